"""The life of a new process that makes one fit, beside one that only imports the dependencies."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..shared.measure import timed
from ..shared.tables import Line
from .problems import ESTIMATORS

ROOT = Path(__file__).parents[2]
IMPORTS = "import sklearn, numba"
IRIS = "import sknpb, sklearn.datasets as d; sknpb.GNBPMixture().fit(d.load_iris().data)"


def _seconds(code: str, cache: str) -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    command = [sys.executable, "-W", "ignore", "-c", code]
    return timed(subprocess.run, command, env=environment, cwd=ROOT, check=True)[0]


def start_up() -> Iterator[Line]:
    """Iris is a default fit. The others make 32 sweeps a chain on 200 rows."""
    short = "from benchmarks.speed.problems import ESTIMATORS; "
    short += "ESTIMATORS[{!r}](200).fit(n_warmup=16, n_draws=16)"
    for name, code in {"Iris": IRIS, **{name: short.format(name) for name in ESTIMATORS}}.items():
        with tempfile.TemporaryDirectory() as cache:
            cold = _seconds(code, cache)
            rounds = [
                [_seconds(part, cache) for part in (code, IMPORTS)]
                for _ in range(3 if name == "Iris" else 1)
            ]
        warm, imports = np.median(rounds, axis=0)
        yield {
            "Fit": name,
            "Empty cache, s": f"{cold:.0f}",
            "Over the imports": f"{cold / imports:.1f}",
            "Warm cache, s": f"{warm:.1f}",
            "Over the imports, warm": f"{warm / imports:.1f}",
        }
