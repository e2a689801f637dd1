"""Makes numba optimise an entry point and all its kernels once, as one program.

Left alone, numba optimises each kernel and makes machine code for it, and does both again in each
of its callers, and in theirs. This uses private parts of numba, whose version is therefore exact.
"""

from functools import cache
from typing import Any

from llvmlite import binding
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.registry import CPUDispatcher

# These give the same answers as numba's own, which take a tenth of all its time.
_DEFAULT_FLAGS = Flags().values()
Flags.values = lambda flags: _DEFAULT_FLAGS | flags._values
types.Record.__repr__ = cache(types.Record.__repr__)


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """A kernel's code as it was written, without the code that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class _ProgramLibrary(_KernelLibrary):
    """An entry point's code, with one copy of all that it reaches."""

    def finalize(self) -> None:
        program = self._final_module
        exported = {function.name for function in program.functions if not function.is_declaration}
        reached = list(dict.fromkeys(self._linking_libraries))
        for library in reached:
            if isinstance(library, _KernelLibrary):
                program.link_in(library._final_module, preserve=True)
                called = dict.fromkeys(library._linking_libraries)
                reached += [new for new in called if new not in reached]
        for library in reached:
            if not isinstance(library, _KernelLibrary):
                program.link_in(library._get_module_for_linking(), preserve=True)
        for function in program.functions:
            if not (function.is_declaration or function.name in exported):
                function.linkage = binding.Linkage.internal
        tuning = binding.create_pipeline_tuning_options(3)
        # Loops are short and the code is seldom in the processor's cache, so small code is faster.
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = tuning.loop_interleaving = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(program, builder)
        self._finalize_final_module()


class ProgramCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _ProgramLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        def refuse(*_: Any) -> None:
            raise TypeError(f"{function.__name__} can be called only by an entry point's kernels")

        context = self.state.targetctx
        self.state.library = _KernelLibrary(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        context.insert_user_function(refuse, result.fndesc, [result.library])
        return result._replace(entry_point=refuse)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """Is compiled once for all integers, not once for each constant that it is called with."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result
