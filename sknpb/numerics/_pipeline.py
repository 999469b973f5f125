"""Compilers that optimise each kernel once, inside the entry point that calls it.

Left to itself, numba optimises and emits a function again at every level of nesting above it.
These compilers override private methods of its code libraries. With a numba that lacks those
methods they are its own compiler, which gives the same results after a longer wait.
"""

import dis
import gc
from typing import Any, ClassVar

from llvmlite.binding import Linkage
from numba.core import codegen
from numba.core.compiler import Compiler

_Library: Any = getattr(codegen, "JITCodeLibrary", object)
_OURS = "_ZN5sknpb"  # how the symbols of this package begin
_HOOKS = ("_optimize_final_module", "_finalize_final_module", "get_pointer_to_function", "codegen")
SUPPORTED = all(hasattr(_Library, name) for name in _HOOKS)


class _NoMachineCode:
    """A code generator for a library that is never emitted, and so has no environment to set."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _KernelLibrary(_Library):
    """Holds a kernel's unoptimised code, for its callers to link in."""

    @property
    def codegen(self) -> Any:
        return _NoMachineCode(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _LoopLibrary(_KernelLibrary):
    """Keeps a kernel out of line, or its loops would be vectorised again at every call."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and function.name.startswith(_OURS):
                function.attributes.add("noinline")
        super().add_ir_module(module)


class _EntryLibrary(_Library):
    """Holds an entry point with its own copy of every kernel that it reaches."""

    def _optimize_final_module(self) -> None:
        # A tuple of arrays is passed as a hundred scalars. LLVM drops the unused ones, but only
        # from functions that nothing outside can call. Were they merely internal, the loader
        # would hand these changed copies to any other library that has one of that name.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith(_OURS):
                function.linkage = Linkage.private
        super()._optimize_final_module()


class _Compiler(Compiler):
    library_class: type

    def define_pipelines(self) -> Any:
        state = self.state
        if SUPPORTED and state.library is None:
            generator, name = state.targetctx.codegen(), state.func_id.func_qualname
            state.library = self.library_class(generator, name)
            state.library.enable_object_caching()
        return super().define_pipelines()


class KernelCompiler(_Compiler):
    """For functions that only compiled code calls."""

    library_class = _KernelLibrary
    _results: ClassVar[dict[Any, Any]] = {}

    def compile_extra(self, func: Any) -> Any:
        # Numba asks again for each set of options that a caller has, but a kernel has its own.
        key = (func, self.state.args, self.state.flags.forceinline)
        if key not in self._results:
            loops = any("BACKWARD" in step.opname for step in dis.get_instructions(func))
            if loops and not self.state.flags.forceinline:
                self.library_class = _LoopLibrary
            self._results[key] = super().compile_extra(func)
        return self._results[key]._replace(metadata={})  # each asker records its timings there


class EntryCompiler(_Compiler):
    """For functions that Python calls."""

    library_class = _EntryLibrary

    def compile_extra(self, func: Any) -> Any:
        # Compiling makes millions of objects, and sets off many collections of the whole heap.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()
