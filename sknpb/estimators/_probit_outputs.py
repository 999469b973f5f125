"""The distribution of a probit stick-breaking mixture at any index, with credible bands."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._checks import check_number
from ..likelihoods._base import Data
from ..numerics._types import Array
from ._credible import band, join_bands
from ._inputs import Rows
from ._predictive import mix_moments
from ._probit_predictions import ProbitPredictions

# The moments that one call returns may hold so many covariances: about 2 GiB with their bands.
_MOST_COVARIANCES = 2**25


class ProbitOutputs(ProbitPredictions):
    """A band is a Bunch of the posterior's `mean`, `median`, `lower` and `upper`."""

    def _cluster_weights(self, weights: Array, owners: Array) -> Array:
        owned = owners[:, None] == np.arange(self.n_clusters_)
        return np.maximum(weights[:-1].T @ owned, 1e-300)

    def predict_weights(
        self, index: Rows = None, *, groups: Rows = None, coverage: float = 0.9
    ) -> Bunch:
        """Estimate the clusters' weights at any places, given that a row is in one of them.

        Parameters
        ----------
        index, groups : default=None
            As in :meth:`fit`, but always given here and not as columns. With neither, the places
            are those of the training rows.
        coverage : float, default=0.9
            Probability within the band, which has equal tails.

        Returns
        -------
        Bunch
            `mean`, `median`, `lower` and `upper`, of shape (n_places, n_clusters_). The rows of
            `mean` sum to one.
        """
        coverage, bands = check_number(coverage, "coverage", 0, 1), []
        blank = self._blank_at(self._asked_structure(index, groups))
        for _, forecast in self._blocks(blank, len(self._owners) * self.n_clusters_):
            means, drawn = (
                np.array(
                    [
                        self._cluster_weights(pair[1], owners)
                        for pair, owners in zip(pairs, self._owners, strict=True)
                    ]
                )
                for pairs in (forecast, forecast.drawn())
            )
            found = band(drawn / drawn.sum(axis=2, keepdims=True), coverage)
            found.mean = means.sum(axis=0) / means.sum(axis=(0, 2))[:, None]
            bands.append(Bunch(**{name: part[forecast.columns] for name, part in found.items()}))
        return join_bands(bands)

    def predict_density(
        self,
        X: ArrayLike,
        *,
        index: Rows = None,
        groups: Rows = None,
        exposure: Rows = None,
        coverage: float = 0.9,
    ) -> Bunch:
        """Estimate the density of each row at its index, with a credible band.

        Parameters
        ----------
        X, index, groups, exposure
            As in :meth:`fit`.
        coverage : float, default=0.9
            Probability within the band, which has equal tails.

        Returns
        -------
        Bunch
            `mean`, `median`, `lower` and `upper`, of shape (n_samples,). These are densities and
            not their logs, so `mean` is the exponential of :meth:`score_samples`.
        """
        data = self._read(X, index=index, groups=groups, exposure=exposure)
        return self._density_band(data, check_number(coverage, "coverage", 0, 1))

    def _density_band(self, data: Data, coverage: float) -> Bunch:
        bands = []
        for block, forecast in self._blocks(data, len(self._owners)):
            drawn = ((draw.atoms, weights, forecast.columns) for draw, weights in forecast.drawn())
            bands.append(self._band_of(block, forecast.parts(), drawn, coverage))
        return join_bands(bands)

    def predict_moments(
        self,
        index: Rows = None,
        *,
        groups: Rows = None,
        exposure: Rows = None,
        coverage: float = 0.9,
    ) -> Bunch:
        """Estimate the moments of the distribution at any places, with credible bands.

        The posterior of a variance has a long tail, from clusters not yet seen, so its median is
        steadier than its mean. An infinite variance, of a Student-t, shows as a huge number.

        Parameters
        ----------
        index, groups, coverage
            As in :meth:`predict_weights`.
        exposure : float or array-like of shape (n_places,), default=None
            For counts; None means 1, which makes the mean a rate.

        Returns
        -------
        Bunch
            `mean` and `variance`, with the columns of `means_`, and `covariance` and
            `correlation`, with a matrix for each place. Each is a Bunch of the posterior's `mean`,
            `median`, `lower` and `upper`.
        """
        structure = self._asked_structure(index, groups)
        coverage = check_number(coverage, "coverage", 0, 1)
        n, d = structure["n"], self.means_.shape[1]
        if n * d * d > _MOST_COVARIANCES:
            raise ValueError(
                f"The {d} by {d} covariances at {n:,} places would take {n * d * d / 2**24:,.1f} "
                "GiB with their bands. Pass fewer places at a time, or use predict_weights."
            )
        blank = self._blank_at(structure, self._optional_exposure(exposure, n))
        found: dict[str, list[Bunch]] = {}
        for block, forecast in self._blocks(blank, len(self._owners) * d * d):
            moments = (
                mix_moments(
                    weights.T[forecast.columns], *self._likelihood._row_moments(block, draw.atoms)
                )
                for draw, weights in forecast.drawn()
            )
            means, covariances = map(np.array, zip(*moments, strict=True))
            variances = np.diagonal(covariances, axis1=2, axis2=3)
            roots = np.sqrt(np.maximum(variances, 1e-300))
            correlations = np.clip(covariances / roots[..., None] / roots[..., None, :], -1, 1)
            parts = {
                "mean": means,
                "variance": variances,
                "covariance": covariances,
                "correlation": correlations,
            }
            for name, values in parts.items():
                found.setdefault(name, []).append(band(values, coverage))
        return Bunch(**{name: join_bands(bands) for name, bands in found.items()})
