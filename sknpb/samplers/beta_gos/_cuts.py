"""A cheap least-squares segmentation, from which chains start."""

import math

import numpy as np

from ...numerics import _linalg as la
from ...numerics._jit import jit
from ...numerics._types import Array

# A bound on the length of a segment keeps the time linear. The sampler heals the needless cuts.
_LONGEST = 256
# The cost of a segment, beyond one for each column. It errs towards too many.
_PENALTY = 8.0


@jit
def cut_rows(features: Array, first: Array) -> Array:
    """Mark where segments begin, by optimal partitioning of columns with unit noise."""
    n, d = features.shape
    penalty = _PENALTY + d + 2 * math.sqrt(d)
    begins, best = np.zeros(n + 1, dtype=np.int64), 0.0
    # Each start has the place `start % _LONGEST`, where its segment grows. Rows are measured from
    # the segment's first, so that a far level costs no precision.
    origins, sums = np.zeros((d, _LONGEST)), np.zeros((d, _LONGEST))
    rests, sizes, gains = np.zeros(_LONGEST), np.zeros(_LONGEST), np.zeros(_LONGEST)
    for row in range(n):
        if row == 0 or first[row]:
            la.fill(rests, -np.inf)
        own, width = row % _LONGEST, min(row + 1, _LONGEST)
        rests[own], sizes[own] = best - penalty, 0.0
        la.fill(gains, 0.0)
        for j in range(d):
            x, origin, total = features[row, j], origins[j], sums[j]
            origin[own], total[own] = x, 0.0
            for t in range(width):
                total[t] += x - origin[t]
                rests[t] -= (x - origin[t]) ** 2
                gains[t] += total[t] ** 2
        for t in range(width):
            sizes[t] += 1
            gains[t] = rests[t] + gains[t] / sizes[t]
        # The last row's best start is most often this one's too.
        place = begins[row] % _LONGEST
        best, beaten = gains[place], 0
        for t in range(width):
            beaten += gains[t] > best
        for t in range(width if beaten else 0):
            if gains[t] > best:
                best, place = gains[t], t
        begins[row + 1] = row + 1 - int(sizes[place])
    cuts, stop = np.zeros(n, dtype=np.bool_), n
    while stop:
        stop = int(begins[stop])
        cuts[stop] = True
    return cuts
