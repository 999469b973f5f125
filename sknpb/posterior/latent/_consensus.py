"""From a column's ordered levels to the regimes that a person would name."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from ...likelihoods._base import Data
from ...numerics._types import Array
from ..clusters._cells import cut_into_cells
from ..clusters._evidence import Evidence, pick_draws, pick_rows
from ..clusters._finding import Request, find_clusters
from ..clusters._leaves import MOST_LEAVES
from ..clusters._naming import keep_winners, pool
from ..clusters._tree import Cut, Tree, choose_leaves, link_leaves
from ._forecast import LatentForecast
from ._predictor import LatentPredictor
from ._summary import LatentSummary


def _score_levels(
    predictor: LatentPredictor, data: Data, columns: list[int]
) -> Iterator[tuple[Array, Array]]:
    """For each draw and column, yield the sites' log densities under the levels, and weights."""
    [(forecast, fits_in)] = predictor.by_site(data, predictor.sites(data))
    for draw, weights in forecast.marginals():
        fits = fits_in(draw)
        yield from ((fits[j], weights[j].T) for j in columns)


def _find_edges(evidence: Evidence, bound: int | None) -> Array:
    """Return the values that divide a column's atoms into regimes. Its feature is the atom."""
    labels = find_clusters(evidence, Request("auto", bound)).labels
    named, atoms = labels >= 0, evidence.features[:, 0]
    totals, sizes = (np.bincount(labels[named], (evidence.shares * x)[named]) for x in (atoms, 1))
    centres = np.sort(totals[sizes > 0] / sizes[sizes > 0])
    return (centres[1:] + centres[:-1]) / 2


def _grow_tree(evidence: Evidence, homes: Array) -> tuple[Tree, Array]:
    """Divide each combination of regimes by its sites' atoms; return also each site's leaf."""
    atoms, shares = evidence.features, evidence.shares
    cells = cut_into_cells(atoms, homes, min(MOST_LEAVES, len(homes) // 2 + 1))
    (parents := np.zeros(cells.max() + 1, np.int64))[cells] = homes
    centres = pool(atoms, cells) / np.bincount(cells)[:, None]
    won = choose_leaves(homes, parents, lambda rows, own: -(cdist(atoms[rows], centres[own]) ** 2))
    winners, leaves = np.unique(won, return_inverse=True)
    parents, centres = parents[winners], centres[winners]
    linkage = link_leaves(evidence, leaves, parents)
    return Tree(linkage, parents, centres, np.bincount(leaves, shares), centres), leaves


def _site_moments(predictor: LatentPredictor, j: int, seen: Array) -> Array:
    """Return the median mean and variance of a row at each site, given its levels by draw."""
    part, pairs = predictor.likelihood.parts[j], zip(predictor.draws, seen, strict=True)
    drawn = [[x.ravel()[k] for x in part._moments(y.columns[j].laid_out)[:2]] for y, k in pairs]
    return np.median(drawn, axis=0)


def _describe_regimes(
    named: LatentPredictor, forecast: LatentForecast, j: int, seen: Array
) -> Array:
    """Return the mean and the variance of a row in each of a column's regimes.

    They are medians over draws and rows, since an outlier's level joins the nearest regime.
    """
    part, rows, lines = named.likelihood.parts[j], np.bincount(forecast.columns), []
    for draw, levels in zip(forecast.draws, seen, strict=True):
        means, variances, _ = part._moments(draw.columns[j].laid_out)
        regimes = np.searchsorted(named.edges[j], named.sign * draw.columns[j].atoms, "right")
        sizes = np.bincount(levels, rows, len(means))
        lines.append([means.ravel(), variances.ravel(), regimes, sizes])
    table, found = np.hstack(lines), np.zeros((2, len(named.edges[j]) + 1))
    for regime in np.unique(table[2]).astype(int):
        own = table[:, table[2] == regime]
        found[:, regime] = np.quantile(
            own[:2], 0.5, axis=1, weights=own[3] + 1e-300, method="inverted_cdf"
        )
    return found


def name_regimes(predictor: LatentPredictor, data: Data, bound: int | None) -> LatentSummary:
    """Find the edges and the combinations of a predictor that has none yet."""
    forecast, columns = predictor.forecast(data, predictor.field()), [*range(data.values.shape[1])]
    seen, sites = [forecast.seen_levels(j) for j in columns], forecast.columns
    picked, shares = pick_rows(np.concatenate(seen))
    part, shares = data.take(np.isin(sites, picked)), shares * np.bincount(sites)[picked]
    firsts = np.unique(predictor.sites(part), return_index=True)[1]
    n_levels = sum(len(x.atoms) for x in predictor.draws[0].columns)
    few = dataclasses.replace(predictor, draws=pick_draws(predictor.draws, len(picked), n_levels))
    atoms = predictor.expected_atoms(part)[firsts]
    evidences = (Evidence(_score_levels(few, part, [j]), shares, atoms[:, [j]]) for j in columns)
    predictor = dataclasses.replace(predictor, edges=[_find_edges(x, bound) for x in evidences])

    best = np.column_stack([x.argmax(axis=1) for x in predictor.regime_scores(part)])
    predictor = dataclasses.replace(predictor, combinations=np.unique(best, axis=0))
    scores = predictor.component_scores(part, np.arange(len(predictor.combinations)))[firsts]
    combinations = predictor.combinations[kept := keep_winners(scores, shares)]
    evidence = Evidence(_score_levels(few, part, columns), shares, atoms)
    tree, leaves = _grow_tree(evidence, scores[:, kept].argmax(axis=1))

    regimes = [_describe_regimes(predictor, forecast, j, seen[j]) for j in columns]
    at_sites = np.stack([_site_moments(predictor, j, seen[j][:, picked]) for j in columns], axis=2)
    return LatentSummary(
        cut=Cut(np.arange(len(kept)), tree),
        sign=predictor.sign,
        edges=predictor.edges,
        combinations=combinations,
        regime_moments=np.stack([regimes[j][:, combinations[:, j]] for j in columns], axis=2),
        leaf_moments=evidence.members(leaves).toarray() @ at_sites / tree.sizes[:, None],
    )
