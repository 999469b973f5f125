"""A regressor that wraps a mixture with an index."""

import contextlib
import copy
import numbers
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from ..._checks import check_count, check_weights, is_auto, with_defaults
from ..._index import Index, check_index
from ...inputs._structure import Layout, Rows, split_table
from ...inputs._tables import check_column_order, check_targets, column_names
from ...likelihoods._base import Data
from ...likelihoods._names import make_likelihood
from ...numerics._types import Array, Seed
from ...posterior.indexed._marginals import MarginalPredictive
from .._keywords import KeywordsMixin
from ._mixture import IndexedMixture


class MixtureRegressor(KeywordsMixin, RegressorMixin, BaseEstimator, ABC):
    """Its parameters are the mixture's, but those that name columns stay here."""

    _keywords: ClassVar = {"groups": "", "exposure": ""}  # only to be routed

    mixture_: IndexedMixture
    likelihood: Any
    warm_start: bool
    _layout: Layout

    @abstractmethod
    def _new_mixture(self) -> IndexedMixture:
        """Return an unfitted mixture."""

    @abstractmethod
    def _default_likelihood(self, index: Index | None, has_groups: bool) -> str:
        """Say what "auto" stands for."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        with contextlib.suppress(ValueError):  # tags must not raise
            tags.target_tags.positive_only = make_likelihood(self.likelihood)._takes_counts
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(with_defaults(type(self), state))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "mixture_")

    def _split(
        self, X: Any, keywords: dict[str, Any], layout: Layout | None
    ) -> tuple[int, dict[str, Any], Layout]:
        """Return the number of rows, their structure with the index, and where it was."""
        if sparse.issparse(X):
            raise ValueError("A regressor takes no sparse X. Pass X.toarray().")
        table, structure, layout = split_table(self, X, keywords, layout, False)
        structure["index"] = None if table is None else check_index(table, name="X")
        parts = [*(structure["index"] or ()), structure["groups"], structure["exposure"]]
        return len(next(part for part in parts if part is not None)), structure, layout

    def fit(
        self, X: ArrayLike, y: ArrayLike, *, groups: Rows = None, exposure: Rows = None
    ) -> Self:
        """Draw from the posterior. If this fails or is interrupted, an earlier fit is kept.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The index: covariates, times, coordinates or nodes, as numbers or dates.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The responses. NaN is missing at random.
        groups : array-like of shape (n_samples,), default=None
            For ``RandomEffects``, each row's group.
        exposure : array-like of shape (n_samples,), default=None
            With the Poisson likelihood, what each row's rates are multiplied by.

        Returns
        -------
        self
            The fitted estimator.
        """
        draft, names = copy.copy(self), column_names(y)
        keywords = {"groups": groups, "exposure": exposure}
        n, structure, draft._layout = draft._split(X, keywords, None)
        y = check_targets(self, y, n)
        if (empty := np.isnan(y.reshape(n, -1)).all(axis=0)).any():
            raise ValueError(
                f"Output {empty.argmax()} of y is all NaN. Drop it, or give it values."
            )
        settings = {k: v for k, v in self.get_params(False).items() if not k.endswith("_feature")}
        if is_auto(self.likelihood) and structure["exposure"] is not None:
            settings["likelihood"] = "poisson"
        elif is_auto(self.likelihood):
            grouped = structure["groups"] is not None
            settings["likelihood"] = self._default_likelihood(structure["index"], grouped)
        if not make_likelihood(settings["likelihood"])._is_numeric:
            raise ValueError(
                "A regressor needs responses that are numbers, not symbols or their counts. Use "
                "the mixture, with X as its index."
            )
        warm = self.warm_start and self.__sklearn_is_fitted__()
        if warm and y.size // n != self.mixture_.n_features_in_:
            raise ValueError(
                f"y has {y.size // n} outputs, but warm_start goes on from a fit with "
                f"{self.mixture_.n_features_in_}. Set warm_start=False to start afresh."
            )
        mixture = copy.copy(self.mixture_) if warm else self._new_mixture()
        draft.mixture_ = mixture.set_params(**settings).fit(y.reshape(n, -1), **structure)
        mixture._response_names = names
        draft.posterior_, draft.converged_ = mixture.posterior_, mixture.converged_
        draft.n_iter_, draft._flat = mixture.n_iter_, y.ndim == 1
        self.__dict__ = draft.__dict__
        return self

    def _read(self, X: Any, y: Any, **keywords: Any) -> tuple[Array, Data]:
        """Return the responses as a table, and the encoded rows with no response."""
        check_is_fitted(self)
        n, structure, _ = self._split(X, keywords, self._layout)
        blank = self.mixture_._blank(n, structure)
        if y is ...:
            return blank.values, blank
        check_column_order(y, self.mixture_._modelled_names(), "y")
        y = np.full(blank.values.shape, y) if isinstance(y, numbers.Real) else y
        table = check_targets(self, y, n).reshape(n, -1)
        if table.shape != blank.values.shape:
            raise ValueError(
                f"y has {table.shape[1]} outputs, but the fit had {blank.values.shape[1]}. Pass "
                "them all, with NaN for any that are missing."
            )
        return table, blank

    def _marginals(self, blank: Data) -> MarginalPredictive:
        return MarginalPredictive(self.mixture_._predictor(), blank)

    def _shaped(self, values: Array) -> Array:
        return values[:, 0] if self._flat else values

    def predict(
        self, X: ArrayLike, return_std: bool = False, *, groups: Rows = None, exposure: Rows = None
    ) -> Array | tuple[Array, Array]:
        """Compute the mean of the posterior predictive.

        A wild outlier has a cluster of its own, which shifts the mean wherever it has any weight.
        The median, from :meth:`predict_quantiles`, is robust.

        Parameters
        ----------
        X, groups, exposure
            As in :meth:`fit`.
        return_std : bool, default=False
            Also return its standard deviation, which includes the noise. Rare, distant clusters
            inflate it, so for intervals use :meth:`predict_quantiles`.

        Returns
        -------
        mean : ndarray of shape (n_samples,) or (n_samples, n_outputs)
            In the shape of y.
        std : ndarray
            Likewise; only if `return_std`.
        """
        blank = self._read(X, ..., groups=groups, exposure=exposure)[1]
        mean, variance = map(self._shaped, self._marginals(blank).moments())
        return (mean, np.sqrt(variance)) if return_std else mean

    def predict_quantiles(
        self, X: ArrayLike, quantiles: ArrayLike, *, groups: Rows = None, exposure: Rows = None
    ) -> Array:
        """Compute quantiles of each output's posterior predictive.

        Parameters
        ----------
        X, groups, exposure
            As in :meth:`fit`.
        quantiles : float or array-like of shape (n_quantiles,)
            Probabilities in (0, 1). A count's quantile is the least that has so much at or below.

        Returns
        -------
        ndarray of shape (n_samples, n_quantiles) or (n_samples, n_outputs, n_quantiles)
            The last axis is dropped if `quantiles` is one number.
        """
        blank = self._read(X, ..., groups=groups, exposure=exposure)[1]
        chances = np.asarray(quantiles)
        listed = chances.dtype.kind in "iuf" and chances.ndim <= 1 and chances.size
        if not (listed and ((chances > 0) & (chances < 1)).all()):
            raise ValueError(
                f"quantiles must be numbers in (0, 1), such as 0.05; got {quantiles!r}."
            )
        found = self._shaped(self._marginals(blank).quantiles(chances.ravel()))
        return found if chances.ndim else found[..., 0]

    def predict_cdf(
        self, X: ArrayLike, y: ArrayLike, *, groups: Rows = None, exposure: Rows = None
    ) -> Array:
        """Compute each output's posterior predictive probability of being at most y.

        Parameters
        ----------
        X, y, groups, exposure
            As in :meth:`fit`. One number as y serves every row.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
            NaN where y is.
        """
        table, blank = self._read(X, y, groups=groups, exposure=exposure)
        return self._shaped(self._marginals(blank).cdf(table))

    def log_density(
        self, X: ArrayLike, y: ArrayLike, *, groups: Rows = None, exposure: Rows = None
    ) -> Array:
        """Compute the posterior predictive log density of y, jointly for several outputs.

        Parameters
        ----------
        X, y, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The normalised log density of each row's observed outputs.
        """
        table, blank = self._read(X, y, groups=groups, exposure=exposure)
        values = self.mixture_._likelihood._encode(table, blank.exposure).values
        return self.mixture_._predictor().log_density(blank._replace(values=values))

    def sample_y(
        self,
        X: ArrayLike,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> Array:
        """Draw responses from the posterior predictive, independently for each row.

        Parameters
        ----------
        X, groups, exposure
            As in :meth:`fit`.
        n_samples : int, default=1
            Draws for each row.
        random_state : int, RandomState or Generator, default=None
            Source of randomness; None takes the estimator's.

        Returns
        -------
        ndarray of shape (n_rows, n_samples) or (n_rows, n_outputs, n_samples)
            As ``GaussianProcessRegressor`` shapes them.
        """
        blank, mixture = self._read(X, ..., groups=groups, exposure=exposure)[1], self.mixture_
        rng, repeats = mixture._rng(random_state), check_count(n_samples, "n_samples")
        drawn = mixture._predictor().draw_values(rng, blank, repeats)
        return self._shaped(mixture._likelihood._decode(drawn).mT)

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: Rows = None,
        *,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> float:
        """Compute R². For the log density, see :func:`sknpb.metrics.log_density_scorer`.

        Parameters
        ----------
        X, y, groups, exposure
            As in :meth:`fit`.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of the rows.

        Returns
        -------
        float
            The mean over the outputs, each on the rows where it is observed, if two or more.
        """
        table, blank = self._read(X, y, groups=groups, exposure=exposure)
        means = self._marginals(blank).moments()[0]
        weights = check_weights(sample_weight, len(table))
        counts = (~np.isnan(table)).sum(axis=0)
        if not counts.any():
            raise ValueError("y is all NaN, so there is nothing to score. Pass rows with values.")
        scores = []
        for j in np.flatnonzero(counts >= min(2, counts.max())):  # R² needs two rows
            seen = ~np.isnan(table[:, j])
            own = None if weights is None else weights[seen]
            scores.append(r2_score(table[seen, j], means[seen, j], sample_weight=own))
        return float(np.mean(scores))
