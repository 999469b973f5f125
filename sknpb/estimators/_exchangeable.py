"""How a mixture under an exchangeable prior is fitted."""

import functools
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._checks import check_number
from ..likelihoods._base import Data
from ..likelihoods._mixture import mixture_log_density
from ..numerics._types import Array
from ..priors._base import ExchangeablePrior
from ._chains import Chain, Monitor
from ._consensus import name_clusters
from ._credible import band, join_bands
from ._inputs import Rows
from ._mixture import BaseMixture
from ._run_length import RunSchedule
from ._start import resume_chain, start_chain

_BAND_ROWS = 2**14


class ExchangeableMixture(BaseMixture):
    """A mixture under an exchangeable prior. Subclasses supply the prior."""

    _schedule = RunSchedule(first_draws=1024, starts_close=True)

    @abstractmethod
    def _make_prior(self) -> ExchangeablePrior:
        """Return a prior that no one else holds."""

    def _bind_model(self) -> Any:
        self._prior = self._make_prior()
        self._prior._state()  # checks it
        return self._prior, self._limit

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

    def predict_density(
        self, X: ArrayLike, *, exposure: Rows = None, coverage: float = 0.9
    ) -> Bunch:
        """Estimate the density of each row, with a credible band.

        The band holds the part of clusters not yet seen at its mean in each draw.

        Parameters
        ----------
        X, exposure
            As in :meth:`fit`.
        coverage : float, default=0.9
            Probability within the band, which has equal tails.

        Returns
        -------
        Bunch
            `mean`, `median`, `lower` and `upper`, of shape (n_samples,). These are densities and
            not their logs, so `mean` is the exponential of :meth:`score_samples`.
        """
        data = self._read(X, exposure=exposure)
        return self._density_band(data, check_number(coverage, "coverage", 0, 1))

    def _density_band(self, data: Data, coverage: float) -> Bunch:
        likelihood, bands = self._likelihood, []
        draws = [parts[2:] for chain in self._mixtures for parts in chain]
        for start in range(0, len(data.values), _BAND_ROWS):
            block = data.take(slice(start, start + _BAND_ROWS))
            rows, jacobian = likelihood._rows(block), likelihood._log_jacobian(block)
            fits = [mixture_log_density(rows, atoms, weights)[:, 0] for weights, atoms in draws]
            bands.append(band(np.exp(np.array(fits) + jacobian), coverage))
            bands[-1].mean = np.exp(self._log_density(block) + jacobian)
        return join_bands(bands)
