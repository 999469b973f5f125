"""What doubling and halving each constant of the default cut does, from the scoreboard's draws."""

import argparse
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from sknpb import GNBPMixture
from sknpb.posterior.clusters import _criterion

from ..scoreboard.command import CACHE
from ..scoreboard.replay import fit_from_kept_draws
from ..scoreboard.store import Store
from ..scoreboard.suites import SUITES
from ..shared.tables import print_table

USUAL = {name: getattr(_criterion, name) for name in ("WEIGHT", "TOLERANCE")}
SETTINGS = [USUAL, *(USUAL | {name: USUAL[name] * x} for name in USUAL for x in (0.5, 2))]
BLOBS = {
    "Gaussian": lambda rng, shape: rng.normal(size=shape),
    "Skewed": lambda rng, shape: rng.gamma(2.0, size=shape),
    "Box": lambda rng, shape: rng.random(shape),
}
SHAPES = [*itertools.product((200, 500, 2000), (1, 2, 3, 5))] * 5
Case = tuple[Store, Callable[[Any, int], Any], Any, Callable[[Any], float]]


def _fit(X: np.ndarray, seed: int) -> GNBPMixture:
    return GNBPMixture(random_state=seed).fit(X)


def _cases(name: str, folder: Path) -> Iterator[Case]:
    if name in BLOBS:
        for seed, shape in enumerate(SHAPES):
            X = BLOBS[name](np.random.default_rng(seed), shape)
            yield Store(CACHE / name / str(seed)), _fit, X, lambda model: model.n_clusters_ == 1
        return
    for title, file in (suite := SUITES[name]).find(folder).items():
        data = suite.load(file)

        def score(model: Any, data: Any = data) -> float:
            return suite.score(data, suite.answer(data, model))["ARI"]

        yield Store.of(CACHE, name, title, file, False), suite.fit, data, score


def _scores(store: Store, fit: Any, data: Any, score: Any) -> list[float]:
    found = []
    for setting in SETTINGS:
        with threadpool_limits(1), mock.patch.multiple(_criterion, **setting):
            found.append(score(fit_from_kept_draws(store, fit, data, 0).model))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the scoreboard's")
    folder, lines = parser.parse_args().folder, []
    for setting in SETTINGS:
        lines.append({name.capitalize(): x for name, x in setting.items()})
    for name in ("tables", "shapes", *BLOBS):
        scores = Parallel(2)(delayed(_scores)(*case) for case in _cases(name, folder))
        for line, mean in zip(lines, np.mean(scores, axis=0), strict=True):
            line[name.capitalize()] = f"{mean:.0%}" if name in BLOBS else f"{mean:.2f}"
    print_table(lines)


if __name__ == "__main__":
    main()
