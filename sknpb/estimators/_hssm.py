"""Hierarchical species sampling mixtures."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._checks import warn
from ..likelihoods._base import Data, FixedAtom, Likelihood
from ..likelihoods._mixture import mixture_log_density
from ..numerics._types import Array, Seed
from ..priors import Hierarchical
from ..priors._base import ExchangeablePrior
from . import _chains
from ._consensus import name_clusters, name_topics
from ._docs import with_shared_docs
from ._franchise_methods import GroupedMixture
from ._franchise_start import Setting
from ._inputs import Rows


@with_shared_docs
class HSSMClusterer(GroupedMixture):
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

    Examples
    --------
    >>> from sknpb import HSSMClusterer
    >>> from sknpb.datasets import make_grouped_mixture
    >>> made = make_grouped_mixture(random_state=0)
    >>> model = HSSMClusterer(random_state=0).fit(made.data, groups=made.groups)
    >>> model.n_clusters_, model.group_weights_.argmax(axis=1).tolist()
    (3, [2, 1, 0])
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        global_prior: ExchangeablePrior | None = None,
        group_prior: ExchangeablePrior | None = None,
        spike: float | str = 0.0,
        spike_prior: tuple[float, float] | None = None,
        spike_mean: ArrayLike | None = None,
        spike_covariance: ArrayLike | None = None,
        groups_feature: str | int | None = None,
        likelihood: str | Likelihood = "gaussian",
        covariance_type: str = "full",
        exposure_feature: str | int | None = None,
        n_draws: int | str = "auto",
        n_warmup: int | str = "auto",
        thin: int = 1,
        n_chains: int = 4,
        n_jobs: int | None = None,
        random_state: Seed = None,
        warm_start: bool = False,
        verbose: bool | int = False,
    ) -> None:
        super().__init__(
            n_components=n_components,
            likelihood=likelihood,
            covariance_type=covariance_type,
            exposure_feature=exposure_feature,
            n_draws=n_draws,
            n_warmup=n_warmup,
            thin=thin,
            n_chains=n_chains,
            n_jobs=n_jobs,
            random_state=random_state,
            warm_start=warm_start,
            verbose=verbose,
        )
        self.global_prior = global_prior
        self.group_prior = group_prior
        self.spike = spike
        self.spike_prior = spike_prior
        self.spike_mean = spike_mean
        self.spike_covariance = spike_covariance
        self.groups_feature = groups_feature

    def _bind_model(self) -> Any:
        prior = Hierarchical(
            self.global_prior, self.group_prior, self.spike, spike_prior=self.spike_prior
        )
        for level in prior._levels():
            level._state()  # checks it
        (spike,), self._prior = prior._slots(), clone(prior)
        self._spike = self._bind_spike(spike.value > 0)
        if self._layout["groups"] is None:
            warn(
                "HSSMClusterer got no groups, so all rows are one group. Pass groups=. In a search "
                "or a pipeline, make it a column of X and set groups_feature, or turn on "
                "sklearn.set_config(enable_metadata_routing=True)."
            )
        return self._prior, self._spike, self._limit

    def _bind_spike(self, wanted: bool) -> FixedAtom | None:
        given = FixedAtom(self.spike_mean, self.spike_covariance)
        if not wanted:
            # A search over `spike` may well include zero, so this is no error.
            if any(part is not None for part in given):
                warn(
                    "spike_mean and spike_covariance have no effect while spike is 0. Give the "
                    "spike some mass, or 'auto'."
                )
            return None
        self._likelihood._fixed_atom(given, np.ones(1), predictive=False)  # checks it
        return FixedAtom(*(None if part is None else np.array(part, dtype=float) for part in given))

    def _blind_settings(self) -> dict[str, Any]:
        return super()._blind_settings() | {"spike_mean": None, "spike_covariance": None}

    def _sweep_work(self) -> float:
        if self._likelihood._is_sparse:
            return 30 * (self._n_rows + self._likelihood._n_parameters())
        return super()._sweep_work() + 5 * self._n_rows

    def _most_mixtures(self) -> int:
        # Those that the final budget would drop, with ten clusters, are not worth holding.
        numbers = 10 * (len(self.groups_) + self._likelihood._n_parameters())
        return min(super()._most_mixtures(), _chains.MOST_MIXTURE_NUMBERS // numbers)

    def _setting(self, data: Data) -> Setting:
        return Setting(self._likelihood, self._prior, self._spike, data)

    def _guess_labels(self, values: Array, structure: dict[str, Any]) -> Array:
        labels = super()._guess_labels(values, structure)
        return (
            labels
            if self.spike_label_ is None
            else np.where(labels == self.spike_label_, -1, labels)
        )

    def _spike_chances(self) -> Array | None:
        if self._spike is None:
            return None
        posterior, stride = self.posterior_, self.posterior_.label_stride
        occupied = posterior.trace["n_spike_rows"][:, stride - 1 :: stride].ravel() > 0
        return (posterior._draws[occupied] == 0).sum(axis=0) / len(occupied)

    def _summarise(self, data: Data) -> None:
        posterior, chances = self.posterior_, self._spike_chances()
        best = self._best_chain()
        chain = self._resumers(data)[best]()
        if self._likelihood._is_sparse:
            found = name_topics(chain, data, posterior.labels[best, -1], chances)
        else:
            found = name_clusters(chain, data, posterior._draws, chances)
        self._keep_clusters(found)
        weights = (found.owners == np.arange(self.n_clusters_)[:, None]) @ found.atom_weights
        self.group_weights_, self.new_group_weights_ = weights.T[:-1], weights.T[-1]
        self.spike_proba_ = np.zeros(self._n_rows) if chances is None else chances
        spiked = found.stats[:, -1] > 0
        self.spike_label_ = int(spiked.argmax()) if spiked.any() else None
        if self.covariance_type == "tied":  # the shared matrix is not the spike's
            moments = self._likelihood._moments(found.estimates[[spiked.argmin()]])
            self.covariances_, self.precisions_ = moments[1:]

    def predict_spike_proba(
        self, X: ArrayLike, *, groups: Rows = None, exposure: Rows = None
    ) -> Array:
        """Give each new row's posterior probability of coming from the spike.

        For the training rows, use `spike_proba_`, which does not count them twice.

        Parameters
        ----------
        X, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Zeros if `spike` was 0.
        """
        data = self._read(X, groups=groups, exposure=exposure)
        if self._spike is None:
            return np.zeros(len(data.values))
        mixtures = [pair for chain in self._mixtures for pair in chain]
        weights, atoms = (np.array([pair[j][-1] for pair in mixtures]) for j in range(2))
        rows = self._likelihood._rows(data)
        spike = mixture_log_density(rows, atoms, weights / len(atoms), None, data.groups)[:, 0]
        return np.minimum(np.exp(spike - self._log_density(data)), 1.0)
