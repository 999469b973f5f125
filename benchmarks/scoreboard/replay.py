"""A fit whose draws come from disk, and whose other steps all run the current code.

Only the draws are kept, and not the model, so they outlive any change in the summary's classes.
"""

import itertools
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

from sknpb.estimators import _fitting
from sknpb.inputs._fingerprint import fingerprint

from ..shared.measure import cpu_timed
from .store import Store


class Fit(NamedTuple):
    """Seconds are the processor's, with sampling counted at what it took when it ran."""

    model: Any
    seconds: float
    summary_seconds: float
    warnings: list[str]


def watched(function: Callable[..., Any], *args: Any) -> tuple[float, Any, list[str]]:
    """Return a call's processor seconds, its result, and the categories of its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        seconds, result = cpu_timed(function, *args)
    return seconds, result, sorted({warning.category.__name__ for warning in caught})


def kept_fit(store: Store, fit: Callable[[Any, int], Any], data: Any, seed: int) -> Fit:
    """Keep all of a fit that has no summary apart from its sampling."""
    seconds, model, categories = store.keep(f"seed {seed}", lambda: watched(fit, data, seed))
    return Fit(model, seconds, math.nan, categories)


def fit_from_kept_draws(store: Store, fit: Callable[[Any, int], Any], data: Any, seed: int) -> Fit:
    """Run a fit, and sample only for a model that has no draws in the store."""
    sample, describe = _fitting.sample_posterior, _fitting.describe
    calls, corrections, summaries, warned = itertools.count(), [], [], set()

    def kept_sample(target: Any, *args: Any) -> Any:
        # Draws of another prior or likelihood would be summarised without complaint.
        model = fingerprint((target.n_rows, target.definition(), target.likelihood))[:8]
        key = f"seed {seed} draws {next(calls)} {model}"
        spent, kept = cpu_timed(store.keep, key, lambda: watched(sample, target, *args))
        seconds, draws, categories = kept
        corrections.append(seconds - spent)
        warned.update(categories)
        return draws

    def timed_describe(*args: Any, **keywords: Any) -> Any:
        seconds, found = cpu_timed(describe, *args, **keywords)
        summaries.append(seconds)
        return found

    with mock.patch.multiple(_fitting, sample_posterior=kept_sample, describe=timed_describe):
        seconds, model, categories = watched(fit, data, seed)
    return Fit(model, seconds + sum(corrections), sum(summaries), sorted(warned.union(categories)))
