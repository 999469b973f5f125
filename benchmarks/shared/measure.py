"""Clocks and memory."""

import multiprocessing
import re
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from numba.core import event


def timed(function: Callable[..., Any], *args: Any, **keywords: Any) -> tuple[float, Any]:
    """Return the seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function(*args, **keywords)
    return time.perf_counter() - start, result


def peak_mib() -> float:
    """Return the most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # there, the usual figure is inherited from the parent
        return int(re.findall(r"VmHWM:\s+(\d+)", status.read_text())[0]) / 2**10
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def in_new_process(function: Callable[..., Any], *args: Any) -> Any:
    """Call a function where nothing else has raised the peak of memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


class _Compiling(event.Listener):
    """Adds up the processor time under numba's lock, which covers loading compiled code too."""

    seconds, _depth, _start = 0.0, 0, 0.0

    def on_start(self, _: event.Event) -> None:
        if self._depth == 0:
            self._start = time.process_time()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.process_time() - self._start


def cpu_timed(function: Callable[..., Any], *args: Any, **keywords: Any) -> tuple[float, Any]:
    """Return the processor seconds that a call takes, apart from compiling, and its result."""
    with event.install_listener("numba:compiler_lock", compiling := _Compiling()):
        start = time.process_time()
        result = function(*args, **keywords)
        return time.process_time() - start - compiling.seconds, result
