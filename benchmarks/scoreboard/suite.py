"""What a suite has to say about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

OURS = "sknpb"
HALVES = ("first", "second")
Scores = dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Suite:
    """Data sets of one form, and the methods that answer one question about each.

    The forms of a set and of an answer are the suite's own.
    """

    name: str
    find: Callable[[Path], dict[str, Path]]  # each set's file, given the folder of all suites
    load: Callable[[Path], Any]
    fit: Callable[[Any, int], Any]  # ours, given a set and a seed
    answer: Callable[[Any, Any], Any]  # given the set and that fit
    peers: Mapping[str, Callable[[Any], Any]]  # each answers a set; the first is the main one
    score: Callable[[Any, Any], Scores]  # given the set and any method's answer
    agreement: Callable[[Any, Any, Any], float]  # given the set and two of our answers; 1 at best
    measure: str  # the score by which losses to the main peer are ranked
    lower_is_better: bool = False
    has_draws: bool = True  # whether an estimator samples them; if not, the whole fit is kept
    published: Mapping[str, Callable[[Any], Scores]] = field(default_factory=dict)  # come first
    further: Callable[[Any], Scores] | None = None  # our scores that need a fit of their own

    @property
    def main_peer(self) -> str:
        return next(iter({**self.published, **self.peers}))


def halves(names: list[str]) -> dict[str, str]:
    """Deal the sorted names into two halves, in turn."""
    return {name: HALVES[place % 2] for place, name in enumerate(sorted(names))}
