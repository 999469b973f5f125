"""The tree of clusters."""

from typing import Any, Self

import numpy as np

from ..common._checks import check_count
from ..numerics._types import Array
from ..posterior.clusters._linkage import branches, cut_linkage
from ._display import GREY, Display, colours
from ._reading import check_model


class ClusterTreeDisplay(Display):
    """The top of the tree of clusters, with the cut and the rows in each branch.

    Each cluster has its colour in the other displays. The higher a join, the less the draws mix
    its two branches.

    Parameters
    ----------
    linkage : ndarray of shape (n_leaves - 1, 4)
        The tree, as in ``cluster_tree_``.
    sizes : ndarray of shape (n_leaves,)
        The rows in each leaf.
    labels : ndarray of shape (n_leaves,)
        Each leaf's cluster.
    n_branches : int
        How many branches to draw.

    {attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sknpb import GNBPMixture
    >>> from sknpb.plotting import ClusterTreeDisplay
    >>> model = GNBPMixture(random_state=0).fit(load_iris().data)
    >>> display = ClusterTreeDisplay.from_estimator(model)
    """

    def __init__(self, *, linkage: Array, sizes: Array, labels: Array, n_branches: int) -> None:
        self.linkage, self.sizes, self.labels, self.n_branches = linkage, sizes, labels, n_branches

    @classmethod
    def from_estimator(cls, estimator: Any, *, n_branches: int = 20, ax: Any = None) -> Self:
        """Draw a fit's tree.

        Parameters
        ----------
        estimator : fitted estimator
            A model with `cluster_tree_`.
        n_branches : int, default=20
            How far down to draw the tree. Every cluster is drawn, however many there are.
        {ax}

        {returns}
        """
        model = check_model(estimator)
        if not hasattr(type(model), "cluster_tree_"):
            raise ValueError(
                f"{type(model).__name__} has no tree of clusters. Pass a mixture or HSSMClusterer."
            )
        linkage, cut = model.cluster_tree_, model._summary.cut
        # The rows of a stream or of shards are not all at hand.
        is_whole = isinstance(model.leaves_, np.ndarray) and model._fingerprint
        sizes = np.bincount(model.leaves_, None, len(linkage) + 1) if is_whole else cut.tree.sizes
        count = check_count(n_branches, "n_branches")
        return cls(linkage=linkage, sizes=sizes, labels=cut.of_leaves(), n_branches=count).plot(ax)

    def _draw(self, ax: Any) -> None:
        nodes, n_leaves, n_clusters = branches(self.linkage), len(self.sizes), len(set(self.labels))
        count = min(max(self.n_branches, n_clusters), n_leaves)
        tips, order = cut_linkage(self.linkage, count), nodes[-1]
        places = np.append(0, np.cumsum(np.diff(tips[order]) != 0))[np.argsort(order)]
        xs = [float(places[members[0]]) for members in nodes]
        heights, first = np.append(np.zeros(n_leaves), self.linkage[:, 2]), len(nodes) - count + 1
        for node in range(first, len(nodes)):
            parts, labels = self.linkage[node - n_leaves, :2].astype(int), self.labels[nodes[node]]
            xs[node] = (xs[parts[0]] + xs[parts[1]]) / 2
            ax.hlines(heights[node], *(xs[j] for j in parts), color=self._colour(labels))
            for j in parts:
                foot, colour = heights[j] * (j >= first), self._colour(self.labels[nodes[j]])
                ax.vlines(xs[j], foot, heights[node], color=colour)
        joins = np.concatenate([[0.0], self.linkage[:, 2], [1.1 * heights[-1] or 1.0]])
        level = joins[n_leaves - n_clusters :][:2].mean()
        ax.axhline(level, color="black", linestyle=":")
        for k in np.unique(self.labels):
            own = self.labels == k
            top = next(j for j in reversed(range(len(nodes))) if own[nodes[j]].all())
            text, upright = f"{k}: {self.sizes[own].sum():,.0f}", 90 * (n_clusters > 6)
            options = {"xytext": (3, 3), "textcoords": "offset points", "rotation": upright}
            ax.annotate(text, (xs[top], level), color=colours(k), fontsize="small", **options)
        totals = [f"{x:,.0f}" for x in np.bincount(places, self.sizes)]
        ax.set_xticks(range(count), totals, rotation=90, fontsize="small")
        ax.set(xlabel="rows in each branch", ylabel="height of the join")
        ax.set(xlim=(-0.7, count - 0.3), ylim=(0, joins[-1]))
        ax.set_title(f"{n_clusters} cluster{'s' * (n_clusters > 1)} (label: rows)")

    @staticmethod
    def _colour(labels: Array) -> Any:
        return GREY if np.ptp(labels) else colours(labels[0])
