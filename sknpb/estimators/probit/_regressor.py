"""Density regression by probit stick-breaking."""

from dataclasses import KW_ONLY

from ..._checks import with_parameters
from ..._index import Index
from ...inputs import _placement as placement
from ...likelihoods._base import Likelihood
from ...numerics._types import Seed
from ...processes._base import Process
from .._docs import with_shared_docs
from ..indexed._regressor import MixtureRegressor
from ._mixture import PSBPMixture


@with_shared_docs
@with_parameters
class PSBPRegressor(MixtureRegressor):
    """The whole distribution of y given X: its spread, skew and modes as well as its mean.

    It fits a :class:`PSBPMixture` to y, with X as the index. By default that is a mixture of
    linear regressions, whose weights are Gaussian processes over X.

    Parameters
    ----------
    {truncation}
    {process}
    groups_feature : str or int, default=None
        The column of X that names each row's group, in place of the ``groups`` keyword.
    likelihood : str or likelihood, default="auto"
        The distribution within a cluster: "linear-gaussian", "gaussian", "student-t",
        "gaussian-location", "gaussian-scale", "poisson", or an object from
        :mod:`sknpb.likelihoods`. "auto" takes "poisson" if there is exposure; "gaussian" if
        `covariance_type` is not "full", or X holds only groups, nodes or the times of a dynamic
        process; and otherwise "linear-gaussian".
    {other_parameters}

    Attributes
    ----------
    mixture_ : :class:`PSBPMixture`
        The fitted mixture, with the clusters and the credible bands. Its index is X, less any
        columns of groups and exposure.
    {run_attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from sknpb import PSBPRegressor
    >>> X = np.linspace(-1, 1, 100)[:, None]
    >>> y = np.random.default_rng(0).normal(np.abs(X[:, 0]), 0.05)
    >>> PSBPRegressor(random_state=0).fit(X, y).predict_quantiles([[0.5]], [0.05, 0.95]).round(1)
    array([[0.4, 0.6]])
    """

    n_components: int | None = None
    _: KW_ONLY
    process: Process | None = None
    groups_feature: str | int | None = None
    likelihood: str | Likelihood = "auto"
    covariance_type: str = "full"
    exposure_feature: str | int | None = None
    n_draws: int | str = "auto"
    n_warmup: int | str = "auto"
    target_rhat: float = 1.1
    target_ess: float = 50
    max_draws: int | str = "auto"
    thin: int = 1
    n_chains: int = 4
    n_jobs: int | None = None
    random_state: Seed = None
    warm_start: bool = False
    verbose: bool | int = False

    def _new_mixture(self) -> PSBPMixture:
        return PSBPMixture()

    def _default_likelihood(self, index: Index | None, has_groups: bool) -> str:
        process = placement.choose_process(self.process, index is not None, has_groups)
        covariates = len(index or ()) > placement.first_covariate(process)
        linear = covariates and self.covariance_type == "full"
        if linear and not placement.index_names_groups(process, index, has_groups):
            return "linear-gaussian"
        return "gaussian"
