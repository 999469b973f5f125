"""The infinite hidden Markov model as its users meet it."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp, ndtr
from sklearn.metrics import adjusted_rand_score

from sknpb import BetaGOSSegmenter, InfiniteHMM, OnlineFilter, priors
from sknpb.datasets import make_hmm
from sknpb.inference.targets import _series
from tests.harness import exhaustive

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
QUICK = {"n_draws": 64, "n_warmup": 32, "n_chains": 2, "random_state": 0}
CYCLE = np.array([[0.1, 0.9, 0.0], [0.0, 0.2, 0.8], [0.7, 0.0, 0.3]])
STICKY = np.array([[0.95, 0.05], [0.1, 0.9]])


def gaussian(**settings):
    return InfiniteHMM(**{"likelihood": "gaussian"} | QUICK | settings)


def cycling(n=900, seed=0):
    return make_hmm(n, CYCLE, [0, 3, 6], random_state=seed)


def driven(n=1500, seed=0):
    """Heat makes the upper state likelier to begin and to last."""
    rng = np.random.default_rng(seed)
    heat, y = rng.normal(20, 5, n), np.zeros(n, dtype=int)
    for i in range(1, n):
        y[i] = rng.random() < chance_of_upper(y[i - 1], heat[i])
    return 4.0 * y[:, None] + rng.normal(size=(n, 1)), y, heat[:, None]


def chance_of_upper(before, heat):
    return ndtr(2 * before - 1 + (heat - 20) / 5)


@pytest.fixture(scope="module")
def fitted():
    X, y = cycling()
    return gaussian().fit(X), X, y


@pytest.fixture(scope="module")
def heated():
    X, y, heat = driven()
    return gaussian().fit(X, transition_inputs=heat), X, y, heat


def log_likelihood(model, X):
    """The forward algorithm, from the attributes alone."""
    table = stats.norm.logpdf(X, model.means_[:, 0], np.sqrt(model.covars_[:, 0, 0]))
    ahead = np.log(model.startprob_)
    for line in table:
        total = logsumexp(ahead + line)
        ahead = logsumexp((ahead + line)[:, None] + np.log(model.transmat_), axis=0)
    return total


def test_attributes(fitted):
    model, X, y = fitted
    assert model.n_clusters_ == 3 and (model.labels_ == y).mean() > 0.93
    np.testing.assert_allclose(model.transmat_, CYCLE, atol=0.06)
    np.testing.assert_allclose(model.means_[:, 0], [0, 3, 6], atol=0.2)
    np.testing.assert_allclose(model.covars_, np.ones((3, 1, 1)), atol=0.25)
    shares = model.get_stationary_distribution()
    np.testing.assert_allclose(shares @ model.transmat_, shares)
    np.testing.assert_allclose(shares, np.bincount(y) / len(y), atol=0.02)
    assert model.monitor_.converged == model.converged_ and len(model.monitor_.history) == 64
    np.testing.assert_array_equal(model.decode(X)[1], model.labels_)


def test_criteria_are_hmmlearns():
    X, lengths = make_hmm(300, STICKY, [0, 5], random_state=0)[0], [100, 200]
    model = gaussian().fit(X, lengths)
    fit, size = log_likelihood(model, X[:100]) + log_likelihood(model, X[100:]), 1 + 2 + 2 + 2
    assert model.aic(X, lengths) == pytest.approx(2 * size - 2 * fit)
    assert model.bic(X, lengths=lengths) == pytest.approx(size * np.log(300) - 2 * fit)


def test_the_segmenter_has_the_same_surface():
    X, y = make_hmm(600, STICKY, [0, 5], random_state=0)
    two, one = (BetaGOSSegmenter(k, likelihood="gaussian", **QUICK).fit(X) for k in (2, 1))
    assert two.bic(X) == pytest.approx(7 * np.log(600) - 2 * log_likelihood(two, X))
    assert two.aic(X) < one.aic(X) - 100
    np.testing.assert_allclose(two.get_stationary_distribution(), np.bincount(y) / 600, atol=0.03)
    assert [two.sample(currstate=k)[1][0] for k in range(2)] == [0, 1]


def test_sample_begins_where_it_is_told(fitted):
    model = fitted[0]
    assert [model.sample(2, 0, currstate=k)[1][0] for k in range(3)] == [0, 1, 2]
    X, y = model.sample(20_000, random_state=0)
    steps = pd.crosstab(y[:-1], y[1:], normalize="index")
    np.testing.assert_allclose(steps, model.transmat_, atol=0.02)
    np.testing.assert_allclose([X[y == k].mean() for k in range(3)], model.means_[:, 0], atol=0.05)
    with pytest.raises(ValueError, match="currstate must be below"):
        model.sample(currstate=3)


def test_scores_are_near_the_truths_and_forecasts_cycle(fitted):
    model, new = fitted[0], cycling(3000, seed=1)[0]
    parts = {"means_": np.c_[[0, 3, 6]], "covars_": np.ones((3, 1, 1)), "startprob_": [1 / 3] * 3}
    truth = log_likelihood(type("Truth", (), parts | {"transmat_": CYCLE + 1e-300}), new) / 3000
    assert model.score(new) == pytest.approx(truth, abs=0.02)
    expected = [np.linalg.matrix_power(CYCLE, k)[0] @ [0, 3, 6] for k in (1, 2, 3)]
    np.testing.assert_allclose(model.forecast([[6.0], [-1.0]], 3).mean[:, 0], expected, atol=0.35)


DESIGNS = {
    "alternating": ([[0, 1], [1, 0]], [0, 1.5], 1.0),
    "sticky": (0.94 * np.eye(3) + 0.02, [0, 2, 4], 0.85),
    "rare": ([[0.8, 0.19, 0.01], [0.3, 0.69, 0.01], [0.25, 0.25, 0.5]], [0, 4, 9], 0.9),
    "one state": ([[1]], [0], 1.0),
    "eight": (0.92 * np.roll(np.eye(8), 3, 1) + 0.01, 3 * np.c_[np.divmod(range(8), 3)], 0.9),
}


@pytest.mark.parametrize("likelihood", ["gaussian", "auto"])
@pytest.mark.parametrize("name", DESIGNS)
def test_it_finds(name, likelihood):
    steps, means, least = DESIGNS[name]
    X, y = make_hmm(1000, steps, means, random_state=0)
    model = InfiniteHMM(likelihood=likelihood, **QUICK).fit(X)
    assert model.n_clusters_ == len(means) and adjusted_rand_score(y, model.labels_) >= least


def test_a_start_on_a_sample_serves_all_rows(monkeypatch):
    monkeypatch.setattr(_series, "_PILOT_ROWS", 100)
    X, y = cycling(4000)
    assert (gaussian().fit(X).labels_ == y).mean() > 0.93


def test_outliers_are_not_a_state_by_default():
    X, y = make_hmm(1000, STICKY, [0, 5], random_state=0)
    X[25::50, 0] += np.random.default_rng(0).choice([-1, 1], 20) * np.linspace(15, 40, 20)
    model = InfiniteHMM(**QUICK).fit(X)
    assert model.n_clusters_ == 2 and (model.labels_ == y).mean() > 0.98


def test_states_with_memory():
    rng, y = np.random.default_rng(0), np.repeat(np.arange(20) % 2, 50)
    steps = zip(np.where(y, -0.8, 0.8), rng.normal(size=1000), strict=True)
    X = np.c_[list(itertools.accumulate(steps, lambda x, s: s[0] * x + s[1], initial=0))[1:]]
    model = InfiniteHMM(**QUICK).fit(X)
    assert model.lags_ and adjusted_rand_score(y, model.labels_) > 0.8


def test_a_season_must_do_more_than_a_cycle_of_states():
    y = np.arange(600) % 5
    X = np.random.default_rng(0).normal(3.0 * y)[:, None]
    np.testing.assert_array_equal(InfiniteHMM(**QUICK).fit(X).labels_, y)
    shifted = InfiniteHMM(**QUICK).fit(X + 5 * (np.arange(600)[:, None] // 100 % 2))
    assert shifted.period_ == 5 and shifted.n_clusters_ == 2


def test_poisson():
    y, rates = make_hmm(800, CYCLE, [0, 1, 2], random_state=0)[1], np.array([[2.0], [12], [30]])
    model = InfiniteHMM(likelihood="poisson", **QUICK).fit(
        np.random.default_rng(0).poisson(rates[y])
    )
    np.testing.assert_allclose(model.lambdas_, rates, rtol=0.1)
    assert not hasattr(model, "emissionprob_") and model.sample(3)[0].dtype.kind == "i"


@pytest.mark.parametrize("n_trials", [None, 5])
def test_a_loaded_die(n_trials):
    rng, chances = np.random.default_rng(0), np.array([[1 / 6] * 6, [0.04] * 5 + [0.8]])
    y = make_hmm(3000, STICKY, [0, 1], random_state=0)[1]
    X = rng.multinomial(n_trials or 1, chances[y])
    if n_trials:
        model = InfiniteHMM(likelihood="multinomial", n_trials=5, **QUICK).fit(X)
        assert (model.sample(4)[0].sum(axis=1) == 5).all()
    else:
        model = InfiniteHMM(likelihood="categorical", n_features=7, **QUICK)
        model.fit(X.argmax(axis=1)[:, None])
        assert model.emissionprob_.shape[1] == 7 and np.isfinite(model.score([[6]]))
    order = model.emissionprob_[:, 5].argsort()
    np.testing.assert_allclose(model.emissionprob_[order, :6], chances, atol=0.05)
    np.testing.assert_allclose(model.transmat_[order][:, order], STICKY, atol=0.04)
    assert not hasattr(model, "lambdas_") and model.sample(3)[0].dtype.kind == "i"


def test_intervals_agree_with_the_counts_when_states_are_plain():
    X, y = make_hmm(3000, STICKY, [0, 20], random_state=0)
    model, counts = gaussian().fit(X), pd.crosstab(y[:-1], y[1:]).to_numpy()
    leaving = stats.beta(counts[[0, 1], [1, 0]], np.diag(counts))
    steps, dwell = model.transition_intervals(coverage=0.8), model.dwell_times(coverage=0.8)
    for part, other, level in [("lower", "upper", 0.1), ("upper", "lower", 0.9)]:
        np.testing.assert_allclose(steps[part][[0, 1], [1, 0]], leaving.ppf(level), rtol=0.02)
        np.testing.assert_allclose(dwell[other], 1 / leaving.ppf(level), rtol=0.02)
    np.testing.assert_allclose(steps.mean, model.transmat_, atol=0.002)
    blurred = gaussian().fit(X + np.random.default_rng(0).normal(0, 14, X.shape))
    wide = blurred.transition_intervals(coverage=0.8)
    assert (wide.upper - wide.lower > steps.upper - steps.lower).all()


def test_transitions_follow_their_inputs(heated):
    model, _, y, _ = heated
    assert model.n_clusters_ == 2 and (model.labels_ == y).mean() > 0.98
    grid = np.array([[12.0], [20.0], [28.0]])
    chances, truth = model.transition_intervals(grid), chance_of_upper(np.arange(2), grid)
    np.testing.assert_allclose(chances.mean[:, :, 1], truth, atol=0.07)
    assert (np.diff(model.dwell_times(grid).median, axis=0) * [-1, 1] > 0).all()
    for heat, state in [(0.0, 0), (40.0, 1)]:
        future = np.full((50, 1), heat)
        assert (model.sample(50, 0, transition_inputs=future)[1][1:] == state).mean() > 0.9
        keywords = {"transition_inputs": [[20.0]], "future_transition_inputs": future[:2]}
        assert model.forecast([[2.0]], 2, **keywords).mean[1, 0] == pytest.approx(
            4 * state, abs=0.4
        )


def test_inputs_gain_on_new_rows_and_may_be_columns(heated):
    (model, X, _, heat), (new, _, later) = heated, driven(seed=1)
    score = model.score(new, transition_inputs=later)
    assert score > gaussian().fit(X).score(new) + 0.1
    table, held = (pd.DataFrame(np.c_[x], columns=["heat", "x"]) for x in [(heat, X), (later, new)])
    assert gaussian(transition_features="heat").fit(table).score(held) == score
    with pytest.raises(ValueError, match="needs transition_inputs"):
        model.predict(new)
    with pytest.raises(ValueError, match="had 1 columns of transition_inputs"):
        model.transition_intervals([[1.0, 2.0]])


def test_a_truncation_grows_or_warns(monkeypatch):
    X, heat = cycling(300)[0], driven(300)[2]
    monkeypatch.setattr("sknpb.inference.targets._markov._SPARE_LEVELS", -1)
    assert gaussian().fit(X, transition_inputs=heat).n_clusters_ == 3
    with pytest.warns(UserWarning, match="n_components"):
        assert gaussian(n_components=2).fit(X, transition_inputs=heat).n_clusters_ == 2


@pytest.mark.parametrize("with_inputs", [False, True])
def test_known_states_name_and_part_the_states(with_inputs):
    X, y = make_hmm(600, 0.85 * np.eye(3) + 0.05, [0, 0.1, 6], random_state=0)
    known = np.where(np.arange(600) % 3, None, np.array(["rest", "doze", None])[y])
    inputs = driven(600)[2] if with_inputs else None
    model = gaussian().fit(X, known_states=known, transition_inputs=inputs)
    assert model.state_names_.tolist() == ["doze", "rest", None]
    given = pd.notna(known)
    np.testing.assert_array_equal(model.state_names_[model.labels_][given], known[given])
    assert (model.labels_ == np.array([1, 0, 2])[y]).mean() > 0.9


def test_known_numbers_are_kept(fitted):
    _, X, y = fitted
    known = np.where((np.arange(900) < 30) & (y == 0), 2, -1)
    np.testing.assert_allclose(
        gaussian().fit(X, known_states=known).means_[:, 0], [3, 6, 0], atol=0.3
    )


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (InfiniteHMM, {}),
        (InfiniteHMM, {"transition_features": "heat"}),
        (InfiniteHMM, {"lags": 2, "trend": True}),
        (BetaGOSSegmenter, {}),
        *exhaustive((BetaGOSSegmenter, {"lags": 1, "period": 7, "input_features": "heat"})),
    ],
)
@pytest.mark.parametrize("dated", [False, True])
def test_the_online_filter_agrees_with_the_batch(kind, settings, dated):
    X, _ = make_hmm(300, STICKY, [0, 4], random_state=0)
    table = pd.DataFrame({"x": X[:, 0], "heat": driven(300)[2][:, 0]})
    table.index = pd.date_range("2020-01-01", periods=300) if dated else table.index
    model = kind(likelihood="gaussian", **settings, **QUICK).fit(table)
    table.iloc[[20, 21, 23], 0] = np.nan
    stream, sizes = model.online_filter(), []
    found = [*stream.update(table[:5])]
    for i in range(5, 60):
        found.append(np.ravel(stream.update(table[i : i + 1] if dated else table.iloc[i])))
        sizes.append(len(saved := pickle.dumps(stream)))
        stream = pickle.loads(saved)
    np.testing.assert_allclose(found, model.filter_proba(table[:60]), atol=1e-8)
    assert sizes[-1] <= sizes[5] + 64


def test_the_online_filter_survives_errors_and_refits(fitted):
    X = fitted[1]
    model = gaussian().fit(X)
    stream, expected = OnlineFilter(model), model.filter_proba(X[:50])
    stream.update(X[:49, 0])
    for row, keywords, message in [
        ([np.inf], {}, "infinity"),
        ([[1.0, 2.0]], {}, "has 2 features"),
        ([1.0], {"transition_inputs": [1.0]}, "without transition_inputs"),
    ]:
        with pytest.raises(ValueError, match=message):
            stream.update(row, **keywords)
    model.fit(-X)
    np.testing.assert_allclose(stream.update(X[49, 0]), expected[49])
    assert stream.log_likelihood_ == pytest.approx(log_likelihood(fitted[0], X[:50]), abs=0.3)


def test_settings_reach_the_sampler():
    X = cycling(60)[0]

    def mean_of(name, **settings):
        return gaussian(**settings).fit(X).posterior_.trace[name].mean()

    assert mean_of("stickiness", stickiness_prior=(900, 100)) > 0.8 > 0.3 > mean_of("stickiness")
    assert mean_of("concentration", concentration_prior=(500, 10)) == pytest.approx(50, rel=0.1)
    loose = {"global_prior": priors.Dirichlet(200.0), "concentration": 500.0, "stickiness": 0.0}
    assert mean_of("n_clusters", **loose) > 20 > mean_of("n_clusters")
    assert mean_of("n_clusters", n_components=2, **loose) <= 2
    assert gaussian(min_covar=50.0).fit(X).covars_.min() >= 50
    assert len({mean_of("log_likelihood", **x) for x in [{}, {"n_iter": 1}, {"tol": -1e9}]}) == 3
    assert gaussian(stickiness=0.0).fit(X).score(X) > gaussian(stickiness=0.999).fit(X).score(X)


@pytest.mark.parametrize(
    ("settings", "keywords", "message"),
    [
        ({"stickiness": 1.0}, {}, "stickiness, if not"),
        ({"concentration": 0}, {}, "concentration, if not"),
        ({"concentration": 1.0, "concentration_prior": (1, 1)}, {}, "concentration_prior"),
        ({"global_prior": "dirichlet"}, {}, "exchangeable prior"),
        ({"n_features": 3}, {}, "n_features has no effect"),
        ({"n_iter": 0}, {}, "n_iter must be"),
        ({"stickiness": 0.5}, {"transition_inputs": np.c_[range(6)]}, "no stickiness"),
        ({}, {"transition_inputs": np.ones((5, 1))}, "each of (the )?6 rows"),
        ({}, {"transition_inputs": np.full((6, 1), np.nan)}, "transition_inputs"),
        ({}, {"known_states": [0, 1]}, "each of 6 rows"),
        ({"n_components": 2}, {"known_states": [*"abcabc"]}, "names 3 states"),
        ({"likelihood": "multinomial", "n_trials": 2}, {}, "Row 0 adds up to 1"),
    ],
)
def test_bad_input_keeps_the_earlier_fit(fitted, settings, keywords, message):
    model, X = pickle.loads(pickle.dumps(fitted[0])).set_params(**settings), fitted[1]
    with pytest.raises(ValueError, match=message):
        model.fit(np.arange(12).reshape(6, 2), **keywords)
    np.testing.assert_array_equal(model.predict(X), fitted[0].labels_)


def test_parameters_cannot_be_set_by_hand(fitted):
    with pytest.raises(AttributeError, match="make_hmm"):
        gaussian().transmat_ = CYCLE
    with pytest.raises(ValueError, match="fitted without transition_inputs"):
        fitted[0].dwell_times([[1.0]])
