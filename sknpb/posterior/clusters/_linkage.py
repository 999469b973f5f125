"""Average linkage on the flow of rows between cells."""

import numpy as np

from ...numerics._types import Array

_APART = 1e4  # more than the logs of two floats can differ by


def link(
    flow: Array, nearness: Array, sizes: Array, doubt: float, groups: Array | None = None
) -> Array:
    """Join the two branches with most flow for each pair of their rows, until one is left.

    Each branch also sends `doubt` rows to the others, in proportion to their `nearness`. So a few
    rows that share no component join their neighbours early, and the top of the tree follows
    distance. Branches of different `groups` are joined last, and small ones first, as by Ward's
    criterion. The result is in scipy's form.
    """
    count, flow, near, sizes = len(sizes), flow.copy(), nearness + 1e-300, sizes.copy()
    groups, total = np.zeros(count, int) if groups is None else groups, sizes.sum()
    np.fill_diagonal(near, 0.0)
    leaks, names, n_leaves = near.sum(axis=1) + 1e-300, np.arange(count), np.ones(count)

    def log_rates(a: int | Array) -> Array:
        """They are 0 for a pair that mixes as freely as any two rows do."""
        leaked, own = (near[a] / leaks[a, None] + near[a] / leaks) / 2, sizes[a, None]
        found = np.log((flow[a] + doubt * leaked) * total / (own * sizes) + 1e-300)
        found -= (groups[a, None] != groups) * (_APART + np.log(own * sizes / (own + sizes)) / 2)
        return np.where((n_leaves > 0) & (names[a, None] != names), found, -np.inf)

    merges, table = np.zeros((count - 1, 4)), log_rates(np.arange(count))
    for step in range(count - 1):
        a, b = divmod(int(table.argmax()), count)
        merges[step] = *sorted(names[[a, b]]), table[a, b], n_leaves[a] + n_leaves[b]
        for matrix in (flow, near):
            matrix[a] += matrix[b]
            matrix[:, a] = matrix[a]
        near[a, a] = near[b] = near[:, b] = 0.0
        sizes[a], leaks[a] = sizes[a] + sizes[b], near[a].sum() + 1e-300
        names[a], n_leaves[a], n_leaves[b] = count + step, merges[step, 3], 0
        table[a] = table[:, a] = log_rates(a)
        table[b] = table[:, b] = -np.inf
    is_across = np.arange(count - 1) >= count - len(np.unique(groups))
    heights = np.logaddexp(0, -merges[:, 2] - _APART * is_across)
    heights[is_across] += heights[~is_across].max(initial=0.0)
    # Heights must rise strictly for scipy to cut the tree at every count.
    merges[:, 2] = np.maximum.accumulate(heights) + 1e-9 * np.arange(1, count)
    return merges


def branches(merges: Array) -> list[list[int]]:
    """List the leaves under each leaf, and then under each merge."""
    found = [[leaf] for leaf in range(len(merges) + 1)]
    for a, b in merges[:, :2].astype(int).tolist():
        found.append(found[a] + found[b])
    return found


def cut_linkage(merges: Array, count: int) -> Array:
    """Undo the last merges, to leave `count` branches; return each leaf's."""
    n_leaves = len(merges) + 1
    tops = np.arange(2 * n_leaves - count)
    for node in reversed(range(n_leaves, len(tops))):
        tops[merges[node - n_leaves, :2].astype(int)] = tops[node]
    return np.unique(tops[:n_leaves], return_inverse=True)[1]
