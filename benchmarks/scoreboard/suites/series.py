"""Change points of series, against marked ones.

turing/ and dynamics/ have files with no header, and one JSON file of each series' changes.
states/ has the columns `truth` and `segment`, and CLaP's scores in published.csv.
operations/ has a `timestamp` column, and no marked changes.
"""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_mutual_info_score

from sknpb import BetaGOSSegmenter
from sknpb.metrics import change_point_f1, covering

from ...shared.changes import binary_segmentation, pelt
from ...shared.files import list_sets, title
from ..suite import Scores, Suite


class Series(NamedTuple):
    X: np.ndarray
    changes: Any = None  # one list of rows, or one for each annotator
    states: np.ndarray | None = None
    published: Scores | None = None


class Segments(NamedTuple):
    changes: list[int]
    states: np.ndarray | None = None


def _load_marked(path: Path) -> Series:
    marks = json.loads(next(path.parent.glob("*.json")).read_text(encoding="utf-8"))
    return Series(np.genfromtxt(path, delimiter=",", ndmin=2), marks[title(path)])


def _published(path: Path) -> Scores:
    if not (file := path.with_name("published.csv")).exists():
        return {}
    table = pd.read_csv(file, index_col="file")
    if title(path) not in table.index:
        return {}
    # Its seconds are from another machine, and so give no ratio.
    row = table.loc[title(path)]
    return {"Covering": row["CLaP_covering"], "AMI": row["CLaP_ami"]}


def _load_states(path: Path) -> Series:
    frame = pd.read_csv(path)
    states, changes = frame.pop("truth"), np.flatnonzero(np.diff(frame.pop("segment"))) + 1
    return Series(frame.to_numpy(float), changes, states.to_numpy(), _published(path))


def _load_unmarked(path: Path) -> Series:
    return Series(pd.read_csv(path).drop(columns="timestamp").to_numpy(float))


def _score(series: Series, found: Segments) -> Scores:
    scores = {}
    if series.changes is not None:
        given = series.changes, found.changes, len(series.X)
        scores = {"Covering": covering(*given), "F1": change_point_f1(*given)}
    if series.states is not None and found.states is not None:
        scores["AMI"] = adjusted_mutual_info_score(series.states, found.states)
    return scores | {"Changes": len(found.changes)}


def _agreement(series: Series, one: Segments, other: Segments) -> float:
    """Average the covering of each by the other."""
    pair = one.changes, other.changes
    return (covering(*pair, len(series.X)) + covering(*pair[::-1], len(series.X))) / 2


def _answer(series: Series, model: BetaGOSSegmenter) -> Segments:
    return Segments(list(model.change_points(series.X)["row"]), model.labels_)


_PEERS = {
    "Binary segmentation": lambda series: Segments(binary_segmentation(series.X)),
    "PELT": lambda series: Segments(pelt(series.X)),
    "No change": lambda series: Segments([], np.zeros(len(series.X), int)),
}


def _suite(name: str, load: Callable[[Path], Series], **changes: Any) -> Suite:
    usual = {
        "find": lambda folder: list_sets(folder / name),
        "fit": lambda series, seed: BetaGOSSegmenter(random_state=seed).fit(series.X),
        "peers": _PEERS,
        "measure": "Covering",
    }
    return Suite(
        name=name, load=load, answer=_answer, score=_score, agreement=_agreement, **usual | changes
    )


def _find_states(folder: Path, source: str) -> dict[str, Path]:
    return list_sets(folder / "states", f"{source}_")


SUITES = [
    _suite("turing", _load_marked),
    _suite("dynamics", _load_marked),
    *(
        _suite(
            f"states-{source}",
            _load_states,
            find=partial(_find_states, source=source),
            published={"CLaP": lambda series: series.published},
        )
        for source in ("skab", "tssb", "utsa")
    ),
    _suite(
        "operations",
        _load_unmarked,
        peers={"PELT": _PEERS["PELT"]} | _PEERS,  # binary segmentation's count has a cap
        measure="Changes",
        lower_is_better=True,
    ),
]
