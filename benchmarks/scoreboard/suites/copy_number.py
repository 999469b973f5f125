"""Breaks in copy number, against labelled regions.

A set is a folder with signals.csv.gz (sequence_id, position, logratio) and labels.csv
(sequence_id, start, end, annotation).
"""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from sknpb.copy_number import call_aberrations

from ...shared.changes import penalised
from ..suite import Scores, Suite


class Profiles(NamedTuple):
    signals: pd.DataFrame
    labels: pd.DataFrame


class Breaks(NamedTuple):
    places: dict[str, np.ndarray]  # in each sequence, midway between two probes
    calls: np.ndarray | None = None  # of each probe


def _find(folder: Path) -> dict[str, Path]:
    return {path.parent.name: path for path in folder.glob("*/signals.csv.gz")}


def _load(path: Path) -> Profiles:
    return Profiles(pd.read_csv(path), pd.read_csv(path.with_name("labels.csv")))


def _fit(profiles: Profiles, seed: int) -> list[Any]:
    # A sequence is named for its sample, with its chromosome after an underscore.
    samples = profiles.signals.groupby(profiles.signals["sequence_id"].str.split("_").str[0])
    return [
        call_aberrations(rows["logratio"], rows["sequence_id"], rows["position"], random_state=seed)
        for _, rows in samples
    ]


def _answer(_: Profiles, results: list[Any]) -> Breaks:
    segments = pd.concat([pd.DataFrame(result.segments) for result in results])
    places = {
        name: (own["end"].to_numpy()[:-1] + own["start"].to_numpy()[1:]) / 2
        for name, own in segments.groupby("chromosome")
    }
    return Breaks(places, np.concatenate([result.probes["call"] for result in results]))


def _pelt(profiles: Profiles, price: float) -> Breaks:
    """Charge `price` times the noise's variance times log n for a break."""
    places = {}
    for name, rows in profiles.signals.dropna(subset="logratio").groupby("sequence_id"):
        ratios, positions = rows.sort_values("position")[["logratio", "position"]].to_numpy().T
        if len(rows) >= 4:  # enough for two segments
            variance = stats.median_abs_deviation(np.diff(ratios), scale="normal") ** 2 / 2
            starts = np.array(penalised(ratios[:, None], price * variance * np.log(len(rows))), int)
            places[name] = (positions[starts - 1] + positions[starts]) / 2
    return Breaks(places)


def _score(profiles: Profiles, breaks: Breaks) -> Scores:
    positives = negatives = 0
    for region in profiles.labels.itertuples():
        places = breaks.places.get(region.sequence_id, np.zeros(0))
        found = int(((region.start < places) & (places < region.end)).sum())
        allowed = {"breakpoint": found, "1breakpoint": 1}.get(region.annotation, 0)
        positives += max(found - allowed, 0)
        negatives += found == 0 and region.annotation in ("breakpoint", "1breakpoint")
    errors = positives + negatives
    return {"Errors": errors, "False positives": positives, "False negatives": negatives}


SUITES = [
    Suite(
        name="copy-number",
        find=_find,
        load=_load,
        fit=_fit,
        answer=_answer,
        peers={
            "PELT at 10": partial(_pelt, price=10),
            "PELT at 3": partial(_pelt, price=3),
            "No break": lambda _: Breaks({}),
        },
        score=_score,
        agreement=lambda _, one, other: np.mean(one.calls == other.calls),
        measure="Errors",
        lower_is_better=True,
        has_draws=False,
    )
]
