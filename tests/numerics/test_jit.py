"""The quick compiler, and falling back from it."""

import gc
import itertools
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from sknpb.numerics import _jit, _lanes, _lowering, _pipeline


@pytest.fixture
def reasons(monkeypatch):
    """Keep a fallback from outlasting the test."""
    if _jit.fallback_reasons:
        pytest.skip(f"The quick compiler is off: {_jit.fallback_reasons}")
    monkeypatch.setattr(_jit, "fallback_reasons", [])
    return _jit.fallback_reasons


def check_nested_kernels():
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


def test_the_quick_compiler_works_with_this_numba(reasons):
    check_nested_kernels()
    assert not reasons


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (_pipeline._KernelLibrary, "_get_module_for_linking"),  # after the kernels are compiled
        (_pipeline._EntryLibrary, "_optimize_final_module"),
        (_pipeline._Typer, "resolve_function_type"),
        (_pipeline.KernelCompiler, "define_pipelines"),
        (_lowering._Builder, "_insert"),
    ],
)
def test_any_failure_in_it_falls_back(owner, name, reasons, monkeypatch):
    monkeypatch.setattr(owner, name, lambda self, *args: self._renamed_by_numba)
    check_nested_kernels()
    assert len(reasons) == 1 and "_renamed_by_numba" in str(reasons[0])


@pytest.mark.parametrize(
    ("switch", "prelude"),
    [
        ("1", ""),
        ("0", "import sys; sys.modules['sknpb.numerics._lowering'] = None"),
        ("0", "import numba; numba.version_info = numba.version_info._replace(minor=999)"),
    ],
    ids=["turned off", "cannot be imported", "untested numba"],
)
def test_a_process_without_it(switch, prelude, tmp_path):
    script = f"""{prelude}
import sknpb
assert sknpb.numerics._jit.fallback_reasons
print(sknpb.priors.Gnedin(0.5, 0).n_clusters_pmf(2)[1])
assert not hasattr(sknpb.numerics, "_pipeline")
"""
    environment = os.environ | {"SKNPB_PLAIN_NUMBA": switch, "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
    assert float(printed) == pytest.approx(2 / 3)


def test_it_indexes_as_numpy_does(reasons):
    def views(x, i, a, b):
        x[i, np.uint8(1), -1] = a
        return x[a:b], x[i, a:], x[i, -1, :b], x[i], x[i, 0, i], x[a:b].size, x[a:b, i]

    compiled = _jit.jit(views)
    for i, a, b in itertools.product([-2, 0, 2], *[[-9, -4, -1, 0, 2, 4, 9]] * 2):
        pair = (run(np.arange(60).reshape(3, 4, 5), i, a, b) for run in (compiled, views))
        np.testing.assert_equal(*pair)
    assert not reasons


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
        "sknpb.likelihoods.gaussian._base",
        "sknpb.posterior._partition",
        "sknpb.posterior.clusters._cells",
        "sknpb.posterior.clusters._evidence",
        "sknpb.samplers.common._atoms",
        "sknpb.samplers.exchangeable._sweep",
    ]
