"""The generalized negative binomial process mixture."""

from dataclasses import KW_ONLY

from ...common._docstrings import cites
from ...common._parameters import from_parameters, with_parameters
from ...inference.targets._base import Target
from ...inputs.encoders._base import Encoder
from ...likelihoods._base import Data, Likelihood
from ...priors import GeneralizedNB
from .. import _methods
from .._docs import EXCHANGEABLE_NOTES, WEIGHTS, with_shared_docs
from .._mixture import CLUSTERS_AND_REPEATS, BaseMixture
from . import _batches, _exchangeable


@cites("zhou")
@with_shared_docs
@with_parameters
class GNBPMixture(BaseMixture):
    """A mixture that learns its number of clusters, in place of ``GaussianMixture``.

    The prior on the partition is Zhou's generalized negative binomial process,
    :class:`sknpb.priors.GeneralizedNB`, which also learns how even the cluster sizes are.

    Parameters
    ----------
    {n_components}
    discount : float or "auto", default="auto"
        Any number below 1. Negative values favour clusters of similar size, and positive values
        a few large clusters among many singletons. "auto" learns it.
    mass : float or "auto", default="auto"
        Positive; scales the expected number of clusters. "auto" learns it.
    probability : float or "auto", default="auto"
        In (0, 1); values near 1 give large clusters. "auto" learns it.
    parameterization : {"gnbp", "reparameterized"}, default="gnbp"
        A new cluster weighs ``mass * probability**-discount``, or with "reparameterized"
        ``mass * (1 - probability)**-discount``.
    discount_prior, mass_prior, probability_prior : (float, float), default=None
        A beta prior on ``1 / (2 - discount)``, a gamma prior (shape, rate) and a beta prior.
        None takes the weak priors of :class:`sknpb.priors.GeneralizedNB`.
    {common_parameters}
    {stream_parameters}
    {run_parameters}

    Attributes
    ----------
    {mixture_attributes}
    {repeats_attribute}

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from sknpb import GNBPMixture
    >>> X, _ = make_blobs(300, centers=[[0, 0], [8, 0], [16, 5]], random_state=0)
    >>> model = GNBPMixture(random_state=0).fit(X)
    >>> model.n_clusters_
    3
    >>> model.predict([[0, 1], [15, 5]])
    array([0, 2])
    """

    _: KW_ONLY
    discount: float | str = "auto"
    mass: float | str = "auto"
    probability: float | str = "auto"
    parameterization: str = "gnbp"
    discount_prior: tuple[float, float] | None = None
    mass_prior: tuple[float, float] | None = None
    probability_prior: tuple[float, float] | None = None
    likelihood: str | Likelihood = "auto"
    covariance_type: str = "full"
    n_clusters: int | None = None
    clusters: str = "auto"
    repeats: str = "auto"
    window: int = 8192
    forgetting: float = 0.0

    _fit_keywords, _notes, _choices = WEIGHTS, EXCHANGEABLE_NOTES, CLUSTERS_AND_REPEATS
    _takes_shards = True

    partial_fit, bic, aic = _batches.partial_fit, _methods.bic, _methods.aic
    predict_density, to_arviz = _methods.predict_density, _methods.to_arviz
    _bind, _summarise = _exchangeable.bind, _exchangeable.summarise

    def _build_target(self, encoder: Encoder, data: Data) -> Target:
        return _exchangeable.build_target(self, encoder, data, from_parameters(GeneralizedNB, self))
