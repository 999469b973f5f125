"""What the mixtures share, whether or not their weights depend on groups or an index."""

import copy
from typing import Any, Self

import numpy as np
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from ..common._checks import check_count
from ..inputs._repeats import READINGS
from ..inputs._rows import Keywords
from ..inputs._shards import as_shards
from ..numerics._types import Array, Seed
from ..posterior.clusters._finding import CHOICES
from . import _methods
from ._base import BaseChainEstimator
from ._keywords import takes_structure
from ._likelihoods import choose_likelihood, named_likelihood
from ._sources import SelectedSource, ShardedSource, Source

CLUSTERS_AND_REPEATS = {"clusters": CHOICES, "repeats": READINGS}


class BaseMixture(DensityMixin, BaseChainEstimator):
    """A mixture of rows that are independent given the clusters and their own structure."""

    fit, fit_predict = _methods.fit, _methods.fit_predict
    predict, predict_proba = _methods.predict, _methods.predict_proba
    score, score_samples = _methods.score, _methods.score_samples
    profile, impute = _methods.profile, _methods.impute
    categories_, mean_names_ = property(_methods.categories_), property(_methods.mean_names_)

    def _read(self, X: Any, y: Any, keywords: Keywords) -> Source:
        named = named_likelihood(self)
        if self._takes_shards and (shards := as_shards(X, self.n_jobs)):
            return ShardedSource.open(self, shards, keywords, named)
        source = Source.read(self, X, keywords, named)
        if "sample_weight" not in keywords:
            return source
        likelihood = choose_likelihood(named, source, quiet=True)
        return SelectedSource.select(source, likelihood, keywords["sample_weight"], self.repeats)

    @property
    def cluster_tree_(self) -> Array:
        """The tree of clusters, in the form of scipy's linkage matrix."""
        check_is_fitted(self)
        return self._summary.cut.tree.linkage

    def recut(self, n_clusters: int | None) -> Self:
        """Return a fitted copy with another number of clusters. It needs no rows and no sampling.

        The copy is the model that a fit with this `n_clusters` gives. Its clusters are branches of
        `cluster_tree_`, so each lies within one of any coarser cut. The density does not change.

        Parameters
        ----------
        n_clusters : int or None
            At most the number of the tree's leaves. None gives the default clusters.

        Returns
        -------
        estimator
            Its `labels_`, `means_`, :meth:`predict` and the rest follow the new cut.
        """
        check_is_fitted(self)
        count = None if n_clusters is None else check_count(n_clusters, "n_clusters")
        summary = self._summary.at(self._encoder.likelihood, count)
        changes = {"n_clusters": n_clusters, "_summary": summary} | summary.of_rows(self.leaves_)
        other = object.__new__(type(self))
        other.__dict__ = vars(self) | summary.attributes(self._encoder) | changes
        return other.set_params(**copy.deepcopy(other.get_params(deep=False)))

    @property
    def precisions_cholesky_(self) -> Array:
        """Upper triangular U with ``U @ U.T`` equal to `precisions_`, as in scikit-learn."""
        check_is_fitted(self)
        covariances = self.covariances_
        if not self._encoder.likelihood._has_matrices:
            with np.errstate(divide="ignore"):
                return 1 / np.sqrt(covariances)
        roots = np.sqrt(np.maximum(covariances.diagonal(0, -2, -1), 1e-300))[..., None]
        correlations = np.where(np.eye(roots.shape[-2]), 1.0, covariances / roots / roots.mT)
        return np.triu(np.linalg.inv(np.linalg.cholesky(correlations)).mT) / roots

    @takes_structure
    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        future: Keywords,
        as_frame: bool | None = None,
    ) -> tuple[Any, Array]:
        """Draw rows from the fitted model.{note}

        Parameters
        ----------
        n_samples : int, default=1
            Number of rows.
        random_state : int, RandomState or Generator, default=None
            Source of randomness; None takes the estimator's.
        {entries}
        as_frame : bool, default=None
            Whether to return a data frame with the names and types of the fit's. None does so if
            that had text under ``likelihood="auto"``, or the likelihood was given as ``Mixed``.

        Returns
        -------
        X : ndarray or data frame of shape (n_samples, n_features)
            The rows, not sorted by cluster.
        labels : ndarray of shape (n_samples,)
            Their clusters.
        """
        return _methods.draw_rows(self, n_samples, random_state, future, as_frame)
