"""From draws of the level to probabilities, segments and q-values."""

import heapq
import math

import numpy as np

from ..numerics._types import Array
from ._draws import LevelPath

# Only a level with this share of the probes near it can be neutral.
_NEUTRAL_SHARE = 0.1
# Half way from three copies to four. Among slight gains, the paper's rule alone would call one
# extra copy an amplification.
_LEAST_AMPLIFICATION = math.log2(3.5 / 2)


def neutral_level(path: LevelPath, epsilon: float) -> float:
    """Find a well-populated level near zero or else the commonest; average the levels near it."""
    levels, which = np.unique(path.levels, return_inverse=True)
    sizes = np.bincount(which, np.diff(path.edges))
    near = np.abs(levels[:, None] - levels) <= epsilon / 2
    support = near @ sizes
    centres = near @ (sizes * levels) / support
    offsets = np.where(support >= _NEUTRAL_SHARE * sizes.sum(), np.abs(centres), np.inf)
    return float(centres[offsets.argmin() if offsets.min() <= epsilon else support.argmax()])


def aberration_chances(
    paths: list[LevelPath], neutrals: Array, values: Array, epsilon: float, amplification: float
) -> Array:
    """Return the chances of loss, gain and amplification, with a line for each."""
    steps = np.zeros((3, len(values) + 1), dtype=np.int64)
    moments = np.hstack([np.zeros((2, 1)), np.cumsum([values, values**2], axis=1)])
    for path, neutral in zip(paths, neutrals, strict=True):
        shifts, high = path.levels - neutral, neutral + amplification
        gained = shifts > epsilon
        if (count := np.diff(path.edges)[gained].sum()) > 1:
            mean, square = np.diff(moments[:, path.edges])[:, gained].sum(axis=1) / count
            unusual = mean + 2 * math.sqrt(max(square - mean**2, 0.0))
            high = min(high, max(unusual, neutral + _LEAST_AMPLIFICATION))
        kinds = np.array([shifts < -epsilon, gained, gained & (path.levels > high)])
        steps[:, path.edges[:-1]] += kinds
        steps[:, path.edges[1:]] -= kinds
    return np.cumsum(steps[:, :-1], axis=1) / len(paths)


def mean_level(paths: list[LevelPath]) -> Array:
    """Return each probe's posterior mean level."""
    steps = np.zeros(paths[0].edges[-1])
    for path in paths:
        steps[path.edges[:-1]] += np.diff(path.levels, prepend=0.0)
    return np.cumsum(steps) / len(paths)


def find_segments(
    paths: list[LevelPath], labels: Array, first: Array, epsilon: float, threshold: float
) -> Array:
    """Return the segments' first probes: runs of labels, joined unless they clearly differ.

    Neighbours stay apart if one is above the other by `epsilon` with probability `threshold`.
    The least distinct pair is joined first.
    """
    starts = np.flatnonzero(first | (labels != np.roll(labels, 1)))
    edges, count = np.append(starts, len(labels)), len(starts)
    sums, sizes = np.column_stack([path.sums(edges) for path in paths]), np.diff(edges)
    before, after = np.arange(count) - 1, np.arange(count) + 1

    def strength(j: int) -> float:
        if j == count or first[starts[j]]:
            return math.inf
        shifts = sums[j] / sizes[j] - sums[before[j]] / sizes[before[j]]
        chance = max((shifts > epsilon).mean(), (shifts < -epsilon).mean())
        # Among pairs with no chance at all, the closest goes first.
        return math.inf if chance > threshold else chance + 1e-6 * abs(shifts.mean()) / epsilon

    strengths, kept = [strength(j) for j in range(count + 1)], np.ones(count, dtype=bool)
    queue = sorted(zip(strengths, range(count + 1), strict=True))
    while queue[0][0] < math.inf:
        queued, j = heapq.heappop(queue)
        if queued != strengths[j]:  # a join has changed it since
            continue
        left, right = before[j], after[j]
        sums[left] += sums[j]
        sizes[left] += sizes[j]
        after[left], kept[j], strengths[j] = right, False, math.inf
        if right < count:
            before[right] = left
        for k in (left, right):
            strengths[k] = strength(k)
            heapq.heappush(queue, (strengths[k], k))
    return starts[kept]


def disputed_share(chances: Array, threshold: float) -> float:
    """Return the share of probes with a call that one chain makes and another rules out."""
    disputed = (chances.max(axis=0) > threshold) & (chances.min(axis=0) < (1 - threshold) / 2)
    return float(disputed.any(axis=0).mean())


def name_calls(chances: Array, threshold: float) -> Array:
    """Name the call for each column of chances of loss, gain and amplification."""
    loss, gain, amplified = chances > threshold
    cases = [np.isnan(chances[0]), amplified, gain, loss]
    return np.select(cases, ["missing", "amplification", "gain", "loss"], "neutral")


def q_values(null_chances: Array) -> Array:
    """Return the least Bayesian false discovery rate of a list that includes each region."""
    ordered = np.sort(null_chances)
    rates = np.cumsum(ordered) / np.arange(1, len(ordered) + 1)
    return rates[np.searchsorted(ordered, null_chances, "right") - 1]
