"""The methods of a fitted mixture whose weights depend on each row's group."""

from collections.abc import Hashable, Iterable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.utils.validation import check_is_fitted

from .._checks import check_count, check_weights
from .._labels import encode_groups, find_groups, sorted_groups, spread_groups
from ..likelihoods._base import Data
from ..numerics._types import Array, Seed
from ._inputs import Rows, resolve_keyword
from ._mixture import BaseMixture

_STRUCTURE = {"groups": True, "exposure": True}


class GroupedMixture(BaseMixture):
    """Groups are numbered as in `groups_`, and any other group gets the next number."""

    __metadata_request__fit: ClassVar[dict[str, bool]] = _STRUCTURE
    __metadata_request__predict: ClassVar[dict[str, bool]] = _STRUCTURE
    __metadata_request__predict_proba: ClassVar[dict[str, bool]] = _STRUCTURE
    __metadata_request__score: ClassVar[dict[str, bool]] = _STRUCTURE

    def _bind_data(self, X: Any, keywords: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        values, structure = super()._bind_data(X, keywords)
        groups = np.zeros(len(values), int) if structure["groups"] is None else structure["groups"]
        self.groups_ = sorted_groups(groups)
        self._row_groups = self._number(groups).astype(np.min_scalar_type(len(self.groups_)))
        return values, structure

    def _number(self, groups: Array) -> Array:
        return find_groups(self.groups_, groups)

    def _encode(self, values: Array, structure: dict[str, Any]) -> Data:
        groups = encode_groups(self.groups_, structure["groups"], len(values))
        return super()._encode(values, structure)._replace(groups=groups)

    def _presence(self, groups: Iterable[Hashable] | None) -> list[Array]:
        """For each draw, count how many of these groups, or of all, use each cluster."""
        check_is_fitted(self)
        rows, count = np.ones(self._n_rows, dtype=bool), len(self.groups_)
        if groups is not None:
            names = np.fromiter(groups, dtype=object)
            chosen = self._number(names)
            if (unknown := chosen == count).any():
                raise ValueError(f"The fit had no group {names[unknown][0]!r}. Pick from groups_.")
            rows = np.isin(self._row_groups, chosen)
        members, found = self._row_groups[rows], []
        for labels in self.posterior_._draws:
            used = np.zeros((labels.max() + 1, count), dtype=bool)
            used[labels[rows], members] = True
            found.append(used.sum(axis=1))
        return found

    def _pmf(self, counts: ArrayLike) -> Array:
        totals = np.bincount(np.ravel(counts), minlength=self.posterior_.n_clusters.max() + 1)
        return totals / totals.sum()

    def n_clusters_pmf(self, group: Hashable | None = None) -> Array:
        """Estimate the posterior law of the number of clusters, however small they are.

        Parameters
        ----------
        group : label, default=None
            Count the clusters that this group's training rows use. None counts all.

        Returns
        -------
        ndarray of shape (most_clusters + 1,)
            Entry k is P(K = k).
        """
        check_is_fitted(self)
        if group is None:
            return self._pmf(self.posterior_.n_clusters)
        return self._pmf([used.sum() for used in self._presence([group])])

    def n_shared_pmf(self, groups: Iterable[Hashable] | None = None) -> Array:
        """Estimate the posterior law of the number of clusters that groups share.

        Parameters
        ----------
        groups : list of labels, default=None
            Count the clusters that every one of these groups uses. None counts those that any two
            or more groups use.

        Returns
        -------
        ndarray of shape (most_clusters + 1,)
            Entry k is P(K = k).
        """
        if groups is None:
            return self._pmf([(used >= 2).sum() for used in self._presence(None)])
        if (
            isinstance(groups, str)
            or not isinstance(groups, Iterable)
            or not (names := set(groups))
        ):
            raise ValueError(f"groups must be a list of labels from groups_; got {groups!r}.")
        return self._pmf([(used == len(names)).sum() for used in self._presence(names)])

    def fit(
        self, X: ArrayLike, y: Any = None, *, groups: Rows = None, exposure: Rows = None
    ) -> Self:
        """Draw from the posterior. If this fails or is interrupted, an earlier fit is kept.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows, in any order. NaN is missing at random.
        y : ignored
            Present for pipelines.
        groups : array-like of shape (n_samples,), default=None
            Each row's group: any hashable labels. With neither this nor `groups_feature`, all
            rows are one group, and it warns. In the other methods, a group that the fit did not
            have gets the predictive of a new group.
        exposure : array-like of shape (n_samples,), default=None
            With the Poisson likelihood, what each row's rates are multiplied by.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, groups=groups, exposure=exposure)

    def fit_predict(
        self, X: ArrayLike, y: Any = None, *, groups: Rows = None, exposure: Rows = None
    ) -> Array:
        """Fit, and return ``labels_``.

        Parameters
        ----------
        X, y, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The same as ``predict`` gives these rows.
        """
        return self._fit(X, groups=groups, exposure=exposure).labels_.copy()

    def predict(self, X: ArrayLike, *, groups: Rows = None, exposure: Rows = None) -> Array:
        """Give each row its most probable cluster, under its group's weights.

        Parameters
        ----------
        X, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels below ``n_clusters_``.
        """
        return self._cluster_scores(self._read(X, groups=groups, exposure=exposure)).argmax(axis=1)

    def predict_proba(self, X: ArrayLike, *, groups: Rows = None, exposure: Rows = None) -> Array:
        """Give each row's probability of each cluster, were it in one of them.

        Parameters
        ----------
        X, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters_)
            Rows sum to one. Doubt about the clusters themselves is in ``posterior_``.
        """
        data = self._read(X, groups=groups, exposure=exposure)
        return softmax(self._cluster_scores(data), axis=1)

    def score_samples(self, X: ArrayLike, *, groups: Rows = None, exposure: Rows = None) -> Array:
        """Compute the posterior predictive log density of each row as one more of its group.

        Rows are scored one by one, so those of a new group do not inform each other.

        Parameters
        ----------
        X, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The normalised log density of each row's observed cells.
        """
        data = self._read(X, groups=groups, exposure=exposure)
        return self._score_rows(data)

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: Rows = None,
        *,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> float:
        """Compute the mean of :meth:`score_samples`.

        Parameters
        ----------
        X, y, groups, exposure
            As in :meth:`fit`.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of the rows in the mean.

        Returns
        -------
        float
            Mean log density; higher is better.
        """
        scores = self.score_samples(X, groups=groups, exposure=exposure)
        return float(np.average(scores, weights=check_weights(sample_weight, len(scores))))

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        groups: Any = None,
        exposure: Rows = None,
    ) -> tuple[Array, Array]:
        """Draw independent rows from their groups' posterior predictives.

        Parameters
        ----------
        n_samples : int, default=1
            Number of rows.
        random_state : int, RandomState or Generator, default=None
            Source of randomness; None takes the estimator's.
        groups : label or array-like of shape (n_samples,), default=None
            The group of all rows, or of each; a tuple is one label. None takes those of random
            training rows.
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
        if self._layout["groups"] is None:
            resolve_keyword("groups", None, groups)
        if groups is None:
            groups = self.groups_[rng.choice(self._row_groups, n)]
        names = spread_groups(groups, n)
        return self._draw_rows(rng, n, exposure, names, self._number(names))

    def impute(
        self,
        X: ArrayLike,
        *,
        draw: bool = False,
        random_state: Seed = None,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> Array:
        """Fill the missing cells from the posterior predictive, given their row and its group.

        Parameters
        ----------
        X, groups, exposure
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
        return self._impute(X, draw, random_state, groups=groups, exposure=exposure)
