"""After `precompile`, a fit in another process compiles nothing."""

import os
import subprocess
import sys

import pytest

import sknpb
from tests.harness.subjects import NAMES

TWINS = ("GNBPMixture", "SpeciesSamplingMixture", "LaSBPRegressor")  # of another case
FIT = """
import numpy as np
from numba.core import event
from tests.harness.subjects import Subject, two_clusters

X = two_clusters()
X[3, 0] = np.nan
with event.install_recorder("numba:compile") as compiled:
    Subject({name!r}, covariance_type={structure!r}).fit(X).scores(X)
print(*{{record.data["dispatcher"].__name__ for _, record in compiled.buffer}})
"""
TABLE = """
from numba.core import event
from tests.harness.subjects import two_clusters
import pandas as pd

X = pd.DataFrame(two_clusters()).rename(columns=str)
X = X.assign(side=X["0"] > X["0"].mean(), plan=["abc"[i % 3] for i in range(len(X))])
with event.install_recorder("numba:compile") as compiled:
    sknpb.GNBPMixture().fit(X).score(X)
print(*{record.data["dispatcher"].__name__ for _, record in compiled.buffer})
"""


@pytest.fixture
def run(tmp_path):
    def in_new_process(script):
        command = [sys.executable, "-c", f"import sknpb\n{script}"]
        cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output(command, env=os.environ | cache, text=True).strip()

    return in_new_process


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("name", "structure"),
    [("GNBPMixture", "diag"), *((x, "full") for x in NAMES if x not in TWINS)],
)
def test_it_fills_an_empty_cache(name, structure, run, tmp_path):
    model = f"sknpb.{name}(covariance_type={structure!r})"
    assert run(f"print(sknpb.precompile({model}))").startswith(str(tmp_path))
    assert run(FIT.format(name=name, structure=structure)) == ""


@pytest.mark.exhaustive
def test_it_covers_a_table_of_the_kinds_that_are_named(run):
    kinds = "sknpb.likelihoods.Mixed({'x': 'gaussian', 'y': 'bernoulli', 'z': 'drop'})"
    run(f"sknpb.precompile(sknpb.GNBPMixture(likelihood={kinds}))")
    assert run(TABLE) == ""


def test_it_takes_only_estimators():
    with pytest.raises(ValueError, match=r"such as GNBPMixture\(\)"):
        sknpb.precompile(sknpb.GNBPMixture)
