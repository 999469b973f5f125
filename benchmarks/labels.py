"""Agreement with known classes over five seeds, beside GaussianMixture with a BIC search."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import real_data
from joblib import Parallel, delayed
from quality import fit_ours, fit_peer
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import scale

SEEDS = range(5)


def title(source: str | Path) -> str:
    return Path(source).name.split(".")[0]


def load(source: str | Path) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(source, str):
        return real_data.load(source)
    frame = pd.read_csv(source)
    return scale(frame.drop(columns="truth").to_numpy(float)), frame["truth"].to_numpy()


def compare(X: np.ndarray, y: np.ndarray, seed: int) -> list[tuple[float, int]]:
    """Return our adjusted Rand index and number of clusters, and then the peer's."""
    warnings.simplefilter("ignore")
    peer = fit_peer(X, seed, max(10, len(set(y)) + 5))
    found = [fit_ours(X, seed).labels_, peer.predict(X)]
    return [(adjusted_rand_score(y, labels), len(set(labels))) for labels in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="of CSV files with a column 'truth'")
    folder, means, steady = parser.parse_args().folder, [], 0
    print("| Data | Classes | ARI | Peer | Clusters by seed | Peer |")
    print("|---" * 6 + "|")
    for source in [*real_data.LABELLED, *(sorted(folder.glob("*.csv*")) if folder else [])]:
        X, y = load(source)
        scores, counts = np.transpose(Parallel(2)(delayed(compare)(X, y, seed) for seed in SEEDS))
        means.append(scores.mean(axis=1))
        steady += (np.array([np.bincount(x).max() for x in counts.astype(int)]) >= 4).astype(int)
        cells = [title(source), len(set(y)), *(f"{x:.2f}" for x in means[-1])]
        cells += [" ".join(map(str, x)) for x in counts.astype(int)]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    print("\nMean ARI {:.3f} against {:.3f}.".format(*np.mean(means, axis=0)))
    print("The same count on four seeds of five in {} sets, against {}.".format(*steady))


if __name__ == "__main__":
    main()
