"""Default run lengths. They follow from the shape of the data, not a clock, so that fits repeat."""

from typing import NamedTuple

# What a fit keeps at most: labels, draws that predict new rows, and the numbers in those draws.
MOST_LABELS, MOST_PREDICTIVES, MOST_NUMBERS = 2**25, 256, 2**22

# A default run spends about this many units of work, of about 15 ns, on a chain.
_BUDGET = 6e7
_MOST_WARMUP, _USUAL_DRAWS, _MOST_DRAWS = 256, 512, 4096
MANY_ROWS, _LARGE_ROWS = 5000, 50_000


class RunSchedule(NamedTuple):
    """What sets one model's runs apart."""

    first_draws: int = _USUAL_DRAWS  # the most before the chains are compared
    starts_close: bool = False  # whether on large data its chains start near the posterior
    share: float = 1.0  # of the usual budget
    most_warmup: int = _MOST_WARMUP


class RunLength(NamedTuple):
    """The sweeps of a chain."""

    n_warmup: int
    n_draws: int
    most_draws: int  # how far the draws may be extended


def _is_short(n_rows: int, schedule: RunSchedule) -> bool:
    return schedule.starts_close and n_rows >= _LARGE_ROWS


def most_predictives(n_rows: int, schedule: RunSchedule) -> int:
    """Say how many of all chains' draws to predict from. On many rows, they predict much alike."""
    return 32 if _is_short(n_rows, schedule) else MOST_PREDICTIVES


def default_length(work: float, n_rows: int, schedule: RunSchedule) -> RunLength:
    """Plan a run whose sweeps each cost `work` units. Draws come in multiples of 32."""
    afforded = int(min(schedule.share * _BUDGET / work, _MOST_DRAWS)) // 32 * 32
    # The rest of the budget is spent only if the chains disagree.
    if _is_short(n_rows, schedule):
        return RunLength(16, 32, max(afforded, 64))
    length = max(afforded, 96)
    return RunLength(min(length, schedule.most_warmup), min(length, schedule.first_draws), length)
