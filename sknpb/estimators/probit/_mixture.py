"""Probit stick-breaking mixtures."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from ...common._checks import check_number
from ...common._docstrings import cites
from ...common._parameters import with_parameters
from ...inference._sampling import Draws
from ...inference.targets._probit import ProbitTarget
from ...inputs._placement import choose_process
from ...inputs._rows import Keywords, PerRow, Rows
from ...inputs.encoders._indexed import IndexedEncoder
from ...likelihoods import SmoothGaussian
from ...likelihoods._base import Data, Likelihood
from ...numerics._types import Array
from ...posterior._summary import Attributes
from ...posterior.clusters._finding import CHOICES, Request
from ...posterior.probit._consensus import name_levels
from ...posterior.probit._summary import probit_predictor
from ...processes import GaussianProcess, LowRankProcess
from ...processes._base import Process
from .. import _methods
from .._docs import with_shared_docs
from .._likelihoods import bind_likelihood, choose_likelihood, named_likelihood
from .._mixture import BaseMixture
from .._sources import Source
from ..indexed._mixture import FUTURE_KEYWORDS, KEYWORDS, NOTES, blank_at, read_indexed

# The moments that one call returns may hold so many covariances: about 2 GiB with their bands.
_MOST_COVARIANCES = 2**25


def _process_about(curve: SmoothGaussian) -> Process:
    """The curve leaves few clusters to find. Under a learned mean, idle ones would multiply."""
    if curve._is_restless:
        return GaussianProcess(mean=1.0)
    shares = curve._relevance / np.linalg.norm(curve._relevance)
    return LowRankProcess(length_scale=curve._units / shares, mean=-0.5, trend=0.75)


@cites("probit")
@with_shared_docs
@with_parameters
class PSBPMixture(BaseMixture):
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
    likelihood : str or likelihood, default="auto"
        {likelihood_choices}
        Also "linear-gaussian", whose clusters are regressions on the index, and "smooth-gaussian",
        whose regressions lie about one curve.
    {covariance_type}
    {n_clusters}
    {clusters}
    {run_parameters}

    Attributes
    ----------
    truncation_ : int
        Number of levels in the fitted model. The trace "n_levels" says how many held rows.
    process_ : process
        The one that was used.
    groups_ : ndarray of shape (n_groups,)
        The groups seen in ``fit``, sorted. With none, all rows are group 0.
    coef_ : ndarray of shape (n_clusters_, n_features, n_covariates)
        With ``LinearGaussian`` or ``SmoothGaussian``, each cluster's slopes.
    intercept_ : ndarray of shape (n_clusters_, n_features)
        Likewise, each cluster's intercepts.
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

    _: KW_ONLY
    process: Process | None = None
    index_features: str | int | Sequence[str | int] | None = None
    groups_feature: str | int | None = None
    likelihood: str | Likelihood = "auto"
    covariance_type: str = "full"
    n_clusters: int | None = None
    clusters: str = "auto"

    _keywords, _future_keywords, _notes = KEYWORDS, FUTURE_KEYWORDS, NOTES
    _choices: ClassVar = {"clusters": CHOICES}

    bic, aic = _methods.bic, _methods.aic
    predict_density, to_arviz = _methods.predict_density, _methods.to_arviz

    @property
    def groups_(self) -> Array:
        """The groups seen in ``fit``, sorted."""
        check_is_fitted(self)
        return self._encoder.placement.groups

    @property
    def process_(self) -> Process:
        """The process that the fit used."""
        check_is_fitted(self)
        return clone(self._encoder.process)

    def _read(self, X: Any, y: Any, keywords: Keywords) -> Source:
        return read_indexed(self, X, y, keywords, named_likelihood(self))

    def _bind(self, source: Source) -> tuple[IndexedEncoder, Rows]:
        chosen = choose_likelihood(named_likelihood(self), source)
        plain, rows = bind_likelihood(self, source, chosen)
        has_index, has_groups = rows.index is not None, rows.groups is not None
        process = clone(choose_process(self.process, has_index, has_groups))
        encoder = IndexedEncoder.fit(plain, rows, process, self.process is not None)
        if (
            isinstance(encoder.likelihood, SmoothGaussian)
            and not self.process
            and rows.groups is None
        ):
            process = _process_about(encoder.likelihood)
        return encoder.with_process(process), rows

    def _chosen_prior(self) -> dict[str, Any]:
        return {"process": self.process_}

    def _build_target(self, encoder: IndexedEncoder, data: Data) -> ProbitTarget:
        likelihood, process, placement = encoder.likelihood, encoder.process, encoder.placement
        data = likelihood._expand(data)
        target = ProbitTarget(likelihood, data, self.n_components, process, placement.places())
        n_rows, n_nodes = target.n_rows, target.outline.n_sites
        if placement.by_row_order and process._reads == "nodes" and n_nodes != n_rows:
            raise ValueError(
                f"With no index, the rows are the graph's nodes, but there are {n_rows} rows and "
                f"{n_nodes} nodes. Pass each row's node as index."
            )
        return target

    def _summarise(self, encoder: IndexedEncoder, target: ProbitTarget, draws: Draws) -> Attributes:
        chain = target.resume(draws.states[draws.best_chain()])
        unnamed = probit_predictor(encoder, draws.pooled())
        request = Request(self.clusters, self.n_components)
        summary = name_levels(chain, unnamed, target.data, draws.posterior._draws, request)
        summary, leaves = summary.in_order(encoder, draws.pooled(), target.data)
        return {"_summary": summary, "leaves_": leaves, "truncation_": chain.limit}

    def predict_weights(
        self, index: PerRow = None, *, groups: PerRow = None, coverage: float = 0.9
    ) -> Bunch:
        """Estimate the clusters' weights at any places, given that a row is in one of them.

        Parameters
        ----------
        index, groups : default=None
            As in :meth:`fit`, but always given here and not as columns. With neither, the places
            are those of the training rows.
        coverage : float, default=0.9
            Probability within the band, which has equal tails.

        Returns
        -------
        Bunch
            `mean`, `median`, `lower` and `upper`, of shape (n_places, n_clusters_). The rows of
            `mean` sum to one.
        """
        predictor, blank = blank_at(self, index, groups)
        return predictor.weight_bands(blank, check_number(coverage, "coverage", 0, 1))

    def predict_moments(
        self,
        index: PerRow = None,
        *,
        groups: PerRow = None,
        exposure: PerRow = None,
        coverage: float = 0.9,
    ) -> Bunch:
        """Estimate the moments of the distribution at any places, with credible bands.

        The posterior of a variance has a long tail, from clusters not yet seen, so its median is
        steadier than its mean. An infinite variance, of a Student-t, shows as a huge number.

        Parameters
        ----------
        index, groups, coverage
            As in :meth:`predict_weights`.
        exposure : float or array-like of shape (n_places,), default=None
            For counts; None means 1, which makes the mean a rate.

        Returns
        -------
        Bunch
            `mean` and `variance`, with the columns of `means_`, and `covariance` and
            `correlation`, with a matrix for each place. Each is a Bunch of the posterior's `mean`,
            `median`, `lower` and `upper`.
        """
        predictor, blank = blank_at(self, index, groups, exposure)
        n, d = len(blank.values), self.means_.shape[1]
        if n * d * d > _MOST_COVARIANCES:
            raise ValueError(
                f"The {d} by {d} covariances at {n:,} places would take {n * d * d / 2**24:,.1f} "
                "GiB with their bands. Pass fewer places at a time, or use predict_weights."
            )
        return predictor.moment_bands(blank, d, check_number(coverage, "coverage", 0, 1))
