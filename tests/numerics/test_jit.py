"""Compiling and caching."""

import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from sknpb.numerics import _jit, _lanes, _pipeline


def test_editing_a_callee_changes_the_cache_folder(tmp_path):
    copy = shutil.copytree(_jit._PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__py*"))
    before = _jit.source_digest(copy)
    assert before == _jit.source_digest(_jit._PACKAGE)
    with open(copy / "numerics" / "_special.py", "a") as file:
        file.write("\n")
    assert _jit.source_digest(copy) != before


def test_compiles_without_a_writable_cache(monkeypatch):
    def refuse(*args, **kwargs):
        raise PermissionError

    monkeypatch.setattr(Path, "mkdir", refuse)
    monkeypatch.setattr(_jit, "_cache_folder", _jit._cache_folder.__wrapped__)
    double = _jit.jit(lambda x: 2 * x)
    assert double(2) == 4
    assert double.stats.cache_path is None


@pytest.mark.parametrize("supported", [True, False])
def test_kernels_give_one_result_under_either_compiler(supported, monkeypatch):
    assert _pipeline.SUPPORTED, "this numba has other internals, so a first fit will be slow"
    monkeypatch.setattr(_pipeline, "SUPPORTED", supported)
    monkeypatch.setattr(_jit, "_cache_folder", lambda: None)

    @_jit.kernel
    def total(values):
        found = 0.0
        for value in values:
            if value < 0:
                raise ValueError("negative")
            found += value
        return found

    @_jit.inline
    def mean(values):
        return total(values) / len(values)

    both = _jit.jit(lambda values: (total(values), mean(values)))
    assert both(np.arange(5.0)) == (10, 2) and gc.isenabled()
    with pytest.raises(ValueError, match="negative"):
        both(-np.ones(2))


def test_vectors_obey_bounds_checks():
    read = numba.njit(lambda x, i: _lanes.add_up(_lanes.load(x, i)), boundscheck=True)
    assert read(np.arange(20.0), 4) == np.arange(4, 20).sum()
    for offset in (-1, 5):
        with pytest.raises(IndexError):
            read(np.arange(20.0), offset)


def test_only_what_a_fit_uses_is_compiled_and_then_loaded_from_disk():
    script = """
import gc, numba
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    import sknpb
    assert not compiled.buffer
    sknpb.GNBPMixture(random_state=0).fit([[0.0], [0.1], [5.0], [5.2]])
entries = (x for x in gc.get_objects() if type(x) is numba.core.registry.CPUDispatcher)
print(len(compiled.buffer), *sorted({x.__module__ for x in entries if x.signatures}))
"""
    for _ in range(2):
        run = subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        )
    assert run.stdout.split() == [
        "0",
        "sknpb.likelihoods._mixture",
        "sknpb.posterior._partition",
        "sknpb.samplers._atoms",
        "sknpb.samplers._exchangeable_sweep",
    ]


def test_a_read_only_install_caches_in_the_users_folder(tmp_path):
    site, ignored = tmp_path / "site", shutil.ignore_patterns("__py*")
    shutil.copytree(_jit._PACKAGE, site / "sknpb", ignore=ignored)
    # Permissions do not bind root, but no one can make a folder where a file is.
    for module in site.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    before = sorted(site.rglob("*"))
    script = "from sknpb.priors import Gnedin; print(Gnedin(0.5, 0).n_clusters_pmf(1)[1])"
    names = {"PYTHONPATH": site, "XDG_CACHE_HOME": tmp_path / "cache", "NUMBA_CACHE_DIR": ""}
    environment = os.environ | {name: str(value) for name, value in names.items()}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=site, env=environment)
    assert float(printed) == pytest.approx(1)
    assert sorted(site.rglob("*")) == before and list((tmp_path / "cache").rglob("*.nbc"))
