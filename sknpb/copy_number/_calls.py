"""Calling one sample, or a cohort: section 6 of Airoldi et al. (2014)."""

import functools
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from joblib import delayed
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._checks import check_count, check_jobs, check_number, is_auto, seed_sequence, warn
from ..numerics._threads import on_threads
from ..numerics._types import Array, Seed
from ..priors import BetaGOS
from . import _rules as rules
from ._draws import draw_levels
from ._genome import as_numbers, nearest_observed, read_genome, read_ratios
from ._results import Aberrations, CohortAberrations

_CHANCES = ("p_loss", "p_gain", "p_amplification")
_MOST_DISPUTED = 0.05
_LEAST_RAW_RATIO = 0.8


def _run_length(value: int | str, name: str, least: int, n: int) -> int:
    if is_auto(value):
        return int(np.clip(2e7 / n, 96, 256)) // 32 * 32
    return check_count(value, f"{name}, if not 'auto',", least)


def call_aberrations(
    log_ratio: ArrayLike,
    chromosome: ArrayLike,
    position: ArrayLike,
    *,
    epsilon: float = 0.1,
    threshold: float = 0.7,
    neutral: float | str = "auto",
    amplification: float = 1.25,
    prior: BetaGOS | None = None,
    n_draws: int | str = "auto",
    n_warmup: int | str = "auto",
    n_chains: int = 4,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> Aberrations:
    """Segment one sample's genome, and call its losses, gains and high-level amplifications.

    The chromosomes share their levels. The noise has heavy tails and slow waves, both learned.

    Parameters
    ----------
    log_ratio : array-like of shape (n_probes,)
        Log2 ratios of tumour to reference; NaN where missing.
    chromosome : array-like of shape (n_probes,), or one name for all
        Names such as 7 or "chrX".
    position : array-like of shape (n_probes,)
        Places on the chromosomes, in any order and with repeats. Only their order is modelled.
    epsilon : float, default=0.1
        A level is a loss or a gain if it is further than this from the neutral level.
        Neighbouring segments must differ by as much.
    threshold : float, default=0.7
        A call, or a break between segments, needs a probability above this; in [0.5, 1).
    neutral : float or "auto", default="auto"
        The log ratio that means no change. "auto" takes, in each draw, the level nearest zero
        that has a tenth of the probes within ``epsilon / 2``. If none is within `epsilon` of zero,
        it takes the commonest level.
    amplification : float, default=1.25
        A gain this far above the neutral level is an amplification; the default is just under
        five copies in a pure sample. So is one two standard deviations above the mean ratio of
        all gains, which is the paper's rule, if it is also above 3.5 copies (0.81).
        ``numpy.inf`` leaves that rule alone.
    prior : :class:`sknpb.priors.BetaGOS`, default=None
        None means ``BetaGOS(stickiness="auto")``. The paper's is ``BetaGOS("short", 3)``.
    n_draws, n_warmup : int or "auto", default="auto"
        Sweeps that each chain keeps, and discards first. "auto" takes from 256 to 96.
    n_chains : int, default=4
        Number of independent chains.
    n_jobs : int, default=None
        Chains to run at once. It does not change the result.
    random_state : int, RandomState or Generator, default=None
        Source of randomness; an integer makes the result repeatable.

    Returns
    -------
    :class:`Aberrations`
        Tables of probes and of segments.

    Warns
    -----
    ConvergenceWarning
        If the chains disagree on the calls of more than a twentieth of the probes.

    Examples
    --------
    >>> import numpy as np
    >>> from sknpb.copy_number import call_aberrations
    >>> ratios = np.repeat([0.0, 0.58, 0.0], 80) + np.random.default_rng(0).normal(0, 0.1, 240)
    >>> found = call_aberrations(ratios, "chr8", np.arange(240), random_state=0).segments
    >>> found["start"].tolist(), found["call"].tolist()
    ([0, 80, 160], ['neutral', 'gain', 'neutral'])
    """
    epsilon = check_number(epsilon, "epsilon")
    threshold = check_number(threshold, "threshold", 0.5, 1, closed=True)
    if amplification != math.inf:
        check_number(amplification, "amplification")
    if not is_auto(neutral):
        check_number(neutral, "neutral, if not 'auto',", -math.inf)
    prior = BetaGOS(stickiness="auto") if prior is None else prior
    if not isinstance(prior, BetaGOS):
        raise ValueError(f"prior must be a BetaGOS, such as BetaGOS('short', 3); got {prior!r}.")
    seeds = seed_sequence(random_state).spawn(check_count(n_chains, "n_chains"))
    ratios = read_ratios(log_ratio)
    genome = read_genome(chromosome, position, len(ratios))
    rows = genome.order[~np.isnan(ratios[genome.order])]
    values, first, n = ratios[rows], np.diff(genome.ranks[rows], prepend=-1) > 0, len(rows)
    if is_auto(neutral) and values.min() >= 0 and np.median(values) > _LEAST_RAW_RATIO:
        warn(
            "No value of log_ratio is negative, so these may be ratios or copy numbers. Pass "
            "their log2 or, if they are logs already, give the neutral level."
        )
    lengths = (_run_length(n_warmup, "n_warmup", 0, n), _run_length(n_draws, "n_draws", 1, n))

    run = (prior._state(n), lengths, seeds, check_jobs(n_jobs))
    paths, labels, r_hat = draw_levels(values, first, *run)
    neutrals = np.array(
        [rules.neutral_level(p, epsilon) if is_auto(neutral) else neutral for p in paths]
    )
    rule = (values, epsilon, amplification)
    chains = np.split(np.arange(len(paths)), len(seeds))
    chances = np.array(
        [rules.aberration_chances([paths[j] for j in c], neutrals[c], *rule) for c in chains]
    )
    if (disputed := rules.disputed_share(chances, threshold)) > _MOST_DISPUTED:
        warn(
            f"The chains disagree on the calls of {disputed:.0%} of the probes. Raise n_warmup "
            f"and n_draws (try {4 * max(*lengths, 64)} for each), or give the neutral level.",
            ConvergenceWarning,
        )
    columns = np.vstack([rules.mean_level(paths), chances.mean(axis=0)])
    starts = rules.find_segments(paths, labels, first, epsilon, threshold)
    sizes = np.diff(starts, append=n)

    def describe(columns: Array) -> dict[str, Array]:
        named = dict(zip(("level", *_CHANCES), columns, strict=True))
        return named | {"call": rules.name_calls(columns[1:], threshold)}

    means = np.add.reduceat(columns, starts, axis=1) / sizes
    segments = {
        "chromosome": genome.chromosome[rows[starts]],
        "start": genome.position[rows[starts]],
        "end": genome.position[rows[starts + sizes - 1]],
        "n_probes": sizes,
        **describe(means),
        "q_value": rules.q_values(1 - means[1:3].max(axis=0)),
    }
    nearest = nearest_observed(genome, ~np.isnan(ratios))
    probes = {
        "chromosome": genome.chromosome,
        "position": genome.position,
        "log_ratio": ratios,
        **describe(np.where(nearest < 0, np.nan, columns[:, nearest])),
        "segment": np.searchsorted(starts, nearest, "right") - 1,
    }
    return Aberrations(probes, segments, float(np.median(neutrals)), r_hat)


def _read_samples(log_ratios: Any) -> dict[Hashable, Array]:
    if isinstance(log_ratios, Mapping):
        names, columns = list(log_ratios), list(log_ratios.values())
    else:
        table = as_numbers(log_ratios, "log_ratios")
        if table.ndim != 2:
            raise ValueError(
                "log_ratios must have a row for each probe and a column for each sample; got "
                f"shape {table.shape}. For one sample, use call_aberrations."
            )
        names, columns = list(getattr(log_ratios, "columns", range(table.shape[1]))), list(table.T)
    if not names or len(set(names)) < len(names):
        raise ValueError(f"log_ratios needs one or more samples with distinct names; got {names}.")
    samples = {}
    for name, column in zip(names, columns, strict=True):
        try:
            samples[name] = read_ratios(column)
        except ValueError as error:
            raise ValueError(f"Sample {name!r}: {error}") from None
    return samples


def call_cohort(
    log_ratios: ArrayLike | Mapping[Hashable, ArrayLike],
    chromosome: ArrayLike,
    position: ArrayLike,
    *,
    n_jobs: int | None = None,
    random_state: Seed = None,
    **options: Any,
) -> CohortAberrations:
    """Call samples measured on the same probes, and find how often each probe is aberrant.

    Parameters
    ----------
    log_ratios : array-like of shape (n_probes, n_samples), or mapping
        A column for each sample, named if it is a data frame; or a mapping from names to columns.
    chromosome, position
        As in :func:`call_aberrations`.
    n_jobs : int, default=None
        Samples to run at once, on threads unless joblib is configured otherwise. It does not
        change the result.
    random_state : int, RandomState or Generator, default=None
        Source of randomness; an integer makes the result repeatable.
    **options
        Passed to :func:`call_aberrations`.

    Returns
    -------
    :class:`CohortAberrations`
        Each sample's result, and the frequencies of the paper's Figure 4.
    """
    samples = _read_samples(log_ratios)
    if len(lengths := {len(column) for column in samples.values()}) > 1:
        raise ValueError(f"The samples have {sorted(lengths)} probes. Pad missing ones with NaN.")
    (n,) = lengths
    if np.ndim(position) == 1 and np.size(position) != n:
        raise ValueError(
            f"log_ratios has {n} rows, but there are {np.size(position)} positions. It needs a "
            "row for each probe and a column for each sample: transpose it if need be."
        )
    genome, seeds = read_genome(chromosome, position, n), seed_sequence(random_state)
    # Arrays as arguments would each be put on one Dask worker, and be lost with it.
    tasks = (
        delayed(functools.partial(call_aberrations, column, *genome[:2], **options))(
            n_jobs=1, random_state=np.random.default_rng(seed)
        )
        for column, seed in zip(samples.values(), seeds.spawn(len(samples)), strict=True)
    )
    results = on_threads(check_jobs(n_jobs))(tasks)

    def count(*calls: str) -> Array:
        return np.sum([np.isin(result.probes["call"], calls) for result in results], axis=0)

    called = len(results) - count("missing")
    counts = {
        "loss": count("loss"),
        "gain": count("gain", "amplification"),
        "amplification": count("amplification"),
    }
    frequencies = {
        "chromosome": genome.chromosome,
        "position": genome.position,
        **{name: x / np.where(called > 0, called, np.nan) for name, x in counts.items()},
        "n_samples": called,
    }
    return CohortAberrations(dict(zip(samples, results, strict=True)), frequencies)
