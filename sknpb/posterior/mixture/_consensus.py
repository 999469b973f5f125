"""The named clusters of a mixture, and the components by which they classify rows.

A component has a stat and *counts*: its size, then its weight in each of any groups. Both add.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import softmax

from ...common._seeds import fixed_rng
from ...likelihoods._base import Data
from ...likelihoods._mixture import mixture_log_density
from ...numerics._types import Array, Rng
from ...samplers.common._chain import MixtureChain
from ..clusters._evidence import Evidence, pick_chances, pick_rows
from ..clusters._finding import Request, find_clusters
from ..clusters._leaves import Components, grow_tree
from ..clusters._naming import gapless, keep_winners, least_size, vote
from ..clusters._symbols import Symbols
from ._summary import GroupedSummary, MixtureSummary

_FEW_ROWS, _MOST_SIMULATED_CELLS = 2000, 2**24


def _weights(counts: Array) -> Array:
    masses = counts[:, 1:] if counts.shape[1] > 1 else counts[:, 0]
    masses = np.maximum(masses, 1e-300)  # a group may have had all its weight on dropped components
    return masses / masses.sum(axis=0)


def _log_joint(likelihood: Any, data: Data, weights: Array, atoms: Array, owners: Array) -> Array:
    return mixture_log_density(likelihood._rows(data), atoms, weights, owners, data.groups)


def _join_spike(partition: Array, spike_chances: Array | None) -> Array:
    """Give the label -1 to the parts that have most of their rows at the spike."""
    if spike_chances is None:
        return partition
    return np.where((np.bincount(partition, spike_chances - 0.5) > 0)[partition], -1, partition)


def _finish(
    chain: MixtureChain,
    evidence: Evidence,
    data: Data,
    tallied: tuple[Array, Array],
    owners: Array,
    bound: int | None = None,
) -> MixtureSummary:
    """Drop the components that have no owner, and grow the tree on the evidence's rows."""
    likelihood, (stats, counts) = chain.likelihood, tallied
    atoms, kept = chain.summarise(stats, predictive=True), owners >= min(owners.max(), 0)
    while True:
        stats, counts, atoms = (part[kept] for part in (stats, counts, atoms))
        owners, weights = gapless(owners[kept] + 1), _weights(counts)
        scores = _log_joint(likelihood, data, weights, atoms, owners)
        kept = np.isin(owners, keep_winners(scores, evidence.shares, any_size=bool(bound)))
        if kept.all():
            break
    stats, spike = chain.split_spike(stats)
    components = Components(stats, counts[:, 0], owners, chain.model.shared, spike)
    scores = _log_joint(likelihood, data, weights, atoms, np.arange(len(atoms)))
    cut, tallies = grow_tree(evidence, likelihood, data, components, scores)
    fields: dict[str, Any] = {"cut": cut, "tallies": tallies, "bound": bound}
    if data.groups is None:
        return MixtureSummary(atoms=atoms, atom_weights=weights, **fields)
    return GroupedSummary(atoms=atoms, atom_weights=weights, spike_component=spike, **fields)


def name_clusters(
    chain: MixtureChain,
    data: Data,
    labels: Array,
    draws: list[Any],
    request: Request,
    spike_chances: Array | None = None,
) -> MixtureSummary:
    """Summarise label draws of shape (draw, row), and predictive ones. This uses up the chain."""
    likelihood, (rows, shares) = chain.likelihood, pick_rows(labels)
    read, part = partial(Evidence.of_mixtures, likelihood, draws, shares), data.take(rows)
    found = find_clusters(evidence := read(part), request, Symbols(likelihood, part, read))

    # Rows that were not picked go where most of their component does.
    last = labels[-1]
    partition = vote(last[rows, None] == np.arange(last.max() + 1), found.components, shares)
    partition = np.maximum(partition, 0)[last]
    partition[rows] = found.components
    # Given long, the parts of a cluster would drift back to being the draws' components.
    joined = np.bincount(found.owners[found.owners >= 0]).max() > 1
    # So short a run leaves the noise of a few rows' latent variables, which more runs average out.
    n_runs = 4 if joined and not likelihood._exact_predictive and len(last) < _FEW_ROWS else 1
    partition = _join_spike(partition, spike_chances)
    runs = [chain.average_near(partition, 4 if joined else 100) for _ in range(n_runs)]
    stats, counts = (np.mean(part, axis=0) for part in zip(*runs, strict=True))
    atoms, each = chain.summarise(stats, predictive=True), np.arange(len(stats))
    chances = softmax(_log_joint(likelihood, part, _weights(counts), atoms, each), axis=1)
    owners = each if found.bound else vote(chances, found.labels, shares)
    return _finish(chain, evidence, part, (stats, counts), owners, found.bound)


def simulate_rows(
    rng: Rng, likelihood: Any, atoms: Array, sizes: Array, like: Data
) -> tuple[Data, Array, Array]:
    """Draw rows from components, with the exposures of some real ones.

    Return also each row's component, and how many rows it stands for.
    """
    counts = sizes * pick_chances(sizes, sizes)
    counts *= min(1.0, _MOST_SIMULATED_CELLS / like.values.shape[1] / counts.sum())
    counts = np.ceil(counts).astype(np.int64)
    labels = np.repeat(np.arange(len(sizes)), counts)
    blank = like.take(rng.integers(len(like.values), size=len(labels)))
    blank = Data(np.full(blank.values.shape, np.nan), blank.exposure)
    data = blank._replace(values=likelihood._complete(rng, blank, atoms, labels))
    return data, labels, (sizes / counts)[labels]


def name_components(
    chain: MixtureChain, statistics: Array, like: Data, draws: list[Any], request: Request
) -> tuple[MixtureSummary, Data]:
    """Name the components of one draw when the rows are out of reach. This uses up the chain.

    Rows are simulated in their place, and are returned too.
    """
    likelihood, stats, each = chain.likelihood, statistics[:, 1:].copy(), np.arange(len(statistics))
    atoms = chain.summarise(stats, predictive=False)
    data, own, shares = simulate_rows(fixed_rng(), likelihood, atoms, statistics[:, 0], like)
    read = partial(Evidence.of_mixtures, likelihood, draws, shares)
    found = find_clusters(evidence := read(data), request, Symbols(likelihood, data, read))
    owners = each if found.bound else vote(own[:, None] == each, found.labels, shares)
    return _finish(chain, evidence, data, (stats, statistics[:, :1]), owners, found.bound), data


def name_topics(
    chain: MixtureChain, data: Data, draw: Array, spike_chances: Array | None
) -> MixtureSummary:
    """Name the components of one draw, joining none. This uses up the chain.

    A word's topic is so uncertain that the draws would mix up every border.
    """
    stats, counts = chain.average_near(_join_spike(draw, spike_chances))
    rows, shares = pick_rows(draw[None])
    mixture = _weights(counts), chain.summarise(stats, predictive=True)
    evidence = Evidence.of_mixtures(chain.likelihood, [mixture], shares, part := data.take(rows))
    owners = np.where(counts[:, 0] >= least_size(counts[:, 0]), np.arange(len(counts)), -1)
    return _finish(chain, evidence, part, (stats, counts), owners)
