"""Mixtures under any exchangeable prior."""

from dataclasses import KW_ONLY

from ...common._docstrings import cites
from ...common._parameters import with_parameters
from ...inference.targets._base import Target
from ...inputs.encoders._base import Encoder
from ...likelihoods._base import Data, Likelihood
from ...priors._base import ExchangeablePrior
from ...priors.exchangeable._pitman_yor import check_exchangeable
from .. import _methods
from .._docs import EXCHANGEABLE_NOTES, WEIGHTS, with_shared_docs
from .._mixture import CLUSTERS_AND_REPEATS, BaseMixture
from . import _batches, _exchangeable


@cites("bassetti", "ferguson", "pitman")
@with_shared_docs
@with_parameters
class SpeciesSamplingMixture(BaseMixture):
    """A mixture that learns its number of clusters under a prior of your choice.

    Parameters
    ----------
    {n_components}
    prior : prior, default=None
        ``Dirichlet``, ``PitmanYor``, ``Gnedin``, ``FiniteMixture``,
        ``NormalizedGeneralizedGamma`` or ``GeneralizedNB`` from :mod:`sknpb.priors`. None means
        ``Dirichlet()``, with its concentration learned.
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
    >>> from sknpb import SpeciesSamplingMixture
    >>> from sknpb.priors import PitmanYor
    >>> X, _ = make_blobs(300, centers=[[0, 0], [8, 0], [16, 5]], random_state=0)
    >>> SpeciesSamplingMixture(prior=PitmanYor(discount=0.25), random_state=0).fit(X).n_clusters_
    3
    """

    _: KW_ONLY
    prior: ExchangeablePrior | None = None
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
        prior = check_exchangeable(self.prior, "prior")
        return _exchangeable.build_target(self, encoder, data, prior)
