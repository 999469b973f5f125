"""What a fitted model of any family says of new rows."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any

from ..numerics._types import Array, Rng


@dataclasses.dataclass(frozen=True)
class Predictor(ABC):
    """The kept draws and the named clusters. It takes encoded rows, and answers in their order."""

    likelihood: Any
    draws: list[Any]
    # What makes those rows from a user's table. Naming the clusters needs none.
    encoder: Any = dataclasses.field(default=None, kw_only=True)

    @abstractmethod
    def labels(self, data: Any) -> Array:
        """Return each row's cluster."""

    def leaves(self, data: Any) -> Array:
        """Return each row's leaf, if the clusters are a cut of a tree, and else its cluster."""
        return self.labels(data)

    @abstractmethod
    def probabilities(self, data: Any) -> Array:
        """Return each row's chance of each cluster."""

    @abstractmethod
    def log_density(self, data: Any) -> Array:
        """Return each row's predictive log density, in the user's units."""

    @abstractmethod
    def complete(self, data: Any, rng: Rng | None) -> Array:
        """Return the values with each gap drawn or, given no `rng`, at its best guess."""

    @abstractmethod
    def sample(self, rng: Rng, blank: Any) -> tuple[Array, Array]:
        """Draw values for rows that have none, and their clusters."""
