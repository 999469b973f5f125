"""Every method of a suite on one data set."""

import itertools
import math
import traceback
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from .replay import fit_from_kept_draws, kept_fit, watched
from .store import Store
from .suite import OURS, Scores, Suite

Entry = dict[str, Any]  # a data set's part of the results file


def _number(value: float) -> float | None:
    """Round for a readable file. JSON has no infinity and no NaN."""
    return float(f"{value:.6g}") if math.isfinite(value) else None


def _numbers(scores: Scores) -> dict[str, float | None]:
    return {name: _number(value) for name, value in scores.items()}


def _run_ours(suite: Suite, data: Any, store: Store, seeds: Sequence[int]) -> Entry:
    runs, answers, make = [], [], fit_from_kept_draws if suite.has_draws else kept_fit
    for seed in seeds:
        fit = make(store, suite.fit, data, seed)
        answers.append(suite.answer(data, fit.model))
        run = {"seed": seed, "scores": _numbers(suite.score(data, answers[-1]))}
        run |= _numbers({"seconds": fit.seconds, "summary_seconds": fit.summary_seconds})
        runs.append(run | {"warnings": fit.warnings})
    if suite.further:
        runs[0]["scores"] |= _numbers(store.keep("further", partial(suite.further, data)))
    pairs = [suite.agreement(data, *pair) for pair in itertools.combinations(answers, 2)]
    return {"agreement": _number(np.mean(pairs)) if pairs else None, "methods": {OURS: runs}}


def _run_peers(suite: Suite, data: Any, store: Store) -> dict[str, list[Entry]]:
    methods = {}
    for name, look_up in suite.published.items():
        if scores := look_up(data):
            methods[name] = [{"scores": _numbers(scores)}]
    for name, peer in suite.peers.items():
        seconds, answer, warned = store.keep(f"peer {name}", partial(watched, peer, data))
        scores = _numbers(suite.score(data, answer))
        methods[name] = [{"scores": scores, "seconds": _number(seconds), "warnings": warned}]
    return methods


def run_set(suite: Suite, file: Path, store: Store, seeds: Sequence[int]) -> Entry:
    """Score each method on one thread. An error is recorded, so that a long run goes on."""
    try:
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            data = suite.load(file)
            entry = _run_ours(suite, data, store, seeds)
            entry["methods"] |= _run_peers(suite, data, store)
            return entry
    except Exception as error:
        traceback.print_exc()
        return {"error": type(error).__name__}
