"""When a run stops, what it says if it fell short, and where chains once stuck."""

import numpy as np
import pytest
from sklearn.datasets import load_iris, load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from sknpb import GNBPMixture
from sknpb.inference._convergence import Goal, describe_failure
from sknpb.posterior import Posterior
from sknpb.samplers.exchangeable._chain import ExchangeableChain

IRIS = load_iris().data


def fit(X=IRIS, **settings):
    return GNBPMixture(random_state=0, **settings).fit(X)


def n_draws(model):
    return model.posterior_.n_clusters.shape[1]


@pytest.mark.parametrize("goal", [{}, {"target_ess": 400}, {"target_rhat": 1.01}])
def test_a_run_goes_on_until_it_meets_its_targets(goal):
    model = fit(**goal)
    summary = model.posterior_.summary()
    assert model.converged_
    for name in ("n_clusters", "log_likelihood"):
        assert summary["r_hat"][name] <= model.target_rhat
        assert summary["ess_bulk"][name] >= model.target_ess
    assert n_draws(model) > n_draws(fit(target_ess=0, target_rhat=2)) or not goal


@pytest.mark.parametrize("first", ["auto", 40])
def test_max_draws_ends_a_run(first):
    with pytest.warns(ConvergenceWarning, match=r"in 300 draws.*max_draws=1200"):
        model = fit(n_draws=first, max_draws=300, target_ess=1e5)
    assert n_draws(model) == 300 and not model.converged_


def test_a_number_of_draws_is_not_extended():
    with pytest.warns(ConvergenceWarning, match="below target_ess=1000"):
        assert n_draws(fit(n_draws=200, target_rhat=2, target_ess=1000)) == 200
    with pytest.warns(ConvergenceWarning, match="too few"):
        fit(n_draws=3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"target_rhat": 1}, "target_rhat"),
        ({"target_ess": -1}, "target_ess"),
        ({"max_draws": 0}, "max_draws"),
        ({"max_draws": 10, "n_draws": 20}, "below n_draws"),
    ],
)
def test_bad_targets(settings, message):
    with pytest.raises(ValueError, match=message):
        fit(**settings)


@pytest.mark.parametrize(
    ("odd", "doubted"),
    [("n_clusters", "the posterior of"), ("log_likelihood", "densities"), ("labels", "labels")],
)
def test_the_warning_says_what_to_doubt(odd, doubted):
    rng = np.random.default_rng(0)
    trace = {
        "n_clusters": rng.integers(2, 5, (4, 100)),
        "log_likelihood": rng.normal(size=(4, 100)),
    }
    labels = np.tile(np.arange(100) % 2, (4, 100, 1))
    assert describe_failure(Posterior(labels, trace), Goal()) is None
    if odd == "labels":
        labels[0], trace["log_likelihood"][0] = 0, trace["log_likelihood"][0] + 2
    else:
        trace[odd][0] += 10
    trusted, rest = describe_failure(Posterior(labels, trace), Goal()).split("Only approximate: ")
    assert rest.startswith(doubted) and trusted.count(";") == 1 and ";" not in rest


def test_a_default_run_gives_up_on_a_stuck_chain(blobs, monkeypatch):
    advance = ExchangeableChain.advance

    def stuck(self, *args):
        trace, labels = advance(self, *args)
        trace["log_likelihood"] -= 100 * (self.rng.bit_generator.state["state"]["inc"] % 1009)
        return trace, labels

    monkeypatch.setattr(ExchangeableChain, "advance", stuck)
    with pytest.warns(ConvergenceWarning, match="R-hat of log_likelihood.*may be stuck"):
        model = fit(blobs[0])
    assert not model.converged_ and n_draws(model) > 512


def test_wine_converges():
    assert fit(load_wine().data, max_draws=8192).converged_


@pytest.mark.parametrize(("count", "d"), [(20, 1), (36, 2)])
def test_evenly_spaced_peaks_are_found(count, d):
    """No split of a few broad clusters gains anything, so only a start from many finds them."""
    y, side = np.arange(20 * count) % count, round(count ** (1 / d))
    X = np.random.default_rng(0).normal(np.column_stack([y % side, y // side])[:, :d], 0.04)
    model = fit(X)
    assert adjusted_rand_score(y, model.labels_) == 1
    assert (model.posterior_.n_clusters >= count).all()
