"""Agreement with known classes over five seeds, beside GaussianMixture with a BIC search."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from sklearn.metrics import adjusted_rand_score

from ..shared import real_data
from ..shared.bic import reach, search_mixtures
from ..shared.files import list_sets, title
from ..shared.tables import print_header, print_row
from .quality import fit_ours

SEEDS = range(5)


def compare(X: np.ndarray, y: np.ndarray, seed: int) -> list[tuple[float, int]]:
    """Return our adjusted Rand index and number of clusters, and then the peer's."""
    warnings.simplefilter("ignore")
    peer = search_mixtures(X, seed, reach(y))
    found = [fit_ours(X, seed).labels_, peer.predict(X)]
    return [(adjusted_rand_score(y, labels), len(set(labels))) for labels in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="of CSV files with a column 'truth'")
    folder, means, steady = parser.parse_args().folder, [], 0
    print_header("Data|Classes|ARI|Peer|Clusters by seed|Peer")
    for source in [*real_data.LABELLED, *(list_sets(folder).values() if folder else [])]:
        X, y = real_data.load(source)
        scores, counts = np.transpose(Parallel(2)(delayed(compare)(X, y, seed) for seed in SEEDS))
        means.append(scores.mean(axis=1))
        steady += (np.array([np.bincount(x).max() for x in counts.astype(int)]) >= 4).astype(int)
        cells = [title(source), len(set(y)), *(f"{x:.2f}" for x in means[-1])]
        cells += [" ".join(map(str, x)) for x in counts.astype(int)]
        print_row(*cells)
    print("\nMean ARI {:.3f} against {:.3f}.".format(*np.mean(means, axis=0)))
    print("The same count on four seeds of five in {} sets, against {}.".format(*steady))


if __name__ == "__main__":
    main()
