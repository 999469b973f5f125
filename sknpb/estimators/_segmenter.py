"""The Beta-GOS segmenter."""

from typing import Any, Self

from numpy.typing import ArrayLike

from .._checks import check_choice
from ..likelihoods._base import Likelihood
from ..numerics._types import Array, Seed
from ..priors._beta_gos import BetaGOS, Schedule
from ..priors._beta_gos_kernels import GOSState
from ..samplers._gos_chain import Series
from ._docs import with_shared_docs
from ._gos_consensus import name_states
from ._gos_methods import ALGORITHMS, BaseSegmenter
from ._gos_start import Setting
from ._gos_states import atoms_of
from ._inputs import Rows
from ._run_length import RunSchedule
from ._sequences import lengths_or_target


@with_shared_docs
class BetaGOSSegmenter(BaseSegmenter):
    """A stand-in for a hidden Markov model that learns its number of states.

    Rows are in time order. Their states follow the Beta-GOS process of Airoldi et al. (2014),
    with stickiness added; :class:`sknpb.priors.BetaGOS` describes it.

    Parameters
    ----------
    {n_components}
    memory : {"long", "short"}, default="long"
        With "long", a change may go back to any earlier state. With "short", states that have
        been out of use fade geometrically, and so does the chance of a new one.
    concentration : float, array-like, callable or "auto", default="auto"
        Larger means more states. alpha(n) is ``n + concentration - 1`` with long memory, and
        `concentration` with short. An array has a value for each row, and a callable maps the
        array of row numbers 1, 2, ... to one.
    reinforcement : float, array-like, callable or "auto", default=1.0
        beta(n), given likewise. Larger means a shorter memory and fewer states.
    stickiness : float or "auto", default="auto"
        The chance that a row simply keeps the state of the row before. 0 is the paper's model.
    concentration_prior, reinforcement_prior, stickiness_prior : (float, float), default=None
        As in :class:`sknpb.priors.BetaGOS`.
    algorithm : {"viterbi", "map"}, default="viterbi"
        How :meth:`predict` picks states: the most probable path, or each row's most probable.
    groups_feature : str or int, default=None
        The column of X that names each row's sequence, in place of the ``groups`` keyword.
    likelihood : str or likelihood, default="student-t"
        {likelihood_choices}
    {other_parameters}

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The states of the training rows, numbered by the first column of `means_`, then by the
        next. Clusters of outliers are not states: their rows keep the state around them.
    n_clusters_ : int
        Number of states in `labels_`. For the posterior of the number of clusters, see
        ``posterior_.n_clusters``.
    {cluster_attributes}
    covars_ : ndarray of shape (n_clusters_, n_features, n_features)
        `covariances_` as full matrices, as in hmmlearn.
    transmat_ : ndarray of shape (n_clusters_, n_clusters_)
        A summary, since the process is not Markov: how often each state follows each in the
        posterior, drawn a little towards `weights_` so that no step is ruled out.
    startprob_ : ndarray of shape (n_clusters_,)
        How often a sequence begins in each state, drawn towards `weights_` likewise.
    {run_attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from sknpb import BetaGOSSegmenter
    >>> noise = np.random.default_rng(0).normal(0, 0.3, (150, 1))
    >>> X = np.repeat([0.0, 2.0, 0.0], 50)[:, None] + noise
    >>> table = BetaGOSSegmenter(random_state=0).fit(X).segments(X)
    >>> table["start"], table["state"]
    (array([  0,  50, 100]), array([0, 1, 0]))
    """

    _schedule = RunSchedule(starts_close=True)

    def __init__(
        self,
        n_components: int | None = None,
        *,
        memory: str = "long",
        concentration: Schedule = "auto",
        reinforcement: Schedule = 1.0,
        stickiness: float | str = "auto",
        concentration_prior: tuple[float, float] | None = None,
        reinforcement_prior: tuple[float, float] | None = None,
        stickiness_prior: tuple[float, float] | None = None,
        algorithm: str = "viterbi",
        groups_feature: str | int | None = None,
        likelihood: str | Likelihood = "student-t",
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
        self.memory = memory
        self.concentration = concentration
        self.reinforcement = reinforcement
        self.stickiness = stickiness
        self.concentration_prior = concentration_prior
        self.reinforcement_prior = reinforcement_prior
        self.stickiness_prior = stickiness_prior
        self.algorithm = algorithm
        self.groups_feature = groups_feature

    def _bind_data(self, X: Any, keywords: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        values, structure = super()._bind_data(X, {k: keywords[k] for k in ("groups", "exposure")})
        groups = structure["groups"]
        self._first_group = None if groups is None else groups[:1].copy()
        return values, structure | {"lengths": keywords["lengths"]}

    def _bind_model(self) -> Any:
        self._algorithm = check_choice(self.algorithm, "algorithm", ALGORITHMS)
        prior = BetaGOS(**{name: getattr(self, name) for name in BetaGOS().get_params()})
        self._prior: tuple[Any, ...] = tuple(prior._state(self._n_rows))
        return self._prior, self._limit

    def _sweep_work(self) -> float:
        size = self._likelihood._n_parameters()
        return self._n_rows * (size + 24) + 64 * size**1.5

    def _setting(self, data: Series) -> Setting:
        return Setting(self._likelihood, GOSState(*self._prior), data)

    def _guess_labels(self, values: Array, structure: dict[str, Any]) -> Array:
        return self._labels(self._encode(values, structure))

    def _summarise(self, data: Series) -> None:
        chain = self._resumers(data)[0]()
        states = name_states(chain, self.posterior_._draws, self._algorithm)
        self._consensus, self._atoms = tuple(states), atoms_of(chain.model, states, predictive=True)
        self.labels_, self.n_clusters_ = self._labels(data), len(states.steps)
        self.weights_ = states.shares()
        self.startprob_, self.transmat_ = states.markov()
        estimates = atoms_of(chain.model, states, predictive=False)[: self.n_clusters_]
        self.means_, self.covariances_, self.precisions_ = self._likelihood._moments(estimates)
        self.covars_ = self._likelihood._full_covariances(estimates)

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        lengths: Rows = None,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> Self:
        """Draw from the posterior. If this fails or is interrupted, an earlier fit is kept.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows, in time order within each sequence. NaN is missing at random.
        y : array-like, default=None
            Ignored if it has an entry for each row, as in a pipeline. Otherwise it is `lengths`,
            as in hmmlearn.
        lengths : array-like of shape (n_sequences,), default=None
            The numbers of rows in the sequences, which lie end to end in X and share their states.
        groups : array-like of shape (n_samples,), default=None
            Each row's sequence, in place of `lengths`. Sequences may be interleaved.
        exposure : array-like of shape (n_samples,), default=None
            With the Poisson likelihood, what each row's rates are multiplied by.

        Returns
        -------
        self
            The fitted estimator.
        """
        lengths = lengths_or_target(X, y, lengths)
        return self._fit(X, lengths=lengths, groups=groups, exposure=exposure)

    def fit_predict(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        lengths: Rows = None,
        groups: Rows = None,
        exposure: Rows = None,
    ) -> Array:
        """Fit, and return ``labels_``.

        Parameters
        ----------
        X, y, lengths, groups, exposure
            As in :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The same as ``fit(X).predict(X)``.
        """
        lengths = lengths_or_target(X, y, lengths)
        return self._fit(X, lengths=lengths, groups=groups, exposure=exposure).labels_.copy()
