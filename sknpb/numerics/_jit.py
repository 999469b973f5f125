"""The decorators that compile kernels, dispatch on state classes and cache to disk."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from ._pipeline import EntryCompiler, KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Not full fastmath: kernels rely on NaN and infinity.
# Options left unset would be inherited from whichever caller is compiled first.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
    "forceinline": False,
}
# Without numba's runtime there is no reference counting, which would dominate per-row calls.
_KERNEL_OPTIONS = {**_OPTIONS, "_nrt": False, "pipeline_class": KernelCompiler}
_PACKAGE = Path(__file__).resolve().parent.parent
_COMPILED_LAYERS = ("numerics", "priors", "processes", "likelihoods", "samplers", "posterior")

_implementations: dict[Callable[..., Any], dict[type, Callable[..., Any]]] = {}


def source_digest(package: Path) -> str:
    """Hash every file that can end up in compiled code, and the bounds-check switch."""
    digest = hashlib.sha256(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
    for layer in _COMPILED_LAYERS:
        for path in sorted((package / layer).glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def _cache_folder() -> str | None:
    """Return a writable cache folder named after the sources, or None if there is none.

    Numba notices edits only to the file of the cached function, not to the files of the
    functions that it calls. A folder for each version of the sources cannot go stale.
    """
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    name = f"sknpb-{source_digest(_PACKAGE)}"
    for parent in filter(None, [numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache]):
        folder = Path(parent) / name
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def jit(function: F) -> F:
    """Compile an entry point: it may allocate, releases the GIL and is cached on disk."""
    folder, previous = _cache_folder(), numba.config.CACHE_DIR
    # Numba reads the folder while it decorates, so other users of numba keep their own.
    numba.config.CACHE_DIR = folder or previous
    try:
        decorate = numba.njit(
            cache=bool(folder), nogil=True, _nrt=True, pipeline_class=EntryCompiler, **_OPTIONS
        )
        return cast(F, decorate(function))
    finally:
        numba.config.CACHE_DIR = previous


def kernel(function: F) -> F:
    """Compile a function into its compiled callers. It must not allocate or return arrays."""
    return cast(F, register_jitable(**_KERNEL_OPTIONS)(function))


def inline(function: F) -> F:
    """Like `kernel`, for functions called for each row: passing arrays would cost more than
    the work. Inlining everything would double the time to compile."""
    return cast(F, register_jitable(**_KERNEL_OPTIONS | {"forceinline": True})(function))


def generic(declaration: F, *, per_row: bool = False) -> F:
    """Declare a kernel whose body is chosen by the NamedTuple class of its first argument."""
    table: dict[type, Callable[..., Any]] = {}

    @functools.wraps(declaration)
    def dispatch(state: Any, *args: Any) -> Any:
        return (table.get(type(state)) or table[object])(state, *args)

    def choose(state: Any, *args: Any) -> Callable[..., Any] | None:
        return table.get(state.instance_class, table.get(object))

    overload(dispatch, {**_KERNEL_OPTIONS, "forceinline": per_row}, strict=False)(choose)
    _implementations[dispatch] = table
    return cast(F, dispatch)


def inline_generic(declaration: F) -> F:
    """Like `generic`, with bodies that are inlined."""
    return generic(declaration, per_row=True)


def implements(declared: Callable[..., Any], *classes: type) -> Callable[[F], F]:
    """Register the decorated function as the body of a generic kernel for `classes`.

    The body for `object` serves every class that has none of its own.
    """

    def register(function: F) -> F:
        _implementations[declared].update(dict.fromkeys(classes, function))
        return function

    return register
