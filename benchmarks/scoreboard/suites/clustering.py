"""Clusters of real tables and of shapes, against known classes. Files have a column `truth`."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import scale

from sknpb import GNBPMixture

from ...shared.bic import reach, search_mixtures
from ...shared.files import list_sets, read_labelled
from ..suite import Scores, Suite

_MOST_SHAPE_COLUMNS = 3  # the wider sets in clustering/ are real tables


class Table(NamedTuple):
    frame: pd.DataFrame
    numbers: np.ndarray  # what the peers get
    scored: np.ndarray  # which rows are not noise
    truth: np.ndarray  # of those rows

    @property
    def n_classes(self) -> int:
        return len(set(self.truth))


class Labels(NamedTuple):
    """A method's labels when it is not told the number of classes, and when it is."""

    free: np.ndarray | None = None
    told: np.ndarray | None = None
    refused: bool | None = None  # whether it could not make that many clusters


def _find(folder: Path, shapes: bool) -> dict[str, Path]:
    def is_shape(path: Path) -> bool:
        return len(pd.read_csv(path, nrows=0).columns.drop("truth")) <= _MOST_SHAPE_COLUMNS

    mixed = list_sets(folder / "clustering")
    found = {name: path for name, path in mixed.items() if is_shape(path) == shapes}
    return found if shapes else found | list_sets(folder / "tables")


def as_numbers(frame: pd.DataFrame) -> np.ndarray:
    """Standardise numbers and fill their gaps with the mean; give each symbol a column."""
    numeric = frame.select_dtypes("number")
    symbols = [pd.get_dummies(frame[name]) for name in frame.columns.drop(numeric.columns)]
    numbers = [np.nan_to_num(scale(numeric.to_numpy(float)))] if numeric.shape[1] else []
    return np.hstack([*numbers, *symbols], dtype=float)


def _load(path: Path, shapes: bool) -> Table:
    frame, truth = read_labelled(path)
    scored = truth != 0 if path.parent.name == "clustering" else np.full(len(truth), True)
    if shapes:  # one scale for all columns, since stretching one would change the shapes
        centred = (frame - frame.mean()).fillna(0).to_numpy(float)
        return Table(frame, centred / centred.std(), scored, truth[scored])
    return Table(frame, as_numbers(frame), scored, truth[scored])


def _fit(table: Table, seed: int) -> GNBPMixture:
    return GNBPMixture(random_state=seed).fit(table.frame)


def _answer(table: Table, model: GNBPMixture) -> Labels:
    try:
        return Labels(model.labels_, model.recut(table.n_classes).labels_, refused=False)
    except ValueError:
        return Labels(model.labels_, refused=True)


def _held_out_density(table: Table) -> Scores:
    train, test = train_test_split(table.frame, test_size=0.2, random_state=0)
    return {"Density": GNBPMixture(random_state=0).fit(train).score(test)}


def _bic_search(table: Table) -> Labels:
    return Labels(search_mixtures(table.numbers, most=reach(table.truth)).predict(table.numbers))


def _hdbscan(table: Table) -> Labels:
    return Labels(HDBSCAN(copy=True).fit_predict(table.numbers))


def _k_means(table: Table) -> Labels:
    model = KMeans(table.n_classes, n_init=10, random_state=0)
    return Labels(told=model.fit_predict(table.numbers))


def _gaussian_mixture(table: Table) -> Labels:
    return Labels(told=GaussianMixture(table.n_classes, random_state=0).fit_predict(table.numbers))


def _one_cluster(table: Table) -> Labels:
    return Labels(np.zeros(len(table.frame), int))


def _score(table: Table, labels: Labels) -> Scores:
    scores = {}
    if labels.free is not None:
        scores["ARI"] = adjusted_rand_score(table.truth, labels.free[table.scored])
        scores["Clusters"] = len(set(labels.free))
    if labels.told is not None:
        scores["ARI, told"] = adjusted_rand_score(table.truth, labels.told[table.scored])
    if labels.refused is not None:
        scores.setdefault("ARI, told", 0.0)
        scores["Failed, told"] = float(labels.refused)
    return scores


SUITES = [
    Suite(
        name=name,
        find=partial(_find, shapes=name == "shapes"),
        load=partial(_load, shapes=name == "shapes"),
        fit=_fit,
        answer=_answer,
        further=_held_out_density,
        peers={
            "BIC search": _bic_search,
            "HDBSCAN": _hdbscan,
            "KMeans": _k_means,
            "GaussianMixture": _gaussian_mixture,
            "One cluster": _one_cluster,
        },
        score=_score,
        agreement=lambda _, one, other: adjusted_rand_score(one.free, other.free),
        measure="ARI",
    )
    for name in ("tables", "shapes")
]
