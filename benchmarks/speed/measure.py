"""Clocks, memory and tables."""

import multiprocessing
import re
import resource
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

Line = dict[str, object]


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


def print_table(lines: Iterable[Line]) -> None:
    """Print Markdown, a line as soon as it is measured."""
    for number, line in enumerate(lines):
        if number == 0:
            print(f"| {' | '.join(line)} |\n" + "|---" * len(line) + "|")
        print(f"| {' | '.join(map(str, line.values()))} |", flush=True)
