"""Hierarchical species sampling mixtures."""

from collections.abc import Hashable, Iterable
from dataclasses import KW_ONLY, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from ...common._docstrings import cites
from ...common._labels import find_groups
from ...common._parameters import from_parameters, with_parameters
from ...common._warnings import warn
from ...inference._sampling import Draws
from ...inference.targets._franchise import FranchiseTarget
from ...inputs._rows import Keywords, Rows
from ...inputs.encoders._base import Encoder
from ...inputs.encoders._grouped import GroupedEncoder
from ...likelihoods._base import Data, FixedAtom, Likelihood
from ...numerics._types import Array
from ...posterior._summary import Attributes
from ...posterior.clusters._finding import Request
from ...posterior.mixture._consensus import name_clusters, name_topics
from ...posterior.mixture._groups import count_users, predict_spike, spike_chances
from ...priors import Hierarchical
from ...priors._base import ExchangeablePrior
from .. import _methods
from .._docs import EXPOSURE, FUTURE_EXPOSURE, WEIGHTS, with_shared_docs
from .._keywords import takes_structure
from .._likelihoods import bind_likelihood, choose_likelihood, named_likelihood
from .._mixture import CLUSTERS_AND_REPEATS, BaseMixture
from .._sources import Source


@cites("bassetti")
@with_shared_docs
@with_parameters
class HSSMClusterer(BaseMixture):
    """Clusters that groups share, each group in its own proportions.

    This is the hierarchical species sampling mixture of Bassetti, Casarin and Rossini. The
    defaults give the hierarchical Dirichlet process. With one column of words, documents as groups
    and ``likelihood="categorical"``, it is a topic model.

    Parameters
    ----------
    {n_components}
    global_prior : prior, default=None
        The prior on the clusters of all groups together: a ``Dirichlet``, ``PitmanYor``,
        ``Gnedin``, ``FiniteMixture`` or ``NormalizedGeneralizedGamma`` from :mod:`sknpb.priors`.
        None means ``Dirichlet()``.
    group_prior : prior, default=None
        The prior within each group, from the same families. The more clusters it favours, the
        more alike the groups are. None means ``Dirichlet(concentration_prior=(1, 0.1))``.
    spike : float or "auto", default=0.0
        The base measure's mass, in [0, 1), on one fixed distribution of rows. "auto" learns it.
    spike_prior : (float, float), default=None
        Parameters of a beta prior; None means (1, 1).
    spike_mean : float or array-like, default=None
        That distribution's mean, rates or probabilities, like a line of `means_`. None means
        zero, or equal probabilities.
    spike_covariance : float or array-like, default=None
        Its variance, variances or covariance matrix, for real rows. None means the fixed
        ``noise_variance`` of a ``GaussianLocation``, and otherwise 1, as for z-scores.
    groups_feature : str or int, default=None
        The column of X that names each row's group, in place of the ``groups`` keyword.
    {common_parameters}
    {run_parameters}

    Attributes
    ----------
    groups_ : ndarray of shape (n_groups,)
        The groups seen in ``fit``, sorted.
    group_weights_ : ndarray of shape (n_groups, n_clusters_)
        The chance that one more row of each group is in each cluster, were it in one of them.
    new_group_weights_ : ndarray of shape (n_clusters_,)
        The same for a group that the fit did not have.
    spike_proba_ : ndarray of shape (n_samples,)
        Each training row's posterior probability of coming from the spike.
    spike_label_ : int or None
        The cluster in `labels_` that is the spike, if any.
    {mixture_attributes}
    {repeats_attribute}

    Examples
    --------
    >>> from sknpb import HSSMClusterer
    >>> from sknpb.datasets import make_grouped_mixture
    >>> made = make_grouped_mixture(random_state=0)
    >>> model = HSSMClusterer(random_state=0).fit(made.data, groups=made.groups)
    >>> model.n_clusters_, model.group_weights_.argmax(axis=1).tolist()
    (3, [2, 1, 0])
    """

    _: KW_ONLY
    global_prior: ExchangeablePrior | None = None
    group_prior: ExchangeablePrior | None = None
    spike: float | str = 0.0
    spike_prior: tuple[float, float] | None = None
    spike_mean: ArrayLike | None = None
    spike_covariance: ArrayLike | None = None
    groups_feature: str | int | None = None
    likelihood: str | Likelihood = "auto"
    covariance_type: str = "full"
    n_clusters: int | None = None
    clusters: str = "auto"
    repeats: str = "auto"

    _keywords: ClassVar = {
        "groups": """groups : array-like of shape (n_samples,), default=None
            Each row's group: any hashable labels. With neither this nor `groups_feature`, all
            rows are one group, and it warns. In the other methods, a group that the fit did not
            have gets the predictive of a new group.""",
        "exposure": EXPOSURE,
    }
    _future_keywords: ClassVar = {
        "groups": """groups : label or array-like of shape (n_samples,), default=None
            The group of all rows, or of each; a tuple is one label. None takes those of random
            training rows.""",
        "exposure": FUTURE_EXPOSURE,
    }
    _notes: ClassVar = dict.fromkeys(
        ["predict", "predict_proba", "score_samples", "impute"],
        "Each row is one more of its group, so the rows of a new group do not inform each other.",
    )
    _fit_keywords, _choices = WEIGHTS, CLUSTERS_AND_REPEATS

    bic, aic = _methods.bic, _methods.aic

    def _bind(self, source: Source) -> tuple[Encoder, Rows]:
        chosen = choose_likelihood(named_likelihood(self), source)
        encoder, rows = bind_likelihood(self, source, chosen)
        return GroupedEncoder.fit(encoder, rows), rows

    def _build_target(self, encoder: Encoder, data: Data) -> FranchiseTarget:
        prior = from_parameters(Hierarchical, self)
        for level in prior._levels():
            level._state()  # checks it
        spike = self._check_spike(encoder.likelihood, prior._slots()[0].value > 0)
        return FranchiseTarget(encoder.likelihood, data, self.n_components, clone(prior), spike)

    def _check_spike(self, likelihood: Likelihood, wanted: bool) -> FixedAtom | None:
        given = FixedAtom(self.spike_mean, self.spike_covariance)
        if not wanted:
            # A search over `spike` may well include zero, so this is no error.
            if any(part is not None for part in given):
                warn(
                    "spike_mean and spike_covariance have no effect while spike is 0. Give the "
                    "spike some mass, or 'auto'."
                )
            return None
        shared = likelihood._first_shared(None)
        likelihood._fixed_atom(given, shared, predictive=False)  # checks it
        return FixedAtom(*(None if part is None else np.array(part, dtype=float) for part in given))

    def _summarise(self, encoder: Encoder, target: FranchiseTarget, draws: Draws) -> Attributes:
        likelihood, best, data = encoder.likelihood, draws.best_chain(), target.data
        chain, chances = target.resume(draws.states[best]), spike_chances(draws.posterior)
        if likelihood._is_sparse:
            summary: Any = name_topics(chain, data, draws.posterior.labels[best, -1], chances)
        else:
            request = Request(self.clusters, self.n_components)
            summary = name_clusters(chain, data, *draws.leading(), request, chances)
        summary = replace(summary, is_tied=self.covariance_type == "tied")
        summary, leaves = summary.in_order(encoder, [], data)
        chances = np.zeros(target.n_rows) if chances is None else chances
        return {"_summary": summary, "leaves_": leaves, "spike_proba_": chances}

    def _presence(self, groups: Iterable[Hashable] | None) -> list[Array]:
        """For each draw, count how many of these groups, or of all, use each cluster."""
        check_is_fitted(self)
        rows, count = np.ones(len(self._encoder.row_groups), dtype=bool), len(self.groups_)
        if groups is not None:
            names = np.fromiter(groups, dtype=object)
            chosen = find_groups(self.groups_, names)
            if (unknown := chosen == count).any():
                raise ValueError(f"The fit had no group {names[unknown][0]!r}. Pick from groups_.")
            rows = np.isin(self._encoder.row_groups, chosen)
        return count_users(self.posterior_, self._encoder.row_groups, rows)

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
        listed = isinstance(groups, Iterable) and not isinstance(groups, str)
        if not (names := set(groups) if listed else None):
            raise ValueError(f"groups must be a list of labels from groups_; got {groups!r}.")
        return self._pmf([(used == len(names)).sum() for used in self._presence(names)])

    @takes_structure
    def predict_spike_proba(self, X: ArrayLike, *, structure: Keywords) -> Array:
        """Give each new row's posterior probability of coming from the spike.

        For the training rows, use `spike_proba_`, which does not count them twice.

        Parameters
        ----------
        X, {names}
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Zeros if `spike` was 0.
        """
        predictor, data = _methods.read(self, X, structure)
        if "n_spike_rows" not in self.posterior_.trace:
            return np.zeros(len(data.values))
        return predict_spike(predictor, data)
