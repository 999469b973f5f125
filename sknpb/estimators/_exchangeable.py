"""How a mixture under an exchangeable prior is fitted."""

import functools
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from ..likelihoods._base import Data
from ..numerics._types import Array
from ..priors._base import ExchangeablePrior
from ._chains import Chain, Monitor
from ._consensus import name_clusters
from ._mixture import BaseMixture
from ._run_length import RunSchedule
from ._start import resume_chain, start_chain


class ExchangeableMixture(BaseMixture):
    """A mixture under an exchangeable prior. Subclasses supply the prior."""

    _schedule = RunSchedule(first_draws=1024, starts_close=True)

    @abstractmethod
    def _make_prior(self) -> ExchangeablePrior:
        """Return a prior that no one else holds."""

    def _bind_model(self) -> Any:
        self._prior = self._make_prior()
        return tuple(self._prior._state()), self._limit

    def _starter(self, data: Data, guess: Array | None, seed: Any) -> Callable[[Monitor], Chain]:
        model = (self._likelihood, self._prior, data, self._limit)
        return functools.partial(start_chain, *model, guess, seed)

    def _resumer(self, data: Data, saved: dict[str, Any]) -> Callable[..., Any]:
        return functools.partial(
            resume_chain, self._likelihood, self._prior, data, self._limit, saved
        )

    def _summarise(self, data: Data) -> None:
        chain = self._resumer(data, self._saved[0])()
        self._keep_clusters(name_clusters(chain, data, self.posterior_._draws))
