"""The posterior of an exchangeable mixture whose rows lie in shards, and where its chains begin."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from joblib import delayed

from ...common._seeds import fixed_rng
from ...inputs._shards import Shards
from ...likelihoods._base import Data
from ...likelihoods._mixture import mixture_log_density
from ...numerics._threads import on_threads
from ...numerics._types import Array, Rng
from ...posterior.clusters._naming import least_size
from ...samplers.exchangeable._chain import ExchangeableChain
from ...samplers.sharded._chain import Asking, ShardedChain
from ...samplers.sharded._statistics import Answer, Request, Sample, add_answers, answer
from .._chains import Ledger, Maker, Monitor, Plan, Run, warm_up
from .._run_length import default_length
from ._exchangeable import ExchangeableTarget
from ._seeding import PILOT_ROWS, draw_labels

_PILOT_SWEEPS, _AVERAGED_SWEEPS, _MOST_SEARCHES = 400, 100, 4
# What Dask and Python add to a sweep, in the units of `sweep_work`.
_OVERHEAD = 5e5


def _read(table: Any, first: int, argument: Any) -> tuple[list[Answer], float, int]:
    encode, likelihood, requests, has_jacobian = argument
    data = encode(table)
    jacobian = 0.0 if has_jacobian else likelihood._log_jacobian(data).sum()
    return answer(likelihood, data, first, requests), jacobian, len(data.values)


def _add(results: Sequence[Any], argument: Any) -> tuple[list[Answer], float, int]:
    answers, jacobians, sizes = zip(*results, strict=True)
    return add_answers(answers, argument[2]), sum(jacobians), sum(sizes)


@dataclasses.dataclass(frozen=True)
class ShardedTarget(ExchangeableTarget):
    """`data` is a uniform sample, on which each chain runs before it looks for rare clusters."""

    shards: Shards
    encode: Callable[[Any], Data]  # for a block of rows; it must pickle
    spans: Array  # as in `ShardedChain`
    _jacobian: list[float] = dataclasses.field(default_factory=list)  # once a pass has found it

    @property
    def n_rows(self) -> int:
        return int(self.spans[1].sum())

    @property
    def n_labelled(self) -> int:
        """The first rows of the sample get labels, by which the chains are compared."""
        return min(len(self.data.values), PILOT_ROWS)

    def in_memory(self, data: Data) -> ExchangeableTarget:
        """Return the same model of a few rows."""
        return ExchangeableTarget(self.likelihood, data, self.n_components, self.prior)

    def holding_row_parameters(self) -> "ShardedTarget":
        """Fix at the sample's estimates what no stat decides, such as a t's degrees of freedom."""
        if self.likelihood._holding(self.likelihood._first_shared(None)) is self.likelihood:
            return self
        pilot, draws = self._pilot(self.data, None, fixed_rng(), Monitor()), []
        for _ in range(_AVERAGED_SWEEPS):
            pilot.advance(1)
            draws.append(pilot.model.shared.copy())
        held = self.likelihood._holding(np.mean(draws, axis=0))
        return dataclasses.replace(self, likelihood=held)

    def sweep_work(self) -> float:
        return super().sweep_work() + _OVERHEAD

    def chain(self, rng: Rng) -> ShardedChain:
        return ShardedChain(self.likelihood, self.prior, self.data, self.limit, rng, self.spans)

    def _pilot(self, data: Data, guess: Any, rng: Rng, monitor: Monitor) -> ExchangeableChain:
        """Run a chain on a few rows, where sweeps are far cheaper and so can be many."""
        small = self.in_memory(data)
        length = default_length(small.sweep_work(), small.n_rows, self.schedule).most_draws
        warm_up(pilot := small.start(guess, rng, monitor), monitor, min(length, _PILOT_SWEEPS))
        return pilot

    def start(self, guess: Array | None, seed: Any, monitor: Monitor) -> ShardedChain:
        rng, n = np.random.default_rng(seed), len(self.data.values)
        pilot = self._pilot(self.data, None if guess is None else guess[:n], rng, monitor)
        chain, statistics = self.chain(rng), pilot.statistics()
        # An outlier of the sample would take many rows, and be slow to lose them.
        if n < self.n_rows:
            statistics = statistics[statistics[:, 0] >= least_size(statistics[:, 0])]
        statistics[:, 0] = np.round(statistics[:, 0] * self.n_rows / statistics[:, 0].sum())
        chain.model.shared[:] = pilot.model.shared
        chain.begin(statistics, 4)
        return chain

    def _rare_clusters(self, chain: ShardedChain, outliers: Sample, monitor: Monitor) -> Array:
        """Cluster the least likely rows; return the statistics of the clusters that BIC favours."""
        statistics = (pilot := self._pilot(outliers.data, None, chain.rng, monitor)).statistics()
        atoms, sizes = pilot.summarise(statistics[:, 1:].copy(), predictive=True), statistics[:, 0]
        rows, owners = self.likelihood._rows(outliers.data), np.arange(len(atoms))
        joint = mixture_log_density(rows, atoms, sizes / self.n_rows, owners)
        prices = sizes + pilot.penalties(statistics) + math.log(self.n_rows) / 2
        fits, chosen = outliers.keys[:, None], list[int]()
        for _ in range(chain.openings(len(sizes))):
            gains = np.logaddexp(0, joint - fits).sum(axis=0) - prices
            gains[chosen] = 0
            if not gains[best := int(gains.argmax())] > 0:
                break
            fits, chosen = np.logaddexp(fits, joint[:, [best]]), [*chosen, best]
        return statistics[chosen]

    def _search(self, chain: ShardedChain, monitor: Monitor) -> Asking[None]:
        """Add clusters that are too rare for the sample. Births would take long to hit one."""
        yield from chain.sweep()
        n_outliers = min(PILOT_ROWS, self.n_rows // 10)
        for _ in range(_MOST_SEARCHES if len(self.data.values) < self.n_rows else 0):
            outliers = (yield chain.request(chain.pins[:0], n_outliers, None)).sample
            if not len(found := self._rare_clusters(chain, outliers, monitor)):
                return
            chain.begin(np.vstack([chain.statistics(), found]))
            for _ in range(2):
                yield from chain.sweep()

    def _run_chain(
        self, chain: ShardedChain, plan: Plan, key: int, monitor: Monitor
    ) -> Asking[Run]:
        if chain.pins.min() < 0:
            yield from self._search(chain, monitor)
        ledger, watched = Ledger(chain, plan, key), self.data.take(slice(self.n_labelled))
        for sweep in range(plan.n_sweeps):
            trace = yield from chain.sweep()
            monitor.report(1)
            if sweep >= plan.n_warmup:
                trace["log_likelihood"] += self._jacobian[0]
                mixture = chain.clusters.sizes, chain.clusters.atoms
                rng, count = np.random.default_rng([key, ledger.sweep, 1]), len(chain.pins)
                labels = draw_labels(rng, self.likelihood, watched, *(x[:count] for x in mixture))
                ledger.add(trace, labels[None])
        return ledger.close()

    def _answer(self, requests: list[Request]) -> list[Answer]:
        argument = self.encode, self.likelihood, requests, bool(self._jacobian)
        statistics, jacobian, n = self.shards.reduce(_read, _add, argument) or ([], 0.0, 0)
        if n != self.n_rows:
            raise ValueError(
                f"X had {self.n_rows:,} rows, but now has {n:,}. It is read at every sweep, so its "
                "files must not change. If it is random, call X.persist() first."
            )
        if not self._jacobian:
            self._jacobian.append(jacobian)
        return statistics

    def together(self, tasks: Sequence[Asking[Any]]) -> list[Any]:
        """Run generators to their ends, with one pass over the shards for a request from each."""
        answers: dict[int, Any] = dict.fromkeys(range(len(tasks)))
        results = [None] * len(tasks)
        while answers:
            requests = {}
            for j, reply in answers.items():
                try:
                    requests[j] = tasks[j].send(reply)
                except StopIteration as end:
                    results[j] = end.value
            statistics = self._answer(list(requests.values())) if requests else []
            answers = dict(zip(requests, statistics, strict=True))
        return results

    def run(
        self, makers: Sequence[Maker], plan: Plan, keys: list[int], n_jobs: Any, monitor: Monitor
    ) -> list[Run]:
        threads = on_threads(n_jobs, len(keys), require="sharedmem")
        pairs = zip(threads(delayed(make)(monitor) for make in makers), keys, strict=True)
        return self.together([self._run_chain(chain, plan, key, monitor) for chain, key in pairs])
