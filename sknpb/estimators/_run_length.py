"""Default run lengths. They follow from the shape of the data, not a clock, so that fits repeat."""

from typing import NamedTuple

from . import _chains

# A default run spends about this many units of work, of about 15 ns, on a chain.
_BUDGET = 6e7
_MOST_DRAWS = 4096
_LARGE_ROWS = 50_000


class RunSchedule(NamedTuple):
    """What sets one model's runs apart."""

    first_draws: int = 512  # the most before the chains are compared
    starts_close: bool = False  # whether on large data its chains start near the posterior


class RunLength(NamedTuple):
    """The sweeps of a chain, and how many of all chains' draws are kept to predict from."""

    n_warmup: int
    n_draws: int
    most_draws: int  # how far the draws may be extended
    n_mixtures: int


def default_length(work: float, n_rows: int, schedule: RunSchedule) -> RunLength:
    """Plan a run whose sweeps each cost `work` units."""
    afforded = int(min(_BUDGET / work, _MOST_DRAWS)) // 32 * 32
    # With so many rows, draws also predict so much alike that a few will do.
    short = schedule.starts_close and n_rows >= _LARGE_ROWS
    n_warmup, most, n_mixtures = (32, 64, 32) if short else (96, 96, _chains.MOST_MIXTURES)
    n_warmup, most = min(max(afforded, n_warmup), 256), max(afforded, most)
    n_draws = min(most, max(512, most // 128 * 32), schedule.first_draws)
    return RunLength(n_warmup, n_draws, most, n_mixtures)
