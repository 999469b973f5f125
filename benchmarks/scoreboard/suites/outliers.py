"""Anomalies among the fitted rows, ranked by low density. Files have a column `outlier`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import LocalOutlierFactor

from sknpb import GNBPMixture

from ...shared.files import list_sets, read_labelled
from ..suite import Scores, Suite
from .clustering import as_numbers


class Table(NamedTuple):
    frame: pd.DataFrame
    numbers: np.ndarray  # what the peers get
    is_outlier: np.ndarray


def _load(path: Path) -> Table:
    frame, is_outlier = read_labelled(path, "outlier")
    return Table(frame, as_numbers(frame), is_outlier)


def _forest(table: Table) -> np.ndarray:
    return -IsolationForest(random_state=0).fit(table.numbers).score_samples(table.numbers)


def _local_factor(table: Table) -> np.ndarray:
    return -LocalOutlierFactor().fit(table.numbers).negative_outlier_factor_


def _score(table: Table, oddness: np.ndarray) -> Scores:
    return {"AUC": roc_auc_score(table.is_outlier, stats.rankdata(oddness))}  # some may be infinite


SUITES = [
    Suite(
        name="outliers",
        find=lambda folder: list_sets(folder / "outliers"),
        load=_load,
        fit=lambda table, seed: GNBPMixture(random_state=seed).fit(table.frame),
        answer=lambda table, model: -model.score_samples(table.frame),
        peers={
            "IsolationForest": _forest,
            "LocalOutlierFactor": _local_factor,
            "All alike": lambda table: np.zeros(len(table.frame)),
        },
        score=_score,
        agreement=lambda _, one, other: stats.spearmanr(one, other).statistic,
        measure="AUC",
    )
]
