"""How a mixture under an exchangeable prior is fitted."""

from abc import abstractmethod
from typing import Any

from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._checks import check_number
from ..likelihoods._base import Data
from ..priors._base import ExchangeablePrior
from ._consensus import name_clusters
from ._credible import join_bands
from ._exchangeable_start import Setting
from ._inputs import Rows
from ._mixture import BaseMixture
from ._run_length import RunSchedule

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

    def _setting(self, data: Data) -> Setting:
        return Setting(self._likelihood, self._prior, data)

    def _summarise(self, data: Data) -> None:
        chain = self._resumers(data)[0]()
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
        draws, bands = [parts[2:] for chain in self._mixtures for parts in chain], []
        for start in range(0, len(data.values), _BAND_ROWS):
            block = data.take(slice(start, start + _BAND_ROWS))
            drawn = ((atoms, weights, None) for weights, atoms in draws)
            bands.append(self._band_of(block, self._parts(block), drawn, coverage))
        return join_bands(bands)
