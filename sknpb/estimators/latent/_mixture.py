"""Latent stick-breaking mixtures."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import clone
from sklearn.utils import Bunch
from sklearn.utils.validation import check_array

from ...common._checks import check_choice, check_limit, check_number
from ...common._docstrings import cites
from ...common._parameters import with_parameters
from ...inference._sampling import Draws
from ...inference.targets._latent import LatentTarget
from ...inputs._rows import Keywords, PerRow, Rows
from ...inputs._tables import check_column_order
from ...inputs.encoders._indexed import IndexedEncoder
from ...likelihoods import GaussianLocation
from ...likelihoods._base import Data, Likelihood
from ...likelihoods._columnwise import Columnwise
from ...likelihoods._names import make_likelihood
from ...posterior._summary import Attributes
from ...posterior.latent._consensus import name_regimes
from ...posterior.latent._summary import latent_predictor
from ...priors.latent._sticks import check_partials, check_sticks
from ...processes import GaussianProcess
from ...processes._base import Pair
from ...processes.fields._multiscale import standardise
from .._docs import with_shared_docs
from .._likelihoods import bind_likelihood, choose_likelihood
from .._mixture import BaseMixture
from .._sources import Source
from ..indexed._mixture import FUTURE_KEYWORDS, KEYWORDS, NOTES, blank_at, read_indexed

_MOST_LEVELS = 10_000  # each is held, whether or not a site reaches it


def _ordered_likelihood(given: Any) -> Likelihood:
    if isinstance(given, str) and given in ("auto", "gaussian"):
        return GaussianLocation()
    if (likelihood := make_likelihood(given))._ordered is None:
        raise ValueError(
            f"The atoms of the {type(likelihood).__name__} likelihood have no order. Use "
            "'gaussian-location', 'gaussian-scale' or 'poisson', or PSBPMixture."
        )
    return likelihood


@cites("latent")
@with_shared_docs
@with_parameters
class LaSBPMixture(BaseMixture):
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
    {n_clusters}
    {run_parameters}

    Attributes
    ----------
    regimes_ : ndarray of shape (n_samples, n_features)
        Each training row's regime in each column, numbered as `order` says. They are those of the
        default clusters, whatever `n_clusters` is.
    labels_ : ndarray of shape (n_samples,)
        For one column, its regimes. For more, their combinations, sorted by the first column's.
        One that would hold very few rows is absorbed, here and in `regimes_`.
    n_clusters_ : int
        Number of clusters in `labels_`. Levels that the draws do not keep apart are one regime.
        ``posterior_.n_clusters`` counts the levels.
    {tree_attributes}
    weights_ : ndarray of shape (n_clusters_,)
        Each cluster's share of the training rows.
    means_, covariances_, precisions_ : ndarray of shape (n_clusters_, n_features)
        Each cluster's means or rates, variances, and their inverses.
    precisions_cholesky_ : ndarray of shape (n_clusters_, n_features)
        The roots of `precisions_`.
    mean_names_ : list of str
        What each column of `means_` is.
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

    _: KW_ONLY
    process: GaussianProcess | None = None
    concentration: ArrayLike = "auto"
    stick_shape: ArrayLike = 1.0
    order: str = "increasing"
    correlation: ArrayLike = "auto"
    concentration_prior: Pair = None
    stick_shape_prior: Pair = None
    index_features: str | int | Sequence[str | int] | None = None
    likelihood: str | Likelihood = "gaussian-location"
    covariance_type: str = "full"
    n_clusters: int | None = None

    _keywords, _future_keywords, _notes, _unrouted = KEYWORDS, FUTURE_KEYWORDS, NOTES, ("groups",)

    def _read(self, X: Any, y: Any, keywords: Keywords) -> Source:
        return read_indexed(self, X, y, keywords, _ordered_likelihood(self.likelihood))

    def _bind(self, source: Source) -> tuple[IndexedEncoder, Rows]:
        chosen = choose_likelihood(_ordered_likelihood(self.likelihood), source)
        if sparse.issparse(source.rows.values):
            raise ValueError(
                "Latent sticks take no sparse X. Pass X.toarray(), or use PSBPMixture."
            )
        if source.rows.groups is not None:
            raise ValueError("Latent sticks have no use for groups. Drop them, or use PSBPMixture.")
        plain, rows = bind_likelihood(self, source, chosen, ("diag",))
        process = GaussianProcess() if self.process is None else self.process
        standardise(process)  # checks it
        encoder = IndexedEncoder.fit(plain, rows, process, self.process is not None)
        encoder = encoder.replace(likelihood=Columnwise.bound(chosen, rows.values, rows.exposure))
        return encoder.with_process(clone(process)), rows

    def _build_target(self, encoder: IndexedEncoder, data: Data) -> LatentTarget:
        increasing = check_choice(self.order, "order", ("increasing", "decreasing")) == "increasing"
        check_limit(self.n_components or 1, _MOST_LEVELS, "n_components", "Leave it at None.")
        check_partials(self.correlation, data.values.shape[1])
        process, places = standardise(encoder.process), encoder.placement.places()
        prior = check_sticks(self), increasing, self.correlation
        return LatentTarget(encoder.likelihood, data, self.n_components, process, places, *prior)

    def _summarise(self, encoder: IndexedEncoder, target: LatentTarget, draws: Draws) -> Attributes:
        sign = 1.0 if encoder.likelihood.parts[0]._ordered.rises == target.increasing else -1.0
        unnamed = latent_predictor(encoder, draws.pooled(), sign, [], np.empty(0))
        summary = name_regimes(unnamed, target.data, self.n_components)
        leaves = summary.predictor(encoder, draws.pooled()).leaves(target.data)
        regimes = summary.combinations[summary.cut.of_leaves()[leaves]].T
        return {
            "_summary": summary.counted(leaves),
            "leaves_": leaves,
            "regimes_": np.column_stack([np.unique(x, return_inverse=True)[1] for x in regimes]),
            "correlation_": np.mean([x.mixing @ x.mixing.T for x in unnamed.draws], axis=0),
            "truncation_": draws.states[0]["limit"],
        }

    def predict_latent(self, index: PerRow = None, *, coverage: float = 0.9) -> Bunch:
        """Estimate the latent surfaces at any sites. A higher surface means a later regime.

        Parameters
        ----------
        index : array-like, default=None
            As in :meth:`fit`, but always given here and not as columns. None takes the training
            rows'.
        coverage : float, default=0.9
            Probability within the band, which has equal tails.

        Returns
        -------
        Bunch
            `mean`, `median`, `lower` and `upper`, of shape (n_sites, n_features).
        """
        (predictor, blank) = blank_at(self, index)
        coverage = check_number(coverage, "coverage", 0, 1)
        return predictor.surface_bands(blank, coverage, latent=True)

    def predict_parameter(self, index: PerRow = None, *, coverage: float = 0.9) -> Bunch:
        """Estimate each column's mean, variance or rate at any sites: whichever the regimes order.

        At a new site a variance has a long tail, so its median is steadier than its mean.

        Parameters
        ----------
        index, coverage
            As in :meth:`predict_latent`.

        Returns
        -------
        Bunch
            `mean`, `median`, `lower` and `upper`, of shape (n_sites, n_features).
        """
        (predictor, blank) = blank_at(self, index)
        coverage = check_number(coverage, "coverage", 0, 1)
        return predictor.surface_bands(blank, coverage, latent=False)

    def marginal_density(
        self, values: ArrayLike, *, exposure: PerRow = None, coverage: float = 0.9
    ) -> Bunch:
        """Estimate each column's density at a site of which nothing is known.

        Parameters
        ----------
        values : array-like of shape (n_values,) or (n_values, n_features)
            Where to evaluate it, in every column or in each.
        exposure : float or array-like of shape (n_values,), default=None
            For counts; None means 1.
        coverage : float, default=0.9
            As in :meth:`predict_latent`.

        Returns
        -------
        Bunch
            `mean`, `median`, `lower` and `upper`, of shape (n_values, n_features). These are
            densities, and not their logs.
        """
        encoder = (predictor := self._predictor()).encoder
        coverage, q = check_number(coverage, "coverage", 0, 1), len(encoder.likelihood.parts)
        check_column_order(values, encoder.columns.names, "values")
        table = check_array(values, dtype=float, ensure_2d=False, input_name="values")
        table = table.reshape(len(table), -1)
        if table.shape[1] not in (1, q):
            raise ValueError(f"values needs one column, or {q}; got {table.shape[1]}.")
        scale = encoder.optional_exposure(exposure, len(table))
        data = encoder.likelihood._encode(table * np.ones(q), scale)
        return predictor.marginal_band(data, coverage)
