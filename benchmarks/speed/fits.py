"""Whole default fits on two cores, beside the point estimates that people use."""

import logging
import pickle
import warnings
from collections.abc import Iterator

import numpy as np
from hmmlearn.hmm import GaussianHMM
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture
from sklearn.preprocessing import normalize

from sknpb import BetaGOSSegmenter, GNBPMixture

from ..shared.bic import least_bic, search_mixtures
from ..shared.measure import in_new_process, peak_mib, timed
from ..shared.tables import Line
from .problems import PROBLEMS, SPREADS, clusters, documents, series

ROWS, HELD_OUT, SERIES_ROWS = 100_000, 20_000, 969_700
LARGEST = {
    "GNBPMixture": 1_000_000,
    "BetaGOSSegmenter": SERIES_ROWS,
    "HSSMClusterer": 100_000,
    "PSBPMixture": 100_000,
    "LaSBPMixture": 100_000,
}


def mixture() -> Iterator[Line]:
    """100,000 rows in ten columns, from ten clusters. Density is of 20,000 more rows."""
    GNBPMixture(random_state=0).fit(clusters(100)[0])  # loads the compiled code
    fits = {
        "GNBPMixture": GNBPMixture(n_jobs=2, random_state=0).fit,
        "BIC search, 1 to 15": lambda X: search_mixtures(X, most=15, covariances=["full"]),
        "BayesianGaussianMixture, 20": BayesianGaussianMixture(n_components=20, random_state=0).fit,
    }
    for kind, spread in SPREADS.items():
        X, y = clusters(ROWS + HELD_OUT, spread)
        times = []
        for name, fit in fits.items():
            seconds, model = timed(fit, X[:ROWS])
            times.append(seconds)
            labels = model.predict(X[ROWS:])
            yield {
                "Clusters": kind,
                "Model": name,
                "Seconds": f"{seconds:.1f}",
                "Over ours": f"{seconds / times[0]:.1f}",
                "Density": f"{model.score(X[ROWS:]):.4f}",
                "Found": len(np.unique(labels)),
                "ARI": f"{adjusted_rand_score(y[ROWS:], labels):.3f}",
            }


def predict() -> Iterator[Line]:
    """Our time over that of GaussianMixture with ten components: medians of 21 calls."""
    X = clusters(ROWS)[0]
    models = [GNBPMixture(n_jobs=2, random_state=0), GaussianMixture(10, random_state=0)]
    models = [model.fit(X) for model in models]
    for n in (1, 1000, ROWS):
        line: Line = {"Rows": f"{n:,}"}
        for method in ("predict", "predict_proba", "score_samples"):
            rounds = [[timed(getattr(m, method), X[:n])[0] for m in models] for _ in range(21)]
            line[method] = f"{np.divide(*np.median(rounds, axis=0)):.2f}"
        yield line


def segmenter() -> Iterator[Line]:
    """969,700 rows in four states, with runs of about 500 and noise of half their gap."""
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    X, y = series(SERIES_ROWS)
    BetaGOSSegmenter(random_state=0).fit(X[:200])
    search = [GaussianHMM(k, n_iter=100, random_state=0) for k in range(2, 7)]
    seconds, ours = timed(BetaGOSSegmenter(n_jobs=2, random_state=0).fit, X)
    peer_seconds, _ = timed(lambda: [model.fit(X) for model in search])
    theirs = least_bic(search, X)
    for name, time, model in (
        ("BetaGOSSegmenter", seconds, ours),
        ("hmmlearn, 2 to 6 states", peer_seconds, theirs),
    ):
        labels = model.predict(X)
        yield {
            "Model": name,
            "Seconds": f"{time:.0f}",
            "Over ours": f"{time / seconds:.1f}",
            "States": len(np.unique(labels)),
            "ARI": f"{adjusted_rand_score(y, labels):.4f}",
        }


def _fit_large(name: str) -> Line:
    warnings.simplefilter("ignore", UserWarning)
    PROBLEMS[name](1000).fit(n_warmup=2, n_draws=2)
    problem = PROBLEMS[name](LARGEST[name])
    seconds, model = timed(problem.fit, n_jobs=2)
    return {
        "Model": name,
        "Rows": f"{LARGEST[name]:,}",
        "Sweeps": model.n_iter_,
        "Seconds": f"{seconds:.0f}",
        "Peak, MiB": f"{peak_mib():.0f}",
        "Saved, MiB": f"{len(pickle.dumps(model)) / 2**20:.0f}",
        "ARI": f"{adjusted_rand_score(problem.truth, model.labels_):.3f}",
        "Converged": "yes" if model.converged_ else "no",
    }


def largest() -> Iterator[Line]:
    """Default runs on two cores. The peak is that of the whole process."""
    for name in LARGEST:
        yield in_new_process(_fit_large, name)


def _fit_sparse(likelihood: str) -> Line:
    warnings.simplefilter("ignore", UserWarning)
    X, y = documents(20_000)
    GNBPMixture(likelihood=likelihood, n_warmup=8, n_draws=8).fit(X[:50, :50])
    seconds, model = timed(GNBPMixture(likelihood=likelihood, n_jobs=2, random_state=0).fit, X)
    peak = peak_mib()
    peer_seconds, peer = timed(KMeans(10, n_init=10, random_state=0).fit, normalize(X))
    return {
        "Likelihood": likelihood,
        "Stored": f"{X.nnz / np.prod(X.shape):.2%}",
        "Seconds": f"{seconds:.0f}",
        "Over k-means": f"{seconds / peer_seconds:.0f}",
        "Peak, MiB": f"{peak:.0f}",
        "Found": model.n_clusters_,
        "ARI": f"{adjusted_rand_score(y, model.labels_):.3f}",
        "k-means": f"{adjusted_rand_score(y, peer.labels_):.3f}",
    }


def sparse() -> Iterator[Line]:
    """20,000 documents of 20,000 words, from ten topics. k-means is told that number."""
    for likelihood in ("multinomial", "poisson"):
        yield in_new_process(_fit_sparse, likelihood)
