"""Change points, and the intervals for their places."""

import numpy as np
import pytest

from sknpb import BetaGOSSegmenter

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def test_intervals_hold_the_true_places_and_are_narrow():
    rng, count = np.random.default_rng(0), 200
    lengths = rng.integers(60, 120, count + 1)
    X = rng.normal(1.2 * np.repeat(np.arange(count + 1) % 2, lengths))[:, None]
    model = BetaGOSSegmenter(n_chains=2, n_warmup=32, n_draws=64, random_state=0).fit(X)
    true = lengths.cumsum()[:-1]
    for coverage in (0.5, 0.9):
        table = model.change_points(X, coverage=coverage)
        held = ((table["lower"][:, None] <= true) & (true <= table["upper"][:, None])).any(axis=0)
        # Rows are whole, so an interval holds somewhat more than it says.
        assert coverage - 0.06 < held.mean() < (coverage + 1) / 2 + 0.04
    np.testing.assert_array_equal(table["row"], model.segments(X)["start"][1:])
    assert np.median(table["upper"] - table["lower"]) < 12 and table["probability"].mean() > 0.95


def test_sequences_do_not_change_where_they_meet():
    X = np.random.default_rng(0).normal(np.repeat([0, 9, 0, 0], 30))[:, None]
    groups = np.repeat(["a", "b", "b", "c"], 30)
    model = BetaGOSSegmenter(random_state=0).fit(X, groups=groups)
    table = model.change_points(X, groups=groups)
    assert [list(table[x]) for x in ("sequence", "row", "lower", "upper")] == [["b"], *[[60]] * 3]
    assert {len(x) for x in model.change_points(X[:30], lengths=[30]).values()} == {0}
