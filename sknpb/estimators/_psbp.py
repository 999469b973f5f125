"""Probit stick-breaking mixtures."""

import functools
import math
from collections.abc import Sequence
from typing import Any

from sklearn.utils.validation import check_is_fitted

from ..likelihoods import LinearGaussian
from ..likelihoods._base import Data, Likelihood
from ..numerics._types import Array, Seed
from ..processes._base import Process
from ..processes._hypers import MEAN, TREND, level_means
from ..processes._moments import MOST_LEVELS, enough_levels
from ._docs import with_shared_docs
from ._probit_consensus import name_levels
from ._probit_outputs import ProbitOutputs
from ._probit_start import Setting

# `_sweep_work` holds for up to about so many occupied levels.
_USUAL_LEVELS = 12


@with_shared_docs
class PSBPMixture(ProbitOutputs):
    """A mixture whose weights change over time, space, covariates or groups.

    This is the probit stick-breaking mixture of Rodríguez and Dunson. All places share the
    clusters. Each cluster in turn takes a share of the weight that is left, and that share is the
    normal CDF of a Gaussian process.

    Parameters
    ----------
    {truncation}
    {process}
    index_features : str, int or a list of them, default=None
        The columns of X that hold the index, in place of the ``index`` keyword.
    groups_feature : str or int, default=None
        The column of X that names each row's group, in place of the ``groups`` keyword.
    likelihood : str or likelihood, default="gaussian"
        {likelihood_choices}
        Also "linear-gaussian", whose clusters are regressions on the index.
    {other_parameters}

    Attributes
    ----------
    truncation_ : int
        Number of levels in the fitted model. The trace "n_levels" says how many held rows.
    groups_ : ndarray of shape (n_groups,)
        The groups seen in ``fit``, sorted. With none, all rows are group 0.
    coef_ : ndarray of shape (n_clusters_, n_features, n_covariates)
        With ``LinearGaussian``, each cluster's slopes.
    intercept_ : ndarray of shape (n_clusters_, n_features)
        With ``LinearGaussian``, each cluster's intercepts.
    {mixture_attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from sknpb import PSBPMixture
    >>> rng, time = np.random.default_rng(0), np.arange(200)
    >>> X = rng.normal(8.0 * (time >= 100))[:, None]
    >>> model = PSBPMixture(random_state=0).fit(X, index=time)
    >>> model.predict_weights([50, 150]).mean.round(1)
    array([[1., 0.],
           [0., 1.]])
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        process: Process | None = None,
        index_features: str | int | Sequence[str | int] | None = None,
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
        self.process = process
        self.index_features = index_features
        self.groups_feature = groups_feature

    @property
    def groups_(self) -> Array:
        """The groups seen in ``fit``, sorted."""
        check_is_fitted(self)
        return self._groups

    def _bind_model(self) -> Any:
        field = self._field()
        if self._row_order and self._process._reads == "nodes" and field.n_sites != self._n_rows:
            raise ValueError(
                f"With no index, the rows are the graph's nodes, but there are {self._n_rows} rows "
                f"and {field.n_sites} nodes. Pass each row's node as index."
            )
        self._field_work = field.work()
        if self.n_components is None:
            values = field.hypers.values.copy()
            for j in {MEAN, TREND} & set(field.hypers.learned):  # allow for a low one
                values[j] -= math.sqrt(field.hypers.all[j].b)
            self._limit = enough_levels(level_means(values, MOST_LEVELS - 1), self._n_rows)
        return self._process, self.n_components

    def _sweep_work(self) -> float:
        # The first term is Python's part. These chains mix slowly, so they get twice the budget.
        return (6e4 + super()._sweep_work() + 30 * self._n_rows + self._field_work) / 2

    def _setting(self, data: Data) -> Setting:
        return Setting(self._likelihood, self._process, data, self._fit_places())

    def _extend(self, data: Data, n_draws: int, most_draws: int) -> None:
        levels = self.posterior_.trace["n_levels"].mean()
        super()._extend(data, n_draws, int(most_draws * min(1.0, _USUAL_LEVELS / levels)))

    def _summarise(self, data: Data) -> None:
        best = self._best_chain()
        chain = self._resumers(data)[best]()
        score = functools.partial(self._cluster_scores, data)
        found = name_levels(
            chain, data, self._forecast(data, chain.field), self.posterior_._draws, score
        )
        self._owners = found.owners
        self._describe_clusters(found.labels, found.sizes, found.estimates)
        if isinstance(self._likelihood, LinearGaussian):
            self.coef_, self.intercept_ = self._likelihood._lines(found.estimates)
        else:  # they may be left from an earlier fit
            self.__dict__ = {
                k: v for k, v in vars(self).items() if k not in ("coef_", "intercept_")
            }
