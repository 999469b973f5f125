"""The parts of the docstrings that estimators share."""

from typing import TypeVar

from ..common._docstrings import fill_docs

T = TypeVar("T", bound=type)

EXPOSURE = """exposure : array-like of shape (n_samples,), default=None
            For counts, what each row's rates are multiplied by."""
FUTURE_EXPOSURE = """exposure : float or array-like of shape (n_samples,), default=None
            Needed if the fit had exposure, as a keyword or as a column."""

WEIGHTS = {
    "sample_weight": """sample_weight : array-like of shape (n_samples,), default=None
            How many times each row is repeated; 0 leaves it out. See `repeats` for what a repeat
            is evidence of."""
}

EXCHANGEABLE_NOTES = {
    "fit": "X may be a Dask array or frame, or a memory-mapped array that is too large for "
    "memory. Every sweep then reads it a shard at a time, and with Dask `labels_` is lazy.",
    "predict_density": "The band holds the part of clusters not yet seen at its mean.",
} | dict.fromkeys(
    ("predict", "predict_proba", "score_samples"),
    "For a Dask array or frame, the result is a lazy Dask array.",
)

_PARTS = {
    "n_components": """n_components : int, default=None
        An upper bound on the components, and so on the default clusters; None for no bound.""",
    "n_clusters": """n_clusters : int, default=None
        How many clusters to cut `cluster_tree_` into. None learns it or, if the fit uses all of
        `n_components`, makes each component a cluster. It changes no draw; see :meth:`recut`.""",
    "truncation": """n_components : int, default=None
        The truncation: how many levels the sticks have, and so a bound on the clusters. None
        takes it from the paper's bound on the error, and doubles it if the fit reaches it.""",
    "process": """process : process, default=None
        How the weights vary: an object from :mod:`sknpb.processes`. None means ``RandomEffects()``
        if there are groups, ``GaussianProcess()`` if there is an index, or ``Constant()``.""",
    "latent_parameters": """n_components : int, default=None
        The truncation: how many levels each column has. None takes enough for a likely
        `concentration`, and doubles it if the fit reaches it.
    process : GaussianProcess, default=None
        The latent process, whose mean and variance are 0 and 1. None means ``GaussianProcess()``.
        Each column learns its own length scales.
    concentration : float, array-like or "auto", default="auto"
        Sticks are Beta(`stick_shape`, `concentration`): the larger, the more regimes. An array has
        a value for each level, and its last serves the rest. "auto" learns one for each column.
    stick_shape : float, array-like or "auto", default=1.0
        Likewise: the larger, the fewer regimes.
    order : {"increasing", "decreasing"}, default="increasing"
        How the mean, variance or rate changes from each level to the next. Early levels have more
        weight, so "increasing" favours a long upper tail.
    correlation : float, array-like or "auto", default="auto"
        Between the columns' latent surfaces: one number for every pair, or a matrix. "auto" learns
        it, under the uniform prior on correlation matrices.
    concentration_prior, stick_shape_prior : (float, float), default=None
        Shape and rate of a gamma prior; None means (1, 1) and (4, 4).""",
    "series_parameters": """lags : int or "auto", default="auto"
        The order of each state's autoregression; a vector one for several columns.
    trend : bool or "auto", default="auto"
        Whether each state has a line in time.
    period : float, None or "auto", default="auto"
        The length in steps of each state's season, at least 2; None for no season. These three
        are chosen from the data under ``likelihood="auto"``. Under a named one, "auto" is none.
    input_features : str, int or list of those, default=None
        The columns of X on which each state's mean is a regression, in place of the ``inputs``
        keyword.
    algorithm : {"viterbi", "map"}, default="viterbi"
        How :meth:`predict` picks states: the most probable path, or each row's most probable.
    groups_feature : str or int, default=None
        The column of X that names each row's sequence, in place of the ``groups`` keyword.
    likelihood : str or likelihood, default="auto"
        {likelihood_choices}
        Here "auto" gives "student-t" to measurements.
    {covariance_type}""",
    "series_attributes": """startprob_ : ndarray of shape (n_clusters_,)
        How often a sequence begins in each state, drawn towards `weights_`.
    n_clusters_ : int
        Number of states in `labels_`. For the posterior of the number of clusters, see
        ``posterior_.n_clusters``.
    {cluster_attributes}
    lags_ : int
    trend_ : bool
    period_ : int, float or None
        What the states have. With any of these or inputs, `means_` averages each state's level
        over its rows, and `covariances_` are those of the innovations.
    covars_ : ndarray of shape (n_clusters_, n_features, n_features)
        `covariances_` as full matrices, as in hmmlearn.
    lambdas_, emissionprob_ : ndarray
        As in hmmlearn, if the likelihood has them.""",
    "latent_choices": """What varies: the mean ("gaussian-location", or just "gaussian"),
    the variance ("gaussian-scale") or a rate ("poisson"); or an object of one of those classes.
    Its prior is the base measure. Each column has its own copy.""",
    "common_parameters": """likelihood : str or likelihood, default="auto"
        {likelihood_choices}
    {covariance_type}
    {n_clusters}
    {clusters}
    repeats : {"auto", "copies", "independent"}, default="auto"
        What equal rows are, and so what a ``sample_weight`` is. Copies add to their cluster's
        weight, and say nothing of its shape or existence. Independent repeats count in full, as
        rounded or discrete rows should. "auto" takes them as copies where chance cannot explain
        them, unless the likelihood's scale is fixed. Except with "independent", ties on an uneven
        grid, such as that of logged counts, are spread over their cells.""",
    "stream_parameters": """window : int, default=8192
        The most rows that :meth:`partial_fit` keeps between batches. More give a finer density.
    forgetting : float, default=0.0
        The share of all earlier rows that :meth:`partial_fit` forgets at each batch, so that
        clusters can drift and fade. The model then rests on about ``1 / forgetting`` batches.""",
    "likelihood_choices": """The distribution within a cluster: "gaussian", "student-t",
    "gaussian-location", "gaussian-scale", "low-rank", "poisson", "negative-binomial",
    "bernoulli", "categorical", "multinomial", or an object from :mod:`sknpb.likelihoods`.
    "auto" picks one for each column, by its values.""",
    "covariance_type": """covariance_type : {"full", "tied", "diag", "spherical"}, default="full"
        As in ``GaussianMixture``, for the Gaussian and Student-t likelihoods.""",
    "clusters": """clusters : {"auto", "modes", "components"}, default="auto"
        What the default clusters are. "auto" joins the components among which rows pass freely.
        "modes" also joins clusters that have no credible valley of the density between them.
        "components" joins none. The posterior is the same for all.""",
    "repeats_attribute": """repeats_ : {"copies", "independent"}
        Whether any equal rows were taken as copies.""",
    "latent_covariance": """covariance_type : {"full", "diag"}, default="full"
        Both mean the same here, since each column has its own likelihood.""",
    "run_parameters": """exposure_feature : str or int, default=None
        The column of X that holds the exposure, in place of the ``exposure`` keyword.
    n_draws : int or "auto", default="auto"
        Draws kept from each chain. "auto" draws until the two targets below are met, or until
        `max_draws`.
    n_warmup : int or "auto", default="auto"
        Sweeps that each chain discards first. "auto" takes from 32 to 256, and more as a run grows.
    target_rhat : float, default=1.1
        The largest R-hat, of the log likelihood and of the number of components, that counts as
        converged. It must exceed 1.
    target_ess : float, default=50
        The least effective sample size of the same two, over all chains.
    max_draws : int or "auto", default="auto"
        The most draws from each chain in pursuit of the targets. "auto" sets a budget by the shape
        of the data and the targets, or stops at a given `n_draws`.
    thin : int, default=1
        Sweeps for each draw.
    n_chains : int, default=4
        Number of independent chains.
    n_jobs : int, default=None
        Chains to run at once, on threads unless joblib is configured otherwise. It does not
        change the result.
    random_state : int, RandomState or Generator, default=None
        Source of randomness; an integer makes the fit repeatable.
    warm_start : bool, default=False
        If True, fitting the same model to the same data again adds `n_draws` to each chain.
        If either has changed, new chains start from the earlier clusters.
    verbose : bool, default=False
        Show a progress bar.
    checkpoint : str or path, default=None
        A folder in which ``fit`` saves its chains as they run. If it is killed, the same call goes
        on from there, and gives the draws of an unbroken run. A fit that ends deletes its file.""",
    "mixture_attributes": """labels_ : ndarray of shape (n_samples,)
        The clusters of the training rows, numbered by increasing mean of the first column, then
        of the next. Outliers go to the most probable cluster.
    n_clusters_ : int
        Number of clusters in `labels_`. ``posterior_.n_clusters`` is another thing: it counts
        the components of each draw, of which a cluster may have many.
    {tree_attributes}
    {cluster_attributes}
    precisions_cholesky_ : ndarray
        Factors of `precisions_`, as in ``GaussianMixture``.
    {run_attributes}""",
    "tree_attributes": """cluster_tree_ : ndarray of shape (n_leaves - 1, 4)
        The tree of clusters, in the form of scipy's linkage matrix. Its leaves are small sets of
        like rows. The higher a join, the less the draws mix its two branches.
    leaves_ : ndarray of shape (n_samples,)
        Each training row's leaf.""",
    "cluster_attributes": """weights_ : ndarray of shape (n_clusters_,)
        Share of each cluster.
    means_ : ndarray of shape (n_clusters_, n_features)
        Mean of each cluster.
    covariances_ : ndarray
        Covariance of each cluster, in ``GaussianMixture``'s shape for `covariance_type`. Of over
        1,000 low-rank columns, it holds only the variances.
    precisions_ : ndarray
        Inverses of `covariances_`.
    mean_names_ : list of str
        What each column of `means_` is. A column of text has one for each symbol's probability.
    categories_ : list of ndarray
        If any column holds symbols, each column's symbols.""",
    "run_attributes": """likelihood_ : likelihood
        What `likelihood` came to. Passing it as `likelihood` gives the same model.
    posterior_ : :class:`sknpb.posterior.Posterior`
        The draws, their diagnostics and their summaries.
    converged_ : bool
        Whether `target_rhat` and `target_ess` were met. If not, the fit warns.
    n_iter_ : int
        Sweeps made by each chain, warm-up included.
    n_features_in_ : int
        Number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if X had string names.""",
}


def with_shared_docs(cls: T) -> T:
    """Fill the ``{part}`` lines of a class's docstring."""
    return fill_docs(cls, {name: x.replace("\n    ", "\n") for name, x in _PARTS.items()})
