"""The results of copy-number calling, and their export."""

import csv
import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from ..numerics._types import Array
from ._genome import spell

Table = dict[str, Array]
_SEG_HEADER = ("ID", "chrom", "loc.start", "loc.end", "num.mark", "seg.mean")


def _write_seg(path: str | os.PathLike[str], samples: Mapping[Hashable, "Aberrations"]) -> None:
    if any((r.segments[side] % 1).any() for r in samples.values() for side in ("start", "end")):
        raise ValueError(
            "SEG needs positions in whole bases, but some are fractions. If they are in kb or Mb, "
            "scale and round them before calling."
        )
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(_SEG_HEADER)
        for sample, result in samples.items():
            names = ("chromosome", "start", "end", "n_probes", "level")
            rows = zip(*(result.segments[name].tolist() for name in names), strict=True)
            for chromosome, start, end, count, level in rows:
                place = (spell(chromosome), int(start), int(end))
                writer.writerow([sample, *place, count, f"{level:.4f}"])


@dataclass(frozen=True, eq=False, repr=False)
class Aberrations:
    """What :func:`call_aberrations` found in one sample. ``pandas.DataFrame`` accepts its tables.

    Attributes
    ----------
    probes : dict of ndarray of shape (n_probes,)
        In the order given: "chromosome", "position", "log_ratio"; the posterior mean "level";
        "p_loss", "p_gain" and "p_amplification", which is part of "p_gain"; the "call"; and the
        probe's line in `segments`, "segment". A probe with no ratio takes these from the nearest
        one with a ratio. If its chromosome has none, they are NaN, "missing" and -1.
    segments : dict of ndarray of shape (n_segments,)
        In genome order: "chromosome"; "start" and "end", the positions of the first and last
        probe with a ratio; "n_probes" with a ratio; their mean "level", "p_loss", "p_gain" and
        "p_amplification"; the "call"; and the "q_value" of there being a loss or a gain. That is a
        rate for a whole list, so a neutral segment beside many sure calls can have a low one.
    neutral_level : float
        Posterior median of the log ratio that means no change.
    r_hat : float
        R-hat of the mean distance between ratios and levels. Well above 1.1, the chains disagree,
        though perhaps only on levels too close together to change a call.
    """

    probes: Table
    segments: Table
    neutral_level: float
    r_hat: float

    def __repr__(self) -> str:
        calls = self.segments["call"]
        return (
            f"<Aberrations: {len(self.probes['call'])} probes, {len(calls)} segments, "
            f"{(calls != 'neutral').sum()} aberrant>"
        )

    def to_seg(self, path: str | os.PathLike[str], sample: str = "sample") -> None:
        """Write the segments in the SEG format that IGV reads.

        Parameters
        ----------
        path : str or path
            The file to write. IGV expects its name to end in ".seg".
        sample : str, default="sample"
            The name of the track.
        """
        _write_seg(path, {sample: self})


@dataclass(frozen=True, eq=False, repr=False)
class CohortAberrations:
    """What :func:`call_cohort` found. ``pandas.DataFrame`` accepts its tables.

    Attributes
    ----------
    samples : dict of :class:`Aberrations`
        Each sample's result, by column name or number.
    frequencies : dict of ndarray of shape (n_probes,)
        In the order given: "chromosome", "position", and the shares of the samples called "loss",
        "gain" (with amplifications) and "amplification". Samples whose call is "missing" at a
        probe do not count there; "n_samples" is the number that do.
    """

    samples: dict[Hashable, Aberrations]
    frequencies: Table

    def __repr__(self) -> str:
        n_probes = len(self.frequencies["position"])
        return f"<CohortAberrations: {len(self.samples)} samples, {n_probes} probes>"

    @property
    def segments(self) -> Table:
        """All samples' segments in one table, with a "sample" column."""
        tables = [result.segments for result in self.samples.values()]
        names = np.fromiter(self.samples, dtype=object)
        return {"sample": np.repeat(names, [len(table["call"]) for table in tables])} | {
            column: np.concatenate([table[column] for table in tables]) for column in tables[0]
        }

    def to_seg(self, path: str | os.PathLike[str]) -> None:
        """Write all samples' segments in the SEG format that IGV reads.

        Parameters
        ----------
        path : str or path
            The file to write. IGV expects its name to end in ".seg".
        """
        _write_seg(path, self.samples)
