"""Latent stick-breaking mixtures."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_choice
from ..likelihoods import GaussianLocation
from ..likelihoods._base import Data, Likelihood
from ..likelihoods._columnwise import Columnwise
from ..numerics._types import Array, Seed
from ..priors._sticks import check_partials, check_sticks
from ..processes import GaussianProcess
from ..processes._base import Pair, Process
from ..processes._ladder import standardise
from ..processes._moments import MOST_LEVELS
from ._consensus import drop_slivers
from ._convergence import disagreement
from ._docs import with_shared_docs
from ._latent_consensus import find_edges
from ._latent_outputs import LatentOutputs
from ._latent_start import Setting

# A default run goes on until the range and the concentration reach this R-hat, with a margin.
_R_HAT_AIM = 1.04
# Levels cost next to nothing until they hold sites.
_FEWEST_LEVELS = 40


@with_shared_docs
class LaSBPMixture(LatentOutputs):
    """Ordered regimes over time or space, with one marginal distribution at every site.

    This is the latent stick-breaking mixture of Rodríguez, Dunson and Gelfand. Cuts slice one
    Gaussian surface into regimes, whose means, variances or rates are in order. So neighbouring
    sites have neighbouring regimes, and all rows at a site share one. Each column has its own
    regimes and surface, and the surfaces are correlated.

    Parameters
    ----------
    {latent_parameters}
    index_features : str, int or a list of them, default=None
        The columns of X that hold the index, in place of the ``index`` keyword.
    likelihood : str or likelihood, default="gaussian-location"
        {latent_choices}
    {latent_covariance}
    {run_parameters}

    Attributes
    ----------
    regimes_ : ndarray of shape (n_samples, n_features)
        Each training row's regime in each column, numbered as `order` says.
    labels_ : ndarray of shape (n_samples,)
        For one column, its regimes. For more, their combinations, sorted by the first column's.
        One that would hold only a sliver of the rows is absorbed, here and in `regimes_`.
    n_clusters_ : int
        Number of clusters in `labels_`. Levels that the posterior does not tell apart are one
        regime. For their number, see ``posterior_.n_clusters``.
    weights_ : ndarray of shape (n_clusters_,)
        Each cluster's share of the training rows.
    means_, covariances_, precisions_ : ndarray of shape (n_clusters_, n_features)
        Each cluster's means or rates, variances, and their inverses.
    correlation_ : ndarray of shape (n_features, n_features)
        Posterior mean of the latent surfaces' correlation.
    truncation_ : int
        Number of levels in the fitted model. The trace "n_levels" says how many were reached.
    {run_attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from sknpb import LaSBPMixture
    >>> level = np.repeat([0, 5, 10, 5], 30)
    >>> X = np.random.default_rng(0).normal(level)[:, None]
    >>> model = LaSBPMixture(random_state=0).fit(X, index=range(120))
    >>> model.labels_[::30], model.means_.ravel().round() + 0
    (array([0, 1, 2, 1]), array([ 0.,  5., 10.]))
    """

    _columns_share_clusters = False

    def __init__(
        self,
        n_components: int | None = None,
        *,
        process: GaussianProcess | None = None,
        concentration: ArrayLike = "auto",
        stick_shape: ArrayLike = 1.0,
        order: str = "increasing",
        correlation: ArrayLike = "auto",
        concentration_prior: Pair = None,
        stick_shape_prior: Pair = None,
        index_features: str | int | Sequence[str | int] | None = None,
        likelihood: str | Likelihood = "gaussian-location",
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
        self.process = process
        self.concentration = concentration
        self.stick_shape = stick_shape
        self.order = order
        self.correlation = correlation
        self.concentration_prior = concentration_prior
        self.stick_shape_prior = stick_shape_prior
        self.index_features = index_features

    def _make_likelihood(self) -> Likelihood:
        if isinstance(self.likelihood, str) and self.likelihood == "gaussian":
            return GaussianLocation()
        likelihood = super()._make_likelihood()
        if likelihood._ordered is None:
            raise ValueError(
                f"The atoms of the {type(likelihood).__name__} likelihood have no order. Use "
                "'gaussian-location', 'gaussian-scale' or 'poisson', or PSBPMixture."
            )
        return likelihood

    def _covariance_types(self, likelihood: Likelihood) -> tuple[str, ...]:
        return ("diag",)  # each column has its own copy

    def _make_process(self, has_index: bool, has_groups: bool) -> Process:
        if has_groups:
            raise ValueError("Latent sticks have no use for groups. Drop them, or use PSBPMixture.")
        return standardise(GaussianProcess() if self.process is None else self.process)

    def _bind_data(self, X: Any, keywords: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        values, structure = super()._bind_data(X, keywords)
        self._likelihood = Columnwise(self._make_likelihood(), values, structure["exposure"])
        return values, structure

    def _bind_model(self) -> Any:
        self._increasing = (
            check_choice(self.order, "order", ("increasing", "decreasing")) == "increasing"
        )
        self._partials = check_partials(self.correlation, len(self._likelihood.parts))
        self._sticks = sticks = check_sticks(self)
        self._field_work = self._field().work()
        if self.n_components is None:
            # A row passes a level with this chance, under a learned concentration on the high side.
            a, b = sticks.values * sticks.schedules[:, -1] * [1, 3 if sticks.laws[1, 0] else 1]
            needed = math.log(400 * self._n_rows) / math.log1p(a / b) + sticks.schedules.shape[1]
            self._limit = int(np.clip(needed, _FEWEST_LEVELS, MOST_LEVELS))
        return self._process, sticks, self._increasing, self.correlation, self.n_components

    def _sweep_work(self) -> float:
        # The first term is Python's part. These chains mix slowly, so they get more of a budget.
        return len(self._likelihood.parts) * (5e4 + 40 * self._n_rows + self._field_work) / 6

    def _doubt(self, *, strict: bool = False) -> str | None:
        if not strict:
            return super()._doubt()
        trace = self.posterior_.trace
        watched = [name for name in trace if name.startswith(("length_scale", "concentration"))]
        return disagreement(trace, watched, _R_HAT_AIM)

    def _setting(self, data: Data) -> Setting:
        model = (self._process, self._sticks, self._increasing, self._partials)
        return Setting(self._likelihood, *model, data, self._fit_places())

    def _guess_labels(self, values: Array, structure: dict[str, Any]) -> Any:
        labels = super()._guess_labels(values, structure)
        return None if labels is None else self._combinations[labels]

    def _summarise(self, data: Data) -> None:
        forecast = self._forecast(data, self._field())
        self.correlation_ = np.mean(
            [draw.mixing @ draw.mixing.T for draw in forecast.draws], axis=0
        )
        sign = 1.0 if self._likelihood.parts[0]._ordered.rises == self._increasing else -1.0
        self._sign, columns = sign, range(data.values.shape[1])
        seen = [forecast.seen_levels(j) for j in columns]
        atoms = [[sign * draw.columns[j].atoms for draw in forecast.draws] for j in columns]
        self._edges = [
            find_edges(*pair, forecast.columns) for pair in zip(atoms, seen, strict=True)
        ]
        best = [part.argmax(axis=1) for part in self._regime_scores(data)]
        self._combinations = np.unique(np.column_stack(best), axis=0)
        kept = drop_slivers(scores := self._cluster_scores(data))
        self._combinations, labels = self._combinations[kept], scores[:, kept].argmax(axis=1)
        regimes = self._combinations[labels]
        self.labels_, self.n_clusters_ = labels, len(kept)
        self.regimes_ = np.column_stack([np.unique(x, return_inverse=True)[1] for x in regimes.T])
        self.weights_ = np.bincount(labels) / len(labels)
        moments = [
            self._describe_regimes(forecast, j, seen[j])[:, self._combinations[:, j]]
            for j in columns
        ]
        self.means_, self.covariances_ = np.stack(moments, axis=2)
        with np.errstate(divide="ignore"):
            self.precisions_ = 1 / self.covariances_
