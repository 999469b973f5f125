"""The named clusters of a probit stick-breaking mixture.

The weights of a cluster must be known at any index, so no single set of atoms will do. Instead
each level of each kept draw is given to one of the summary's components, or to none.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from ...likelihoods._base import Data
from ...numerics._types import Array
from ...samplers.common._atoms import fit_shared, tally
from ...samplers.probit._chain import ProbitChain
from ...samplers.probit._rows import expected_stats
from ..clusters._evidence import Evidence, log_fits, pick_draws, pick_rows
from ..clusters._finding import Request, find_clusters
from ..clusters._leaves import Components, grow_tree
from ..clusters._naming import gapless, keep_winners, vote
from ..clusters._symbols import Symbols
from ..clusters._tree import add_up
from ._predictor import ProbitPredictor
from ._summary import ProbitSummary


def _score_levels(
    chain: ProbitChain, predictor: ProbitPredictor, data: Data
) -> Iterator[tuple[Array, Array]]:
    """For each draw, yield the rows' log densities under the levels, and the weights at each row.

    The last level stands for all deeper ones.
    """
    rows, forecast = chain.likelihood._rows(data), predictor.forecast(data, chain.field)
    for draw, weights in forecast:
        yield log_fits(rows, draw.predictives), weights[:, forecast.columns]


def _level_chances(chain: ProbitChain, predictor: ProbitPredictor, data: Data) -> Iterator[Array]:
    for fits, weights in _score_levels(chain, predictor, data):
        yield softmax(np.maximum(fits, -1e300) + np.log(weights.T + 1e-300), axis=1)[:, :-1]


def _keep(kept: Array, levels: list[Array], owners: Array) -> tuple[list[Array], Array]:
    """Drop all components but those marked."""
    numbers = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
    return [numbers[own] for own in levels], gapless(owners[kept])


def name_levels(
    chain: ProbitChain, predictor: ProbitPredictor, data: Data, labels: Array, request: Request
) -> ProbitSummary:
    """Summarise label draws of shape (draw, row), for a predictor that has no clusters yet.

    This uses up the chain.
    """
    likelihood, (rows, shares), draws = chain.likelihood, pick_rows(labels), predictor.draws
    picks = pick_draws(list(range(len(draws))), len(rows), len(draws[0].predictives))
    part, few = data.take(rows), dataclasses.replace(predictor, draws=[draws[j] for j in picks])

    def read(rows: Data) -> Evidence:
        return Evidence(_score_levels(chain, few, rows), shares, likelihood._features(rows))

    found = find_clusters(evidence := read(part), request, Symbols(likelihood, part, read))

    named, owners = np.where(found.labels < 0, -1, found.components), found.owners
    pairs = zip(draws, _level_chances(chain, predictor, part), strict=True)
    levels = [np.where(draw.sizes > 0, vote(chances, named, shares), -1) for draw, chances in pairs]
    if max(own.max() for own in levels) < 0:  # every level has mostly outliers
        levels, owners = [np.where(draw.sizes > 0, 0, -1) for draw in draws], np.zeros(1, int)
    levels, owners = _keep(np.isin(np.arange(len(owners)), np.concatenate(levels)), levels, owners)
    each = np.arange(len(owners))
    scores = dataclasses.replace(predictor, levels=levels).component_scores(part, each)
    winners = keep_winners(add_up(scores, owners), shares, any_size=bool(found.bound))
    levels, owners = _keep(kept := np.isin(owners, winners), levels, owners)

    members = np.zeros((chain.n, len(owners)))
    for j, chances in zip(picks, _level_chances(chain, few, data), strict=True):
        members += chances @ (levels[j][:, None] == np.arange(len(owners))) / len(picks)
    tally(chain.rng, chain.model, chain.labels, chain.atoms, True)  # fills any gaps
    fit_shared(chain.model, chain.rng, stats := expected_stats(chain.model, members))
    sizes = members.sum(axis=0) + 1e-9  # a component may have no level in the draws that were read
    components = Components(stats, sizes, owners, chain.model.shared)
    cut, tallies = grow_tree(evidence, likelihood, part, components, scores[:, kept])
    return ProbitSummary(cut=cut, tallies=tallies, bound=found.bound, levels=levels)
