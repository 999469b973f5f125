"""The surfaces and the common marginal of a latent stick-breaking mixture, with credible bands."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch
from sklearn.utils.validation import check_array, check_is_fitted

from .._checks import check_number
from ..likelihoods._mixture import mixture_log_density
from ..likelihoods._ordered import SCALE
from ..numerics._types import Array
from ._credible import band, join_bands
from ._inputs import Rows, check_column_order
from ._latent_forecast import Levels
from ._latent_predictions import LatentPredictions


class LatentOutputs(LatentPredictions):
    """A band is a Bunch of the posterior's `mean`, `median`, `lower` and `upper`."""

    def _parameters(self, j: int, levels: Levels) -> Array:
        part = self._likelihood.parts[j]
        return part._moments(levels.laid_out)[int(part._ordered.family == SCALE)].ravel()

    def _surface_bands(self, index: Rows, coverage: float, latent: bool) -> Bunch:
        blank = self._blank_at(self._asked_structure(index, None))
        coverage, bands = check_number(coverage, "coverage", 0, 1), []
        for _, forecast in self._blocks(blank, len(self._draws()) * blank.values.shape[1]):
            values = []
            for draw, surfaces in forecast.drawn():
                for j, levels in enumerate([] if latent else draw.columns):
                    found = np.searchsorted(levels.cuts, surfaces[j], "right")
                    surfaces[j] = self._parameters(j, levels)[found]
                values.append(surfaces.T)
            found = band(np.array(values), coverage)
            if latent:
                found.mean = np.mean(
                    [x.mixing @ forecast.paths(x)[0] for x in forecast.draws], axis=0
                ).T
            else:
                means = (
                    [w @ self._parameters(j, draw.columns[j]) for j, w in enumerate(weights)]
                    for draw, weights in forecast.marginals()
                )
                found.mean = np.mean(list(means), axis=0).T
            bands.append(Bunch(**{name: part[forecast.columns] for name, part in found.items()}))
        return join_bands(bands)

    def predict_latent(self, index: Rows = None, *, coverage: float = 0.9) -> Bunch:
        """Estimate the latent surfaces at any sites. A higher surface means a later regime.

        Parameters
        ----------
        index : array-like, default=None
            As in :meth:`fit`, but always given here and not as columns. None takes the training
            rows'.
        coverage : float, default=0.9
            Probability within the band, which has equal tails.

        Returns
        -------
        Bunch
            `mean`, `median`, `lower` and `upper`, of shape (n_sites, n_features).
        """
        return self._surface_bands(index, coverage, latent=True)

    def predict_parameter(self, index: Rows = None, *, coverage: float = 0.9) -> Bunch:
        """Estimate each column's mean, variance or rate at any sites: whichever the regimes order.

        At a new site a variance has a long tail, so its median is steadier than its mean.

        Parameters
        ----------
        index, coverage
            As in :meth:`predict_latent`.

        Returns
        -------
        Bunch
            `mean`, `median`, `lower` and `upper`, of shape (n_sites, n_features).
        """
        return self._surface_bands(index, coverage, latent=False)

    def marginal_density(
        self, values: ArrayLike, *, exposure: Rows = None, coverage: float = 0.9
    ) -> Bunch:
        """Estimate each column's density at a site of which nothing is known.

        Parameters
        ----------
        values : array-like of shape (n_values,) or (n_values, n_features)
            Where to evaluate it, in every column or in each.
        exposure : float or array-like of shape (n_values,), default=None
            For counts; None means 1.
        coverage : float, default=0.9
            As in :meth:`predict_latent`.

        Returns
        -------
        Bunch
            `mean`, `median`, `lower` and `upper`, of shape (n_values, n_features). These are
            densities, and not their logs.
        """
        check_is_fitted(self)
        coverage, q = check_number(coverage, "coverage", 0, 1), len(self._likelihood.parts)
        check_column_order(values, self._modelled_names(), "values")
        table = check_array(values, dtype=float, ensure_2d=False, input_name="values")
        table = table.reshape(len(table), -1)
        if table.shape[1] not in (1, q):
            raise ValueError(f"values needs one column, or {q}; got {table.shape[1]}.")
        scale = self._optional_exposure(exposure, len(table))
        data, logs = self._likelihood._encode(table * np.ones(q), scale), []
        for j, (part, column) in enumerate(self._likelihood.split(data)):
            rows, draws = part._rows(column), (draw.columns[j] for draw in self._draws())
            fits = [
                mixture_log_density(rows, x.laid_out, x.weights(np.zeros(1), np.ones(1))[0])
                for x in draws
            ]
            logs.append(np.array(fits) + part._log_jacobian(column)[:, None])
        return band(np.exp(np.concatenate(logs, axis=2)), coverage)
