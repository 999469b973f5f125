"""The Chinese restaurant franchise from its definition: by enumeration, and as a simulator."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from sknpb.likelihoods._base import Data, FixedAtom
from sknpb.priors import Hierarchical
from sknpb.samplers.franchise._chain import FranchiseChain

from .enumeration import partitions
from .generative import PRIORS, Elliptical, MixtureCase, N, Overdispersed


class Plan(NamedTuple):
    """Each row's table, dish and cluster, whether it is at the spike, and the prior chance."""

    seats: tuple
    dishes: tuple
    clusters: tuple
    at_spike: tuple
    chance: float


def in_order(labels):
    seen = {}
    return tuple(seen.setdefault(label, len(seen)) for label in labels)


def plans(groups, top, bottom, spike=0.0):
    """List every seating, every serving of its tables, and every choice of spiked dishes."""
    top, bottom, found = functools.cache(top), functools.cache(bottom), []
    members = [np.flatnonzero(np.equal(groups, g)) for g in sorted(set(groups))]

    def sizes(labels):
        return tuple(sorted(np.bincount(labels).tolist()))

    for parts in itertools.product(*(partitions(len(rows)) for rows in members)):
        seats, seated = np.zeros(len(groups), dtype=int), math.prod(map(bottom, map(sizes, parts)))
        for rows, part in zip(members, parts, strict=True):
            seats[rows] = rows[0] * len(groups) + part
        seats = in_order(seats)
        for served in partitions(max(seats) + 1):
            dishes = served[list(seats)]
            for flags in itertools.product(
                [False, True][: 1 + (spike > 0)], repeat=max(served) + 1
            ):
                at_spike = np.array(flags)[dishes]
                chance = seated * top(sizes(served))
                chance *= math.prod(spike if flag else 1 - spike for flag in flags)
                clusters = in_order(np.where(at_spike, -1, dishes))
                if chance > 0:
                    found.append(Plan(seats, tuple(dishes), clusters, tuple(at_spike), chance))
    return found


def weigh(found, evidence, spike_fits=None, total=False):
    """Return each plan's posterior probability, or the `total` log evidence.

    `spike_fits` has each row's log density at the spike.
    """
    evidence, logs = functools.cache(evidence), []
    for plan in found:
        slab = np.where(plan.at_spike, -1, plan.clusters)
        fit = sum(evidence(tuple(np.flatnonzero(slab == k))) for k in set(slab) - {-1})
        logs.append(
            math.log(plan.chance) + fit + sum(spike_fits[i] for i in np.flatnonzero(slab < 0))
        )
    return logsumexp(logs) if total else softmax(logs)


def by_partition(found, chances):
    """Add up the chances of the plans with each partition."""
    places = {tuple(z): j for j, z in enumerate(partitions(len(found[0].seats)))}
    return np.bincount([places[plan.clusters] for plan in found], chances, len(places))


class FranchiseCase(MixtureCase):
    """Two priors, a likelihood and perhaps a spike, under the franchise sampler."""

    groups = np.array([0, 0, 0, 1, 1])
    mean = np.array([0.7, 1.2, 0.9])

    def __init__(self, top, bottom, simulator, moves=None, spike=False):
        super().__init__(top, simulator, moves)
        self.draw_levels, self.spike = (PRIORS[top][1], PRIORS[bottom][1]), spike
        mass = {"spike": "auto", "spike_prior": (3, 5)} if spike else {}
        self.prior = Hierarchical(PRIORS[top][0], PRIORS[bottom][0], **mass)

    def _spike_atom(self, atom):
        """Put the spike's parameters in the place of another atom's."""
        if isinstance(self.simulator, Overdispersed):
            return np.concatenate([[-1], np.log(self.mean), self.mean, atom[7:10], np.zeros(3)])
        if not isinstance(self.simulator, Elliptical):
            return np.concatenate([[0], np.log(self.mean), self.mean])
        factor = np.eye(3)[np.tril_indices(3)] if self.simulator.dense else np.ones(3)
        return np.concatenate([atom[:2], self.mean, factor / np.sqrt(1 + self.simulator.floor)])

    def _propose(self, rng):
        (upper, serve), (lower, seat) = (draw(rng) for draw in self.draw_levels)
        first = seat(3)
        seats = np.append(first, first.max() + 1 + seat(N - 3))
        labels = serve(seats.max() + 1)[seats]
        shared, atoms = self.simulator.draw(rng, labels.max() + 1)
        hyper = {f"global_{name}": value for name, value in upper.items()}
        hyper |= {f"group_{name}": value for name, value in lower.items()}
        hyper["n_tables"] = seats.max() + 1
        if self.spike:
            hyper["spike"] = rng.beta(3, 5)
            spiked = rng.random(len(atoms)) < hyper["spike"]
            atoms[spiked], hyper["n_spike_rows"] = self._spike_atom(atoms[0]), spiked[labels].sum()
        return hyper, labels, shared, atoms

    def make_chain(self, rng, X):
        atom = FixedAtom(self.mean, None) if self.spike else None
        data = Data(X, self.simulator.exposure, self.groups)
        return FranchiseChain(self.simulator.likelihood, self.prior, atom, data, N, rng)

    def hyperparameters(self, trace):
        return {name: values[0] for name, values in trace.items()}

    def labels_and_atoms(self):
        dishes = self.chain.franchise.dishes
        return dishes.labels, dishes.atoms[: dishes.used[0]]
