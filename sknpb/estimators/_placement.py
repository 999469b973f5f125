"""Which of a row's index and group a process reads, as a fit decided it."""

from typing import Any

import numpy as np

from .._checks import warn
from .._index import Index
from ..processes import Constant, GaussianProcess, RandomEffects
from ..processes._base import Process

_REMEDY = (
    "Pass {0}=. In a search or a pipeline, make it a column of X and set {1}, or turn on "
    "sklearn.set_config(enable_metadata_routing=True)."
)


def choose_process(process: Any, has_index: bool, has_groups: bool) -> Process:
    """Check the user's process, or pick the default for this structure."""
    if process is None:
        return RandomEffects() if has_groups else GaussianProcess() if has_index else Constant()
    if not isinstance(process, Process):
        raise ValueError(
            f"process must be None or an instance of a class in sknpb.processes; got {process!r}."
        )
    if has_groups and process._reads != "groups":
        raise ValueError(
            f"{type(process).__name__} has no use for groups. Drop them, or use RandomEffects."
        )
    return process


def index_names_groups(process: Process, index: Index | None, has_groups: bool) -> bool:
    """Tell whether the index stands for groups: it does if it is one column of whole numbers."""
    if process._reads != "groups" or has_groups or index is None or len(index) > 1:
        return False
    return bool(index[0].dtype.kind == "f" and (index[0] == np.rint(index[0])).all())


def first_covariate(process: Process) -> int:
    """Return how many of the index's columns are the process's alone, if others follow them."""
    return int(process._reads in ("time", "nodes"))


def uses_row_order(process: Process, index: Index | None) -> bool:
    """Tell whether rows are numbered in place of an index."""
    return index is None and process._reads in ("time", "nodes", "coordinates")


def warn_of_absent_structure(process: Process, has_index: bool, has_groups: bool) -> None:
    """Warn if a process lacks what it reads, since searches drop keywords silently."""
    name, index = type(process).__name__, _REMEDY.format("index", "index_features")
    problem = None
    if process._reads == "groups" and not has_groups:
        remedy = _REMEDY.format("groups", "groups_feature")
        problem = f"{name} got no groups, so all rows are one group. {remedy}"
    elif process._reads == "covariates" and not has_index:
        problem = f"{name} got no index, so the weights are constant. {index}"
    elif process._reads == "coordinates" and not has_index:
        problem = f"{name} got no index, so it takes the order of the rows. {index}"
    if problem:
        warn(problem)


def warn_of_stray_index(X: Any, y: Any) -> None:
    """Warn if a fit with no index has what looks like one where it is not read."""
    times = np.asarray(y).ravel() if isinstance(y, range) or hasattr(y, "dtype") else np.empty(0)
    rises = times.dtype.kind in "iuf" and len(times) >= 10 and (times[1:] > times[:-1]).all()
    if rises or _holds_dates(y):
        warn("The second argument is y, which is ignored. If these are times, pass them as index=.")
    elif _holds_dates(getattr(X, "index", None)):
        warn("X has an index of dates, which is not read. To use it, pass index=X.index.")


def _holds_dates(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "kind", "") == "M"
