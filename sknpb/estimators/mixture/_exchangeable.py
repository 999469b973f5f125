"""The hooks that the mixtures under exchangeable priors share."""

from typing import Any

from ...common._checks import check_count, check_number
from ...common._parameters import is_auto
from ...inference._sampling import Draws
from ...inference.targets._exchangeable import ExchangeableTarget
from ...inference.targets._stream import are_whole
from ...inputs._rows import Rows
from ...inputs.encoders._base import Encoder
from ...likelihoods._base import Data
from ...posterior._summary import Attributes
from ...posterior.clusters._finding import Request
from ...posterior.mixture._consensus import name_clusters, name_components
from ...priors._base import ExchangeablePrior
from .._likelihoods import bind_likelihood, choose_likelihood, lower_rank, named_likelihood
from .._sources import Source
from ._stream import Stream, digest_model


def bind(model: Any, source: Source) -> tuple[Encoder, Rows]:
    """Under the defaults, a very wide table gets low-rank covariances."""
    chosen = choose_likelihood(named_likelihood(model), source)
    if is_auto(model.likelihood) and model.covariance_type == "full":
        chosen = lower_rank(chosen, source.rows.values.shape)
    return bind_likelihood(model, source, chosen)


def build_target(
    model: Any, encoder: Encoder, data: Data, prior: ExchangeablePrior
) -> ExchangeableTarget:
    """Take a prior that no one else holds."""
    check_count(model.window, "window")
    if check_number(model.forgetting, "forgetting", closed=True) >= 1:
        raise ValueError(f"forgetting must be at least 0 and below 1; got {model.forgetting!r}.")
    prior._state()  # checks it
    return ExchangeableTarget(encoder.likelihood, data, model.n_components, prior)


def summarise(model: Any, encoder: Encoder, target: ExchangeableTarget, draws: Draws) -> Attributes:
    """Name the clusters from the rows or, if some are out of reach, from their statistics."""
    chain = target.resume(best := draws.states[draws.best_chain()])
    (labels, predictives), data = draws.leading(), target.data
    request = Request(model.clusters, model.n_components)
    if are_whole([best]):
        summary = name_clusters(chain, data, labels, predictives, request)
    else:
        summary, data = name_components(chain, best["statistics"], data, predictives, request)
    summary, leaves = summary.in_order(encoder, [], data)
    stream = Stream(digest_model(model, target.prior))
    return {"_summary": summary, "_stream": stream, "leaves_": leaves}
