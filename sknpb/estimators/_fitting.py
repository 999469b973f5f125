"""The steps of a fit: from rows to an encoder, a target, draws, a summary and the attributes."""

import numbers
import warnings
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ..common._checks import (
    check_choice,
    check_count,
    check_flag,
    check_jobs,
    check_limit,
    check_number,
)
from ..common._parameters import is_auto
from ..common._seeds import seed_sequence
from ..common._version import __version__
from ..common._warnings import MisfitWarning, warn
from ..inference._checkpoint import Checkpoint, check_folder
from ..inference._convergence import Goal, describe_failure
from ..inference._sampling import Draws, RunOptions, sample_posterior
from ..inference.targets._base import Target
from ..inputs._fingerprint import fingerprint
from ..inputs._rows import Rows
from ..inputs.encoders._base import Encoder
from ..numerics._types import Array
from ..posterior import Posterior
from ..posterior._summary import Attributes
from ._base import BaseChainEstimator
from ._sources import Source

_MOST_CHAINS, _MOST_DRAWS = 1024, 2**24
_PRIOR_ESS = 400.0  # enough for a histogram
# With these, an estimator keeps its prior on partitions, but models plain columns of counts.
_PLAIN_COUNTS = {"likelihood": "poisson", "covariance_type": "full", "lags": 0, "trend": False}
_PLAIN_COUNTS |= dict.fromkeys(("period", "spike_mean", "spike_covariance"))
_PLAIN_COUNTS |= dict.fromkeys(("min_covar", "n_features", "n_trials"))


def run_options(model: BaseChainEstimator) -> RunOptions:
    """Check the parameters that do not depend on the rows."""
    for name, choices in model._choices.items():
        check_choice(getattr(model, name), name, choices)
    for name in ("n_components", "n_clusters"):
        if (count := getattr(model, name, None)) is not None:
            check_count(count, name)
    n_warmup, n_draws, most = (
        None
        if is_auto(x := getattr(model, name))
        else check_count(x, f"{name}, if not 'auto',", low)
        for name, low in (("n_warmup", 0), ("n_draws", 1), ("max_draws", 1))
    )
    if most and n_draws and most < n_draws:
        raise ValueError(
            f"max_draws ({most}) is below n_draws ({n_draws}). Raise it, or use 'auto'."
        )
    n_chains = check_count(model.n_chains, "n_chains")
    check_limit(n_chains, _MOST_CHAINS, "n_chains", "Use fewer chains, each with more draws.")
    remedy = "Every draw's traces are kept, so for a longer run raise thin instead."
    check_limit(n_chains * (n_draws or 1), _MOST_DRAWS, "n_chains * n_draws", remedy)
    goal = Goal(
        check_number(model.target_rhat, "target_rhat", 1),
        check_number(model.target_ess, "target_ess", closed=True),
    )
    return RunOptions(
        *(n_warmup, n_draws, most and min(most, _MOST_DRAWS // n_chains)),
        goal=goal,
        thin=check_count(model.thin, "thin"),
        seeds=seed_sequence(model.random_state).spawn(n_chains),
        n_jobs=check_jobs(model.n_jobs),
        title=type(model).__name__ if check_flag(model.verbose, "verbose") else None,
        warm_start=check_flag(model.warm_start, "warm_start") and model.__sklearn_is_fitted__(),
        folder=check_folder(model.checkpoint),
    )


def learn(
    model: BaseChainEstimator, source: Source, options: RunOptions
) -> tuple[Attributes, Target]:
    """Fit rows that have been read, and leave the model as it is."""
    encoder, rows = model._bind(source)
    target = model._build_target(encoder, encoder.encode(rows))
    encoder, target = source.over_all_rows(encoder, target)
    definition = target.definition(), encoder.chosen, model.covariance_type, model.n_chains
    digest = fingerprint((rows.values, encoder.structure(rows) | source.identity(), definition))

    earlier = model._draws if options.warm_start and model._fingerprint == digest else None
    guess = _guess_labels(model, encoder, rows) if options.warm_start and not earlier else None
    if options.folder:
        name = _name_checkpoint(model, options, digest, earlier, guess)
        checkpoint = Checkpoint(options.folder / name, options.seeds)
        options = options._replace(seeds=checkpoint.seeds, checkpoint=checkpoint)
    draws = sample_posterior(target, options, earlier, guess)

    found = describe(model, encoder, target, draws)
    if rows.values is not source.rows.values:  # label the values as given, as `predict` does
        predictor = found["_summary"].predictor(encoder, draws.pooled())
        given = source.rows.replace(values=source.rows.values.astype(rows.values.dtype))
        found |= found["_summary"].of_rows(predictor.leaves(predictor.encoder.encode(given)))
    misfit = source.find_misfit(target, draws.posterior, rows)
    if misfit := misfit or target.find_oversegmentation(encoder.likelihood, found["labels_"]):
        warn(misfit, MisfitWarning)
    found = source.for_given_rows(found, target)
    if problem := describe_failure(draws.posterior, options.goal, target.n_rows):
        warn(problem, ConvergenceWarning)  # it may be set to raise
    if options.checkpoint:
        options.checkpoint.remove()
    return found | {"converged_": problem is None, "_fingerprint": digest}, target


def describe(
    model: BaseChainEstimator, encoder: Encoder, target: Target, draws: Draws
) -> Attributes:
    """Return the fitted attributes that follow from some draws."""
    found = model._summarise(encoder, target, draws)
    if "leaves_" in found:
        summary = found["_summary"].at(encoder.likelihood, model.get_params(False)["n_clusters"])
        found |= {"_summary": summary} | summary.of_rows(found["leaves_"])
    found |= found["_summary"].attributes(encoder) | encoder.columns.attributes()
    found |= {"_encoder": encoder, "likelihood_": encoder.chosen}
    return found | {"_draws": draws, "posterior_": draws.posterior, "n_iter_": draws.n_sweeps}


def _guess_labels(old: BaseChainEstimator, new: Encoder, rows: Rows) -> Array | None:
    """Label the rows of a new fit, if an earlier one can read them."""
    encoder = (predictor := old._predictor()).encoder
    if new.columns.width != encoder.columns.width:
        raise ValueError(
            f"X has {new.columns.width} features, but warm_start goes on from a fit with "
            f"{encoder.columns.width}. Set warm_start=False to start afresh."
        )
    kinds = {(type(x.likelihood), x.likelihood._takes_counts) for x in (encoder, new)}
    if len(kinds) > 1 or new.columns.layout != encoder.columns.layout:
        return None
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of new symbols
        try:
            return old._summary.as_start(predictor.labels(encoder.encode(rows)))
        except ValueError:  # the new columns or places are not of this fit's kinds
            return None


def _name_checkpoint(
    model: BaseChainEstimator, options: RunOptions, digest: str, earlier: Draws | None, guess: Any
) -> str:
    """Name the file by all that decides the draws, so that no other fit takes it up."""
    seed = model.random_state if isinstance(model.random_state, numbers.Integral) else None
    lengths = options.n_warmup, options.n_draws, options.max_draws, options.goal, options.thin
    start = guess, earlier and (earlier.keys, earlier.n_sweeps)
    name = fingerprint((__version__, digest, seed, lengths, start))
    return f"{type(model).__name__}-{name[:20]}.checkpoint"


def sample_prior(fitted: BaseChainEstimator, rows: Rows, width: int = 1) -> Posterior:
    """Run chains on counts that have the structure of these rows and are all missing."""
    given = fitted.get_params(deep=False)
    changes: dict[str, Any] = {x: None for x in given if x.endswith(("_feature", "_features"))}
    changes |= {x: value for x, value in _PLAIN_COUNTS.items() if x in given}
    model = clone(fitted).set_params(**changes | fitted._chosen_prior(), checkpoint=None)
    keywords = {name: getattr(rows, name) for name in model._keywords}
    keywords |= dict.fromkeys(keywords.keys() & {"exposure", "inputs"})
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the fit gave them
        source = model._read(np.full((len(rows), width), np.nan), None, keywords)
        encoder, rows = model._bind(source)
        target = model._build_target(encoder, encoder.encode(rows))
        options = run_options(model)._replace(goal=Goal(ess=_PRIOR_ESS))
        return sample_posterior(target, options).posterior
