"""Drawing the level along one sample's genome."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ..inference._chains import Monitor, Plan, run_chains, stride_for
from ..inference._run_length import MOST_LABELS, MOST_PREDICTIVES
from ..inference.targets._beta_gos import start_from_segments
from ..likelihoods import StudentT
from ..numerics._types import Array
from ..posterior._diagnostics import r_hat
from ..posterior._partition import search_partition
from ..priors.beta_gos._kernels import GOSState
from ..samplers.beta_gos._waves import WavyChain
from ..samplers.common._series import Series

_FEWEST_PATHS, _MOST_PATHS = 128, 1024


class LevelPath(NamedTuple):
    """One draw of the level, which is flat between edges."""

    edges: Array  # from 0 to the number of probes
    levels: Array

    def sums(self, edges: Array) -> Array:
        """Add up the level between other edges."""
        totals = np.append(0.0, np.cumsum(self.levels * np.diff(self.edges)))
        return np.diff(np.interp(edges, self.edges, totals))


def _start(
    likelihood: StudentT, prior: GOSState, series: Series, seed: Any, monitor: Monitor
) -> WavyChain:
    chain = WavyChain(likelihood, prior, series, len(series.first), np.random.default_rng(seed))
    start_from_segments(chain, monitor)
    return chain


def draw_levels(
    values: Array,
    first: Array,
    prior: GOSState,
    lengths: tuple[int, int],
    seeds: list[np.random.SeedSequence],
    n_jobs: int | None,
) -> tuple[list[LevelPath], Array, float]:
    """Run a chain for each seed; return their level paths in turn, consensus labels and R-hat."""
    likelihood, n, (n_warmup, n_draws) = StudentT(), len(values), lengths
    likelihood._bind(values[:, None], None, "full")
    series = Series(likelihood._encode(values[:, None], None), first)
    makers = [functools.partial(_start, likelihood, prior, series, seed) for seed in seeds]
    # Without stickiness, a path can have nearly as many pieces as there are probes.
    most_labels = min(MOST_LABELS // n, MOST_PREDICTIVES)
    most_paths = min(max(MOST_LABELS // n, _FEWEST_PATHS), _MOST_PATHS)
    strides = (stride_for(n_draws, most // len(seeds)) for most in (most_labels, most_paths))
    runs = run_chains(
        makers, Plan(n_warmup, n_draws, 1, 0, *strides), [0] * len(seeds), n_jobs, Monitor()
    )
    paths = [LevelPath(np.append(s, n), levels) for run in runs for s, levels in run.predictives]
    labels = search_partition(np.concatenate([run.labels for run in runs]), "vi", thorough=False)
    return paths, labels, r_hat(np.array([run.trace["misfit"] for run in runs]))
