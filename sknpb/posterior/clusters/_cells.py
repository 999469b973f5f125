"""Cutting rows into small cells of like rows, so that a tree is built on cells and not on pairs."""

import numpy as np

from ...numerics._jit import jit, kernel
from ...numerics._types import Array

_STEPS = 4  # of the power method, and then of two-means


@kernel
def _scatter(points: Array, members: Array, centre: Array) -> tuple[float, int]:
    """Write some rows' mean; return their sum of squares about it, and the furthest of them."""
    total, most, furthest = 0.0, 0.0, members[0]
    for j in range(len(centre)):
        centre[j] = 0.0
    for i in members:
        for j in range(len(centre)):
            centre[j] += points[i, j] / len(members)
    for i in members:
        square = 0.0
        for j in range(len(centre)):
            square += (points[i, j] - centre[j]) ** 2
        total += square
        if square > most * (1 + 1e-6):  # so that rounding decides no tie
            most, furthest = square, i
    return total, furthest


@kernel
def _along(point: Array, origin: Array, line: Array) -> float:
    total = 0.0
    for j in range(len(point)):
        total += (point[j] - origin[j]) * line[j]
    return total


@kernel
def _halve(points: Array, members: Array, work: Array) -> int:
    """Move one side of a two-means split to the front of `members`, and return its size."""
    middle, line, first, second = work[0], work[1], work[2], work[3]
    furthest = _scatter(points, members, middle)[1]
    for j in range(len(line)):
        line[j] = points[furthest, j] - middle[j]
    for _ in range(_STEPS):
        length = 1e-300
        for j in range(len(line)):
            first[j] = 0.0
        for i in members:
            score = _along(points[i], middle, line)
            length += score * score
            for j in range(len(line)):
                first[j] += score * (points[i, j] - middle[j])
        for j in range(len(line)):
            line[j] = first[j] / length
    for step in range(_STEPS + 1):
        size = 0
        for t in range(len(members)):
            if _along(points[members[t]], middle, line) > 1e-12:
                members[t], members[size] = members[size], members[t]
                size += 1
        if step == _STEPS or size == 0 or size == len(members):
            break
        _scatter(points, members[:size], first)
        _scatter(points, members[size:], second)
        for j in range(len(line)):
            middle[j], line[j] = (first[j] + second[j]) / 2, first[j] - second[j]
    return size


@jit
def _bisect(points: Array, order: Array, starts: Array, ends: Array, count: int) -> None:
    """Halve the cell with most scatter, until none has any or `starts` is full."""
    scatters, work = np.zeros(len(starts)), np.zeros((4, points.shape[1]))
    for k in range(count):
        scatters[k] = _scatter(points, order[starts[k] : ends[k]], work[0])[0]
    while count < len(starts):
        k = 0
        for other in range(count):
            k = other if scatters[other] > scatters[k] * (1 + 1e-6) else k
        if scatters[k] < 1e-12:
            return
        middle, scatters[k] = starts[k] + _halve(points, order[starts[k] : ends[k]], work), 0.0
        if starts[k] < middle < ends[k]:
            starts[count], ends[count], ends[k] = middle, ends[k], middle
            scatters[k] = _scatter(points, order[starts[k] : middle], work[0])[0]
            scatters[count] = _scatter(points, order[middle : ends[count]], work[0])[0]
            count += 1


def cut_into_cells(points: Array, labels: Array, count: int) -> Array:
    """Divide the parts of a gapless partition until there are `count`, by bisecting k-means."""
    sizes, order = np.bincount(labels), np.argsort(labels, kind="stable")
    starts, ends = np.zeros((2, max(count, len(sizes))), np.int64)
    starts[: len(sizes)], ends[: len(sizes)] = sizes.cumsum() - sizes, sizes.cumsum()
    _bisect(np.ascontiguousarray(points), order, starts, ends, len(sizes))
    cells, in_turn = np.empty_like(order), np.argsort(starts, kind="stable")
    cells[order] = np.repeat(in_turn, (ends - starts)[in_turn])
    return cells
