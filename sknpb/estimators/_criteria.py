"""Information criteria of a fit's summary."""

import math
from abc import abstractmethod
from typing import Any

from numpy.typing import ArrayLike

from ._base import BaseChainEstimator, Structure
from ._keywords import takes_structure


class ScoredSummary(BaseChainEstimator):
    """An estimator whose fitted attributes make up a finite model."""

    @abstractmethod
    def _deviance(self, X: Any, structure: Structure) -> tuple[float, int, int]:
        """Return the summary's deviance, its number of parameters, and that of the rows."""

    @takes_structure
    def bic(self, X: ArrayLike, *, structure: Structure) -> float:
        """Compute the Bayesian information criterion of the fitted attributes.

        That summary has one component for each cluster or state, so it compares with that of
        ``GaussianMixture`` or hmmlearn. To compare whole posteriors, use held-out :meth:`score`.

        Parameters
        ----------
        X, {names}
            As in :meth:`fit`.

        Returns
        -------
        float
            Lower is better.
        """
        deviance, count, n = self._deviance(X, structure)
        return deviance + count * math.log(n)

    @takes_structure
    def aic(self, X: ArrayLike, *, structure: Structure) -> float:
        """Compute Akaike's information criterion of the same summary as :meth:`bic`.

        Parameters
        ----------
        X, {names}
            As in :meth:`fit`.

        Returns
        -------
        float
            Lower is better.
        """
        deviance, count, _ = self._deviance(X, structure)
        return deviance + 2 * count
