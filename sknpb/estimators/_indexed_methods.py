"""The scikit-learn methods of a mixture whose weights depend on an index."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.utils.validation import check_is_fitted

from .._checks import check_count, check_weights
from ..numerics._types import Array, Seed
from ._indexed import IndexedCore
from ._inputs import Rows
from ._placement import warn_of_stray_index

_STRUCTURE = {"index": True, "groups": True, "exposure": True}


class IndexedMixture(IndexedCore):
    """Each row is predicted by itself, at its own place."""

    __metadata_request__fit: ClassVar[dict[str, bool]] = _STRUCTURE
    __metadata_request__predict: ClassVar[dict[str, bool]] = _STRUCTURE
    __metadata_request__predict_proba: ClassVar[dict[str, bool]] = _STRUCTURE
    __metadata_request__score: ClassVar[dict[str, bool]] = _STRUCTURE

    index_features: Any

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        index: Rows = None,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> Self:
        """Draw from the posterior. If this fails or is interrupted, an earlier fit is kept.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows, in any order. NaN is missing at random.
        y : ignored
            Present for pipelines.
        index : array-like of shape (n_samples,) or (n_samples, n_columns), default=None
            Each row's time, coordinates, covariates or node: numbers or dates, with repeats
            allowed. Without one, a process over time or nodes numbers the rows from 0, and the
            other methods then take such numbers as an index too.
        groups : array-like of shape (n_samples,), default=None
            For ``RandomEffects``, each row's group: any hashable labels. In the other methods, a
            group that the fit did not have gets the predictive of a new group.
        exposure : array-like of shape (n_samples,), default=None
            With the Poisson likelihood, what each row's rates are multiplied by.

        Returns
        -------
        self
            The fitted estimator.
        """
        if index is None and self.index_features is None:
            warn_of_stray_index(X, y)
        return self._fit(X, index=index, groups=groups, exposure=exposure)

    def fit_predict(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        index: Rows = None,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> Array:
        """Fit, and return ``labels_``.

        Parameters
        ----------
        X, y, index, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The same as ``predict`` gives these rows.
        """
        return self.fit(X, y, index=index, groups=groups, exposure=exposure).labels_.copy()

    def predict(
        self, X: ArrayLike, *, index: Rows = None, groups: Rows = None, exposure: Rows = None
    ) -> Array:
        """Give each row its most probable cluster, under the weights at its index.

        Parameters
        ----------
        X, index, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels below ``n_clusters_``.
        """
        data = self._read(X, index=index, groups=groups, exposure=exposure)
        return self._cluster_scores(data).argmax(axis=1)

    def predict_proba(
        self, X: ArrayLike, *, index: Rows = None, groups: Rows = None, exposure: Rows = None
    ) -> Array:
        """Give each row's probability of each cluster, were it in one of them.

        Parameters
        ----------
        X, index, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters_)
            Rows sum to one.
        """
        data = self._read(X, index=index, groups=groups, exposure=exposure)
        return softmax(self._cluster_scores(data), axis=1)

    def score_samples(
        self, X: ArrayLike, *, index: Rows = None, groups: Rows = None, exposure: Rows = None
    ) -> Array:
        """Compute the posterior predictive log density of each row at its index.

        It allows for an unseen cluster, and at a new index for the process's own uncertainty.
        Rows are scored one by one, and do not inform each other.

        Parameters
        ----------
        X, index, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The normalised log density of each row's observed cells.
        """
        data = self._read(X, index=index, groups=groups, exposure=exposure)
        return self._score_rows(data)

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: Rows = None,
        *,
        index: Rows = None,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> float:
        """Compute the mean of :meth:`score_samples`.

        Parameters
        ----------
        X, y, index, groups, exposure
            As in :meth:`fit`.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of the rows in the mean.

        Returns
        -------
        float
            Mean log density; higher is better.
        """
        scores = self.score_samples(X, index=index, groups=groups, exposure=exposure)
        return float(np.average(scores, weights=check_weights(sample_weight, len(scores))))

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        index: Any = None,
        groups: Any = None,
        exposure: Rows = None,
    ) -> tuple[Array, Array]:
        """Draw independent rows from the posterior predictive at their places.

        Parameters
        ----------
        n_samples : int, default=1
            Number of rows.
        random_state : int, RandomState or Generator, default=None
            Source of randomness; None takes the estimator's.
        index, groups : default=None
            As in :meth:`fit`, or one line or label for all rows. They are keywords even if the fit
            had them as columns. With neither, the places are those of random training rows, or
            times from 0 if the fit took the order of the rows.
        exposure : float or array-like of shape (n_samples,), default=None
            Needed if the fit had exposure, as a keyword or as a column.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
            The rows, not sorted by cluster.
        labels : ndarray of shape (n_samples,)
            Their clusters, drawn from :meth:`predict_proba`.
        """
        check_is_fitted(self)
        n, rng = check_count(n_samples, "n_samples"), self._rng(random_state)
        if index is None and groups is None and not self._row_order:
            structure = self._fit_structure(rng.integers(self._n_rows, size=n))
        else:
            structure = self._future_structure(index, groups, n)
        blank = self._blank_at(structure, self._future_exposure(exposure, n))
        drawn = blank._replace(values=self._draw_values(rng, blank)[:, 0])
        return self._label_drawn(rng, drawn, structure | {"exposure": blank.exposure})

    def impute(
        self,
        X: ArrayLike,
        *,
        draw: bool = False,
        random_state: Seed = None,
        index: Rows = None,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> Array:
        """Fill the missing cells from the posterior predictive, given their row and its index.

        Parameters
        ----------
        X, index, groups, exposure
            As in :meth:`fit`. `X` is not changed.
        draw : bool, default=False
            False fills in the mean, or the most probable symbol. True fills in a draw.
        random_state : int, RandomState or Generator, default=None
            Source of randomness for draws; None takes the estimator's.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            `X` with no cell missing.
        """
        return self._impute(X, draw, random_state, index=index, groups=groups, exposure=exposure)
