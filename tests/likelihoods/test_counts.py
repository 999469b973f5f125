"""Overdispersed, zero-inflated and sparse counts, and yes or no."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse, stats
from sklearn.metrics import adjusted_rand_score

from sknpb import GNBPMixture, PSBPRegressor
from sknpb.likelihoods import NegativeBinomial, Poisson, ZeroInflated
from sknpb.likelihoods._base import Data, SparseCounts
from sknpb.priors import Dirichlet
from sknpb.samplers.exchangeable._chain import ExchangeableChain
from tests.harness import exhaustive
from tests.harness.subjects import Subject

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
RATES = np.array([[4.0, 60.0, 20.0], [50.0, 6.0, 20.0]])
Y = np.arange(400) % 2


def fit(X, likelihood, **structure):
    return GNBPMixture(likelihood=likelihood, n_draws=128, random_state=0).fit(X, **structure)


def simulate(dispersion, zeros):
    rng = np.random.default_rng(0)
    exposure = rng.lognormal(0, 0.7, len(Y))
    means = RATES[Y] * exposure[:, None]
    if dispersion:
        means *= rng.gamma(1 / dispersion, dispersion, means.shape)
    return rng.poisson(means) * (rng.random(means.shape) >= zeros).astype(float), exposure


@pytest.mark.filterwarnings("error::sknpb.MisfitWarning")
@pytest.mark.parametrize(
    ("likelihood", "dispersion", "zeros"),
    [
        ("negative-binomial", 0.25, 0.0),
        (ZeroInflated(), 0.0, 0.2),
        *exhaustive((ZeroInflated("negative-binomial"), 0.25, 0.2)),
    ],
)
def test_the_law_is_recovered(likelihood, dispersion, zeros):
    X, exposure = simulate(dispersion, zeros)
    model = fit(X, likelihood, exposure=exposure)
    assert model.n_clusters_ == 2 and adjusted_rand_score(Y, model.labels_) > 0.85
    rates = [X[k::2].sum(axis=0) / exposure[k::2].sum() for k in (0, 1)]
    np.testing.assert_allclose(model.means_, rates, rtol=0.15)
    if dispersion:
        assert model.posterior_.trace["dispersion_2"].mean() == pytest.approx(dispersion, rel=0.25)

    grid = np.column_stack([np.full((1500, 2), np.nan), np.arange(1500)])
    masses = np.exp(model.score_samples(grid, exposure=np.full(1500, 2.0)))
    assert masses.sum() == pytest.approx(1, abs=1e-3)
    size = 1 / (dispersion or 1e-9)
    truth = zeros + (1 - zeros) * stats.nbinom.cdf(grid[:, 2], size, size / (size + 40))
    assert np.abs(masses.cumsum() - truth).max() < 0.06
    drawn = model.sample(10_000, exposure=2.0)[0][:, 2]
    seen = (drawn[:, None] <= grid[:200, 2]).mean(axis=0)
    assert np.abs(seen - masses.cumsum()[:200]).max() < stats.kstwo.isf(1e-4, len(drawn))


@pytest.mark.exhaustive
def test_regression_quantiles_are_those_of_the_masses():
    X, _ = simulate(0.25, 0.2)
    settings = {"n_draws": 32, "n_warmup": 32, "random_state": 0}
    model = PSBPRegressor(likelihood=ZeroInflated("negative-binomial"), **settings)
    model.fit(np.arange(400.0)[:, None], X[:, 2])
    place, counts = np.full((60, 1), 200.0), np.arange(60.0)
    masses = np.exp(model.log_density(place, counts))
    np.testing.assert_allclose(model.predict_cdf(place, counts), masses.cumsum(), atol=1e-6)


def documents(n=300, d=400):
    rng = np.random.default_rng(0)
    lengths = rng.uniform(20, 60, n)
    X = rng.poisson(rng.dirichlet(np.full(d, 0.1), 3)[np.arange(n) % 3] * lengths[:, None])
    return X.astype(float), lengths


@pytest.mark.parametrize(
    ("likelihood", "exposed"),
    [(Poisson(), True), (Poisson(), False), (NegativeBinomial(0.3), False)],
)
def test_sparse_kernels_follow_the_dense_ones(likelihood, exposed):
    X, lengths = documents(200, 30)
    exposure, draws = lengths if exposed else None, []
    likelihood._bind(X, exposure, "diag")
    for values in (X, SparseCounts(X)):
        rng = np.random.default_rng(0)
        chain = ExchangeableChain(likelihood, Dirichlet(), Data(values, exposure), 200, rng)
        chain.start(np.arange(200) % 2)
        draws.append(chain.advance(5, True))
    np.testing.assert_array_equal(draws[0][1], draws[1][1])
    np.testing.assert_allclose(*(trace["log_likelihood"] for trace, _ in draws))


@pytest.mark.parametrize("likelihood", ["auto", "poisson", *exhaustive("negative-binomial")])
def test_sparse_matrices(likelihood):
    X, lengths = documents(150, 100)
    exposure = {"exposure": lengths} if likelihood == "poisson" else {}
    given = sparse.coo_matrix(X.astype(np.int32))
    model = fit(given, likelihood, **exposure)
    assert adjusted_rand_score(np.arange(150) % 3, model.labels_) == 1
    scores = (model.score_samples(table, **exposure) for table in (given, X))
    np.testing.assert_allclose(*scores, rtol=1e-9)
    assert (model.impute(given, **exposure) != given).nnz == 0


@pytest.mark.exhaustive
@pytest.mark.parametrize("likelihood", ["multinomial", "poisson"])
def test_sparse_matrices_stay_sparse(likelihood):
    rng, n, d = np.random.default_rng(0), 6000, 6000
    words = rng.integers(d // 2, size=(n, 20)) + d // 2 * (np.arange(n) % 2)[:, None]
    X = sparse.csr_array((np.ones(words.size), words.ravel(), np.arange(0, words.size + 1, 20)))
    model = GNBPMixture(likelihood=likelihood, n_chains=1, n_warmup=8, n_draws=8, random_state=0)
    model.fit(X[:50])  # compiles
    tracemalloc.start()
    model.fit(X).score(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.n_clusters_ == 2 and peak < 8 * n * d / 4


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["HSSMClusterer", "PSBPMixture", "BetaGOSSegmenter"])
def test_sparse_rows_under_other_estimators(name):
    X = SparseCounts(documents(150, 100)[0][np.argsort(np.arange(150) % 3, kind="stable")])
    subject = Subject(name).fit(X)
    assert adjusted_rand_score(np.arange(150) // 50, subject.labels) == 1
    assert np.isfinite(subject.scores(X)).all()


@pytest.mark.parametrize(
    ("likelihood", "X", "message"),
    [
        ("auto", sparse.eye_array(4) / 2, "sparse X must hold counts"),
        ("gaussian", sparse.eye_array(4), "takes no sparse X"),
        ("poisson", -sparse.eye_array(4), "row 0, column 0 is -1"),
        ("poisson", sparse.eye_array(4) * np.nan, "cannot hold NaN"),
        (ZeroInflated(), sparse.eye_array(5000), "latent variable"),
        (ZeroInflated("gaussian"), np.eye(4), "takes 'poisson'"),
        (ZeroInflated(probability=1.5), np.eye(4), r"probability must be a number in \(0, 1\)"),
        (NegativeBinomial(0), np.eye(4), "dispersion must be"),
        ("bernoulli", np.arange(8).reshape(4, 2), "two values"),
    ],
)
def test_bad_input(likelihood, X, message):
    with pytest.raises(ValueError, match=message):
        fit(X, likelihood)


def test_bernoulli_means_are_chances_whatever_the_values():
    rng = np.random.default_rng(0)
    chances = np.array([[0.9] * 4 + [0.1] * 4 + [0], [0.1] * 4 + [0.9] * 4 + [0]])
    flags = rng.random((400, 9)) < chances[Y]
    model = fit(flags, "bernoulli")
    np.testing.assert_allclose(model.means_, [flags[k::2].mean(axis=0) for k in (1, 0)], atol=0.02)
    assert np.isfinite(model.score([[True] * 9]))  # though the last column never was
    words = fit(np.where(flags[:, :8], "yes", "no"), "bernoulli")
    np.testing.assert_allclose(words.means_, model.means_[:, :8], atol=0.02)
