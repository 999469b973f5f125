"""How a mixture under an exchangeable prior learns from batches."""

import dataclasses
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from ...common._seeds import fixed_rng
from ...inference._convergence import describe_failure
from ...inference._sampling import RunOptions, sample_posterior
from ...inference.targets import _stream as chains
from ...inputs._results import LEFT_OUT
from ...inputs._rows import Keywords, Rows
from ...inputs._shards import as_shards
from ...likelihoods._base import Data, SparseCounts
from ...numerics._types import Array
from ...posterior import Posterior
from ...posterior._summary import Attributes
from ...posterior.clusters._naming import gapless
from ...posterior.mixture._consensus import simulate_rows
from .._fitting import describe, learn, run_options
from .._keywords import takes_structure
from .._likelihoods import named_likelihood
from .._methods import Fitted
from .._sources import Source
from ._stream import digest_model

_BATCH_WARMUP, _BATCH_DRAWS = 16, 16


@takes_structure
def partial_fit(self: Fitted, X: ArrayLike, y: Any = None, *, structure: Keywords) -> Fitted:
    """Learn from one more batch, in bounded memory. If this fails, the model is as it was.

    It is an approximation: rows that leave the `window` keep their components for good.
    Clusters keep their numbers, and new ones take numbers that are free. `labels_` and
    ``posterior_.labels`` describe this batch.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The rows, with the columns of all earlier ones. They may have new categories.
    y : array-like, default=None
        A target is ignored. It is present for pipelines.
    {entries}

    Returns
    -------
    self
        The fitted estimator.
    """
    options = run_options(self)._replace(warm_start=False, folder=None)
    if as_shards(X, None):
        raise ValueError("partial_fit takes batches in memory. Give X in shards to fit.")
    if self.repeats == "copies":
        raise ValueError("Copies cannot be found across batches. Leave repeats at 'auto'.")
    if self.__sklearn_is_fitted__():
        return self._adopt(_update(self, self._encoder.read(X, structure), options))
    source = Source.read(self, X, structure, named_likelihood(self))
    rows = _join(source.rows.take(slice(0)), source.rows)  # a copy, for the window
    found, target = _refit(self, Source(source.columns, rows), options)
    return self._adopt(_retire(self, _for_batch(found, target.data, len(rows)), target, rows))


def _join(first: Rows, second: Rows) -> Rows:
    cells = [first.values, second.values]
    if any(map(sparse.issparse, cells)):
        values: Any = SparseCounts(sparse.vstack([sparse.csr_array(x) for x in cells]))
    else:  # NumPy would turn numbers beside text into text
        alike = len({x.dtype.kind in "biuf" for x in cells}) == 1
        values = np.concatenate(cells, dtype=None if alike else object)
    exposures: Any = first.exposure, second.exposure
    return Rows(values, exposure=None if first.exposure is None else np.append(*exposures))


def _update(model: Any, batch: Rows, options: RunOptions) -> Attributes:
    """Return the attributes of a fitted model after one more batch."""
    stream, states, past = model._stream, model._draws.states, batch.take(slice(0))
    if stream.window is None:
        states = list(map(chains.without_rows, states))
    else:
        past = _join(stream.window, past)
    prior = model._build_target(model._encoder, None).prior
    if stream.digest != digest_model(model, prior):
        raise ValueError(
            "The prior, the likelihood or covariance_type has changed, but partial_fit can "
            "only go on with the model that it has. Set them back, or start from a clone."
        )
    if max(len(state["statistics"]) for state in states) > (model.n_components or np.inf):
        raise ValueError(
            f"The model has more components than n_components={model.n_components}, and "
            "partial_fit cannot join them. Raise it, or call fit."
        )
    rng = np.random.default_rng([*options.seeds[0].generate_state(4), model.n_iter_])
    kept = rng.random(len(past)) >= model.forgetting
    states = [chains.forget(rng, state, kept, model.forgetting) for state in states]
    rows = _join(past.take(kept), batch)

    # While every row is at hand, a fit afresh can mend the choices that fewer rows led to.
    if chains.are_whole(states) and (len(rows) >= 2 * stream.n_bound or len(rows) > model.window):
        found, target = _refit(model, Source(model._encoder.columns, rows), options)
    else:
        found, target = _go_on(model, rows, states, options)
    found = _for_batch(_renumber(model, found, past, target.data), target.data, len(batch))
    return _retire(model, found | {"n_iter_": model.n_iter_ + found["n_iter_"]}, target, rows)


def _refit(model: Any, source: Source, options: RunOptions) -> tuple[Attributes, Any]:
    found, target = learn(model, source, options)
    stream = found["_stream"]._replace(n_bound=len(source.rows))
    return found | {"_stream": stream, "repeats_": "independent"}, target


def _go_on(
    model: Any, rows: Rows, states: list[chains.State], options: RunOptions
) -> tuple[Attributes, Any]:
    batch = rows.values[len(states[0]["labels"]) :]
    totals = states[0]["statistics"][:, 1:].sum(axis=0)
    likelihood, places, width = model._encoder.likelihood._with_new_symbols(batch, totals)
    encoder = model._encoder.replace(likelihood=likelihood)
    whole = model._build_target(encoder, encoder.encode(rows))
    states = [chains.widen(state, places, width) for state in states]
    target = chains.StreamTarget(**vars(whole), states=states)
    n_warmup = _BATCH_WARMUP if options.n_warmup is None else options.n_warmup
    n_draws = options.n_draws or min(_BATCH_DRAWS, options.max_draws or _BATCH_DRAWS)
    draws = sample_posterior(target, options._replace(n_warmup=n_warmup, n_draws=n_draws))
    converged = describe_failure(draws.posterior, options.goal) is None
    own = {"converged_": converged, "_stream": model._stream}
    return describe(model, encoder, target, draws) | own, target


def _keep_numbers(overlaps: Array) -> Array:
    """Number clusters as the old ones that they share most rows with, or else by what is free."""
    old, new = linear_sum_assignment(overlaps, maximize=True)
    numbers, shared = np.full(overlaps.shape[1], -1), overlaps[old, new] > 0
    numbers[new[shared]] = old[shared]
    free = np.setdiff1d(np.arange(sum(overlaps.shape)), numbers)
    numbers[numbers < 0] = free[: (numbers < 0).sum()]
    return numbers


def _renumber(old: Any, found: Attributes, past: Rows, like: Data) -> Attributes:
    """Give the clusters the numbers that the model gave them before this batch."""
    before, summary, encoder = old._predictor(), found["_summary"], found["_encoder"]
    if chains.are_whole(old._draws.states) and old._stream.window is not None:
        data, shares = before.encoder.encode(past), np.ones(len(past))
    else:
        sizes = old._summary.atom_weights * old._draws.states[0]["statistics"][:, 0].sum()
        atoms = old._summary.atoms
        data, _, shares = simulate_rows(fixed_rng(), before.likelihood, atoms, sizes, like)
        past = Rows(before.likelihood._decode(data.values), exposure=data.exposure)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of forgotten symbols
        now = summary.predictor(encoder, []).labels(encoder.encode(past))
    overlaps = np.zeros((old.n_clusters_, len(summary.sizes)))
    np.add.at(overlaps, (before.labels(data), now), shares)
    numbers = _keep_numbers(overlaps)
    # A number that has lost its cluster shows the one that took its rows, with no weight.
    sources, sizes = np.zeros(numbers.max() + 1, np.int64), np.zeros(numbers.max() + 1)
    sources[: len(overlaps)] = overlaps.argmax(axis=1)[: len(sources)]
    sources[numbers], sizes[numbers] = np.arange(len(numbers)), found["weights_"]
    estimates = summary.estimates[sources]
    moments = encoder.likelihood._moments(estimates)
    clusters = {"sizes": sizes, "estimates": estimates, "moments": moments}
    summary = dataclasses.replace(summary, cut=summary.cut.renumbered(numbers), **clusters)
    return found | summary.attributes(encoder) | {"_summary": summary}


def _for_batch(found: Attributes, data: Data, n: int) -> Attributes:
    """Make the labels and their draws describe the last n rows."""
    posterior, predictor = found["posterior_"], found["_summary"].predictor(found["_encoder"], [])
    drawn = posterior.labels[..., -n:]
    labels = np.array([list(map(gapless, chain)) for chain in drawn], drawn.dtype)
    posterior = Posterior(labels, posterior.trace, posterior.label_stride)
    return found | {
        "posterior_": posterior,
        "_draws": found["_draws"]._replace(posterior=posterior),
        **found["_summary"].of_rows(predictor.leaves(data.take(slice(-n, None)))),
        "_fingerprint": "",  # no later fit has these very rows, so none may go on from these chains
    }


def _retire(model: Any, found: Attributes, target: Any, rows: Rows) -> Attributes:
    """Keep a window of the rows, and add the others to the chains' statistics."""
    draws = found["_draws"]
    if len(rows) > model.window:
        kept = chains.choose_window(draws.states, model.window)
        draws = draws._replace(states=[chains.retire_rows(target, x, kept) for x in draws.states])
        rows = rows.take(kept)
    left_out = [role == LEFT_OUT for role in found["_encoder"].roles.values()]
    if any(left_out) and not chains.are_whole(draws.states):  # no refit can take these in now
        rows = rows.replace(values=np.where(left_out, np.nan, rows.values))
    return found | {"_draws": draws, "_stream": found["_stream"]._replace(window=rows)}
