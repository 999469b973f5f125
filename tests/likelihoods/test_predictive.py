"""Predictive densities, imputation and sampling, for every likelihood."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.mixture import GaussianMixture

from sknpb import GNBPMixture, SpeciesSamplingMixture
from sknpb.inference import _run_length
from sknpb.likelihoods import Categorical, Gaussian, GaussianLocation, Poisson, StudentT
from sknpb.likelihoods._mixture import mixture_log_density
from sknpb.likelihoods.gaussian._rows import make_rows
from sknpb.priors import Dirichlet, Gnedin, NormalizedGeneralizedGamma
from tests.harness import enumeration as exact
from tests.harness import exhaustive
from tests.harness.subjects import Subject

STRUCTURES = ("full", "tied", "diag", "spherical")
REAL = [*itertools.product(("gaussian", "student-t"), STRUCTURES), ("gaussian-location", "full")]


def whole_line(centre, scale, n):
    """Nodes and weights that integrate over all real numbers."""
    angle = ((np.arange(n) + 0.5) / n - 0.5) * np.pi
    return centre + scale * np.tan(angle), scale * np.pi / n / np.cos(angle) ** 2


@pytest.mark.parametrize("d", [1, 3, 4, 5, 9, 13])
@pytest.mark.parametrize("df", [np.inf, 3.5])
def test_tile_kernel_against_scipy(d, df):
    rng = np.random.default_rng(d)
    mean, covariance = (
        rng.normal(size=d),
        np.atleast_2d(stats.wishart.rvs(d + 3, np.eye(d), 1, rng)),
    )
    X = rng.normal(size=(300, d)) * 3
    X[::7][rng.random(X[::7].shape) < 0.4] = np.nan
    factor = np.linalg.inv(np.linalg.cholesky(covariance))[np.tril_indices(d)]
    atom = np.concatenate([[df, 0], mean, factor])
    found = mixture_log_density(make_rows(X, np.zeros(d), dense=True), atom[None], np.ones(1))
    family = stats.multivariate_normal if df == np.inf else partial(stats.multivariate_t, df=df)
    expected = [
        family(mean[seen], covariance[np.ix_(seen, seen)]).logpdf(x[seen]) if seen.any() else 0
        for x, seen in zip(X, ~np.isnan(X), strict=True)
    ]
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-9)


@pytest.mark.parametrize(("likelihood", "structure"), REAL)
def test_real_rows(blobs, likelihood, structure):
    X, y = blobs
    model = GNBPMixture(likelihood=likelihood, covariance_type=structure, random_state=0).fit(X)
    np.testing.assert_array_equal(model.labels_, y)
    np.testing.assert_allclose(model.means_, [X[y == k].mean(axis=0) for k in (0, 1)], atol=0.1)

    (u, du), (v, dv) = whole_line(4.5, 6, 120), whole_line(-3, 4, 120)
    grid = np.array(list(itertools.product(u, v)))
    joint = np.exp(model.score_samples(grid)).reshape(len(u), len(v))
    assert du @ joint @ dv == pytest.approx(1, abs=1e-3)

    # A gap integrates its column out, and is filled with the conditional mean or a draw.
    bulk = joint @ dv > 0.02
    gappy = np.column_stack([u, np.full(len(u), np.nan)])[bulk]
    np.testing.assert_allclose(np.exp(model.score_samples(gappy)), (joint @ dv)[bulk], rtol=2e-3)
    conditional = joint[bulk] * dv / (joint @ dv)[bulk, None]
    np.testing.assert_allclose(model.impute(gappy)[:, 1], conditional @ v, atol=0.01)
    edges = (v[1:] + v[:-1]) / 2

    def assert_follows(draws, chances):
        seen = np.bincount(np.searchsorted(edges, draws), minlength=len(v)) / len(draws)
        assert np.abs(np.cumsum(seen - chances)).max() < stats.kstwo.isf(1e-4, len(draws))

    assert_follows(model.impute(gappy[[0] * 4000], draw=True)[:, 1], conditional[0])
    assert_follows(model.sample(20_000)[0][:, 1], du @ joint * dv)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_attributes_match_gaussian_mixture(structure):
    rng = np.random.default_rng(0)
    y = rng.random(3000) < 0.3
    shape = {"full": [[1, 0.8], [0, 2]], "diag": np.diag([1, 3]), "spherical": np.eye(2)}
    X = rng.normal(size=(3000, 2)) @ shape.get(structure, shape["full"])
    X = 100 * (X * (1 + y[:, None] * (structure != "tied")) + 30 * y[:, None])
    ours = GNBPMixture(covariance_type=structure, random_state=0).fit(X)
    peer = GaussianMixture(
        2, covariance_type=structure, means_init=ours.means_, random_state=0
    ).fit(X)
    for name in ("weights_", "covariances_", "precisions_"):
        assert getattr(ours, name).shape == getattr(peer, name).shape
        np.testing.assert_allclose(getattr(ours, name), getattr(peer, name), rtol=0.06)


def test_joining_pieces_refits_a_shared_variance(blobs):
    X, y = blobs  # elongated, so round components need several for each cluster
    model = GNBPMixture(likelihood="gaussian-location", random_state=0).fit(X)
    assert np.median(model.posterior_.n_clusters) > model.n_clusters_ == 2
    np.testing.assert_allclose(model.covariances_, np.mean((X - model.means_[y]) ** 2), rtol=0.1)


@pytest.mark.exhaustive
def test_overlap_does_not_bias_the_estimates():
    rng = np.random.default_rng(0)
    X = (rng.normal(size=4000) + 3 * (np.arange(4000) % 2))[:, None]
    model = GNBPMixture(random_state=0).fit(X)
    np.testing.assert_allclose(model.means_[:, 0], [0, 3], atol=0.12)
    # This sample's own variances are far from 1. Hard labels would lower them by about 0.15.
    likeliest = GaussianMixture(2, means_init=[[0], [3]], tol=1e-8, max_iter=1000).fit(X)
    np.testing.assert_allclose(model.covariances_, likeliest.covariances_, atol=0.08)


@pytest.mark.parametrize(
    ("prior", "weight"),
    [
        (Gnedin(2.5, 4.0), exact.gnedin(2.5, 4.0)),
        *exhaustive(
            (Dirichlet(2.0), exact.pitman_yor(2.0, 0)),
            (NormalizedGeneralizedGamma(0.6, 0.4), exact.generalized_gamma(0.6, 0.4)),
        ),
    ],
)
def test_score_is_the_ratio_of_marginal_likelihoods(prior, weight, monkeypatch):
    monkeypatch.setattr(_run_length, "MOST_PREDICTIVES", 40_000)  # for a small Monte Carlo error
    X, new = np.array([[0.0, 0.2], [0.4, -0.1], [2.5, 2.0], [2.2, 2.9]]), [[1, 1], [-4, 6]]
    settings = (np.ones(2), 0.3, 4.0, np.eye(2))

    def marginal(values):
        evidence = exact.normal_inverse_wishart(values, *settings)
        return sum(
            weight(np.bincount(z)) * np.exp(sum(evidence(np.flatnonzero(z == k)) for k in set(z)))
            for z in exact.partitions(len(values))
        )

    names = ("mean_prior", "mean_precision_prior", "degrees_of_freedom_prior", "covariance_prior")
    likelihood = Gaussian(**dict(zip(names, settings, strict=True)))
    model = SpeciesSamplingMixture(
        prior=prior, likelihood=likelihood, n_draws=10_000, random_state=0
    ).fit(X)
    expected = np.log([marginal(np.vstack([X, row])) / marginal(X) for row in new])
    np.testing.assert_allclose(model.score_samples(new), expected, atol=0.02)


def test_missing_cells_do_not_bias_the_covariance():
    rng = np.random.default_rng(0)
    X = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 2000)
    X[X[:, 0] > 0.3, 1] = np.nan
    model = GNBPMixture(random_state=0).fit(X)
    np.testing.assert_allclose(model.means_, [[0, 0]], atol=0.1)
    np.testing.assert_allclose(model.covariances_[0], [[1, 0.8], [0.8, 1]], atol=0.12)


def test_student_t_learns_its_tails():
    X = np.random.default_rng(0).standard_t(3, size=(1000, 1))
    model = GNBPMixture(1, likelihood=StudentT(), random_state=0).fit(X)
    assert model.posterior_.trace["df"].mean() == pytest.approx(3, abs=0.7)


def test_location_keeps_the_users_units(blobs):
    X = np.random.default_rng(1).normal(size=(100, 2)) * 20 + 300 * blobs[1][:, None]
    learned = GNBPMixture(likelihood="gaussian-location", random_state=0).fit(X)
    assert learned.posterior_.trace["noise_variance"].mean() == pytest.approx(400, rel=0.25)
    fixed = GNBPMixture(likelihood=GaussianLocation(noise_variance=390), random_state=0).fit(X)
    np.testing.assert_allclose(fixed.covariances_, [390, 390])


def test_log_likelihood_trace_is_in_the_users_units(blobs):
    X = blobs[0] * 1000
    model = GNBPMixture(random_state=0).fit(X)
    assert model.posterior_.trace["log_likelihood"].mean() == pytest.approx(
        100 * model.score(X), abs=12
    )


def test_poisson(counts):
    X, exposure, y = counts
    model = GNBPMixture(likelihood=Poisson(), random_state=0).fit(X, exposure=exposure)
    np.testing.assert_array_equal(model.labels_, y)
    np.testing.assert_allclose(model.means_[:, 0], [1, 8], rtol=0.1)
    k = np.arange(20_000.0)
    pmf = np.exp(model.score_samples(k[:, None], exposure=2.0))
    assert pmf.sum() == pytest.approx(1, abs=1e-5)
    assert model.impute([[np.nan]], exposure=2.0)[0, 0] == pytest.approx(pmf @ k, rel=0.01)
    draws = model.sample(20_000, exposure=2.0)[0][:, 0].astype(int)
    assert (
        np.abs(np.cumsum(np.bincount(draws, minlength=len(k))[: len(k)] / 20_000 - pmf)).max()
        < 0.016
    )


@pytest.fixture
def symbols():
    rng = np.random.default_rng(0)
    y = np.repeat([0, 1], 60)
    flips = rng.random((120, 4)) < 0.04
    choices = [("cat", "dog"), (-7, 100), (False, True), ("x", "y")]
    return (
        [
            [pair[int(k) ^ int(f)] for pair, f in zip(choices, row, strict=True)]
            for k, row in zip(y, flips, strict=True)
        ],
        choices,
        y,
    )


def test_symbols(symbols):
    X, choices, y = symbols
    model = GNBPMixture(likelihood="categorical", random_state=0).fit(X)
    assert (model.labels_ == y).mean() > 0.97
    assert model.means_.shape == (2, 8)
    assert (model.means_[0, ::2] > 0.85).all()
    rows = [list(row) for row in itertools.product(*choices)]
    pmf = np.exp(model.score_samples(rows))
    assert pmf.sum() == pytest.approx(1)
    assert np.exp(model.score([["cat", None, np.nan, pd.NA]])) == pytest.approx(pmf[:8].sum())
    assert model.impute([["dog", None, True, "y"]]).tolist() == [["dog", 100, True, "y"]]
    draws = model.sample(10_000)[0].tolist()
    np.testing.assert_allclose([draws.count(row) / 10_000 for row in rows], pmf, atol=0.02)
    with pytest.warns(UserWarning, match="does not know.*'fox'"):
        unknown = model.score([["fox", 100, True, "y"]])
    assert unknown == pytest.approx(model.score([[None, 100, True, "y"]]) + np.log(1e-8))


@pytest.mark.filterwarnings("ignore:.*does not know")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "name", ["GNBPMixture", "HSSMClusterer", *exhaustive("BetaGOSSegmenter", "PSBPMixture")]
)
def test_unseen_symbols_take_a_small_share_of_a_proper_law(name):
    subject = Subject(name, likelihood="categorical").fit(np.array([["a", "x"], ["b", "y"]] * 20))
    rows = itertools.product("abc", "xyz")
    pmf = np.exp([subject.scores(np.array([row]))[0] for row in rows]).reshape(3, 3)
    assert pmf.sum() == pytest.approx(1, abs=1e-12)
    assert 0 < pmf[2, 2] < pmf[2, :2].min() < 1e-6 < pmf[:2, :2].min()


def test_symbols_in_frames(symbols):
    X = symbols[0]
    X[3][0] = X[4][1] = None
    expected = GNBPMixture(likelihood="categorical", random_state=0).fit(X).score_samples(X)
    frame = pd.DataFrame(X, columns=list("abcd")).astype({"a": "category", "b": "Int64"})
    for table in (frame, pl.DataFrame(X, schema=list("abcd"), orient="row")):
        model = GNBPMixture(likelihood="categorical", random_state=0).fit(table)
        np.testing.assert_array_equal(model.score_samples(table), expected)


def test_listed_categories_give_unseen_symbols_a_probability():
    likelihood = Categorical(0.5, categories=[["b", "a", "z"]])
    model = GNBPMixture(1, likelihood=likelihood, random_state=0).fit([["a"], ["a"], ["b"]])
    np.testing.assert_allclose(model.means_, np.array([[1.5, 2.5, 0.5]]) / 4.5)
    assert np.exp(model.score([["z"]])) == pytest.approx(0.5 / 4.5)
    with pytest.raises(ValueError, match="Add them to categories"):
        model.score([["q"]])


def test_rows_of_counts():
    rng = np.random.default_rng(0)
    y = np.repeat([0, 1], 40)
    X = rng.multinomial(rng.integers(30, 50, 80), np.array([[0.1, 0.3, 0.6], [0.7, 0.2, 0.1]])[y])
    model = GNBPMixture(likelihood="multinomial", random_state=0).fit(X)
    np.testing.assert_array_equal(model.labels_, y)
    rows = [row for row in itertools.product(range(6), repeat=3) if sum(row) == 5]
    assert np.exp(model.score_samples(rows)).sum() == pytest.approx(1)
    assert np.exp(
        model.score_samples([[j, np.nan, 5 - j] for j in range(6)])
    ).sum() == pytest.approx(1)
    gappy = np.array([[np.nan, 30, 60]])
    assert model.impute(gappy)[0, 0] == pytest.approx(10, abs=2)
    assert model.impute(gappy[[0] * 500], draw=True)[:, 0].mean() == pytest.approx(10, abs=2)
    totals = model.sample(200)[0].sum(axis=1)
    assert totals.min() >= 30 and totals.max() < 50


@pytest.mark.exhaustive
def test_one_mean_and_several_scales():
    rng, y = np.random.default_rng(0), np.tile([0, 1], 100)
    X = rng.normal([5, -3], np.array([[0.1, 0.2], [20, 10]])[y])
    model = GNBPMixture(likelihood="gaussian-scale", random_state=0).fit(X)
    assert (model.labels_ == y).mean() > 0.98
    np.testing.assert_allclose(model.means_, [[5, -3]] * 2, atol=0.05)
    np.testing.assert_allclose(np.sqrt(model.covariances_), [[0.1, 0.2], [20, 10]], rtol=0.2)
    values, steps = whole_line(5, 1, 4000)
    density = np.exp(model.score_samples(np.column_stack([values, np.full(4000, np.nan)])))
    assert density @ steps == pytest.approx(1, abs=1e-3)
