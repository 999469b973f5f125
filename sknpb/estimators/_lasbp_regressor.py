"""Regression by latent stick-breaking."""

from typing import ClassVar

from numpy.typing import ArrayLike

from .._index import Index
from ..likelihoods._base import Likelihood
from ..numerics._types import Seed
from ..processes import GaussianProcess
from ..processes._base import Pair
from ._docs import with_shared_docs
from ._lasbp import LaSBPMixture
from ._regressor import MixtureRegressor


@with_shared_docs
class LaSBPRegressor(MixtureRegressor):
    """The distribution of y given X, when its mean, variance or rate moves in ordered steps.

    It fits a :class:`LaSBPMixture` to y, with X as the index.

    Parameters
    ----------
    {latent_parameters}
    likelihood : str or likelihood, default="auto"
        {latent_choices}
        "auto" takes "poisson" if there is exposure, and otherwise "gaussian-location".
    {latent_covariance}
    {run_parameters}

    Attributes
    ----------
    mixture_ : :class:`LaSBPMixture`
        The fitted mixture, with the regimes and the surfaces. Its index is X, less any column of
        exposure.
    {run_attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from sknpb import LaSBPRegressor
    >>> X = np.linspace(-1, 1, 100)[:, None]
    >>> y = np.random.default_rng(0).normal(np.where(X[:, 0] > 0, 3, 1), 0.1)
    >>> LaSBPRegressor(random_state=0).fit(X, y).predict([[-0.5], [0.5]]).round(1)
    array([1., 3.])
    """

    # It cannot use the groups that a splitter may be given.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": False}
    __metadata_request__predict: ClassVar[dict[str, bool]] = {"groups": False}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"groups": False}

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
        likelihood: str | Likelihood = "auto",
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
        self.n_components = n_components
        self.process = process
        self.concentration = concentration
        self.stick_shape = stick_shape
        self.order = order
        self.correlation = correlation
        self.concentration_prior = concentration_prior
        self.stick_shape_prior = stick_shape_prior
        self.likelihood = likelihood
        self.covariance_type = covariance_type
        self.exposure_feature = exposure_feature
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.thin = thin
        self.n_chains = n_chains
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.warm_start = warm_start
        self.verbose = verbose

    def _new_mixture(self) -> LaSBPMixture:
        return LaSBPMixture()

    def _default_likelihood(self, index: Index | None, has_groups: bool) -> str:
        return "gaussian-location"
