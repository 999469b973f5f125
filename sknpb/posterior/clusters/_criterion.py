"""The default clusters: sets of rows in which a random walk spreads evenly before it leaves.

The walk goes from a row to a component of a random draw, and on to another row of that component.
A skewed blob or a ring needs many components, but the walk passes freely among them.
"""

import numpy as np

from ...numerics._types import Array
from ._evidence import Evidence
from ._linkage import branches, link

# The criterion's two constants. The first is what breadth costs and steadiness earns, at most, in
# the worth of a row. The second is the share of rows that may cross a steady border.
WEIGHT, TOLERANCE = 0.5, 0.15
_SHORT, _LONG = 3, 12  # the doublings of the two kinds of walk
_BALANCING_STEPS = 32


def _sharpen(flow: Array, sizes: Array) -> Array:
    """Square the rates of a tempered flow between cells, and scale them to keep the sizes."""
    flow = flow**2 / np.outer(sizes, sizes)
    scales = np.ones(len(sizes))
    for _ in range(_BALANCING_STEPS):
        scales = np.sqrt(scales * sizes / (flow @ scales))
    return flow * np.outer(scales, scales)


def _doubled(walk: Array, times: int) -> list[Array]:
    """List the chances of going from cell to cell in 1, 2, 4, ... steps."""
    walks = [walk]
    for _ in range(times):
        # The floor keeps the products from slow subnormal numbers.
        walks.append(np.maximum(walks[-1] @ walks[-1], 1e-100))
    return walks


def _walks(evidence: Evidence, cells: Array, tempered: Array) -> Array:
    """Stack a step by the groups alone, a step by the likeliest component, and then many walks.

    Short ones follow the plain chances. Long ones follow a tempered flow, which crosses weak links.
    """
    flows = [evidence.flow(cells, chances) for chances in (None, evidence.chances(1))]
    flows = [evidence.flow_by_groups(cells), *flows, tempered]
    by_groups, likeliest, plain, long = (x / x.sum(axis=1, keepdims=True) for x in flows)
    return np.array([by_groups, likeliest, *_doubled(plain, _SHORT), *_doubled(long, _LONG)])


def _judge(walks: Array, sizes: Array, n_columns: int) -> tuple[float, float]:
    """Return a set's cohesion and its reward, given the walks within it and its cells' sizes."""
    even = sizes / sizes.sum()
    # It is below 1 if groups use the parts of the set in different proportions.
    likeness = np.minimum(walks[0] / walks[0].sum(axis=1, keepdims=True), even).sum(axis=1) @ even
    overlaps = np.minimum(np.minimum(walks[1:], even).sum(axis=2) @ even, likeness)
    # In few columns a border is short, and so lets few rows across even where it is no valley.
    steadiness, *cohesions = overlaps ** (1 + 1 / n_columns)
    # In many columns, components that fit their own rows' noise are steady too.
    reward = max(1 - (1 - steadiness) / TOLERANCE, 0.0) * min(2 / n_columns, 1) ** 0.5
    return max(steadiness**2, *cohesions), reward


def _best_branches(merges: Array, worths: Array) -> list[int]:
    """Return the disjoint branches whose total worth is highest."""
    totals, chosen = list[float](), list[list[int]]()
    for node, parts in enumerate([[]] * (len(merges) + 1) + merges[:, :2].astype(int).tolist()):
        apart = sum(totals[part] for part in parts)
        totals.append(max(worths[node], apart))
        chosen.append([node] if worths[node] > apart else [x for j in parts for x in chosen[j]])
    return chosen[-1]


def choose_branches(evidence: Evidence, cells: Array, price: float) -> Array:
    """Return each cell's cluster. A cluster costs `price` rows, as many as chance could clump."""
    sizes = np.bincount(cells, evidence.shares)
    nearness = evidence.flow(cells, evidence.chances(evidence.power / 2))
    flow = _sharpen(evidence.flow(cells, evidence.tempered), sizes)
    nodes = branches(merges := link(flow, nearness, sizes, price))
    # In this order of the cells, each branch is a slice.
    order, places = nodes[-1], np.argsort(nodes[-1])
    walks = _walks(evidence, cells, flow)[:, order][:, :, order]
    spans = [slice(places[members[0]], places[members[-1]] + 1) for members in nodes]
    judged = [_judge(walks[:, x, x], sizes[order][x], evidence.features.shape[1]) for x in spans]
    (cohesions, rewards), rows = np.transpose(judged), np.array([sizes[x].sum() for x in nodes])
    worths = rows * (cohesions + WEIGHT * (rewards - (rows / rows[-1]) ** 2))
    best = _best_branches(merges, worths - price)
    if len(best) < 2 and best != [len(nodes) - 1]:  # the rows are neither one set nor large ones
        best = _best_branches(merges, worths - 1) or [len(nodes) - 1]
    # A far looser branch than the others is their tails, or a background.
    least = (1 - TOLERANCE) ** 2 * np.average(cohesions[best], weights=rows[best])
    best = [node for node in best if cohesions[node] >= least]
    owned = np.zeros((len(sizes), len(best)))
    for k, node in enumerate(best):
        owned[nodes[node], k] = 1.0
    # A cell that is in no chosen branch joins the one with most flow for each row.
    nearest = (flow + price * nearness / sizes[:, None]) @ owned / (sizes @ owned)
    return np.where(owned.any(axis=1), owned.argmax(axis=1), nearest.argmax(axis=1))
