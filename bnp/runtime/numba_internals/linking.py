"""Optimises a kernel and all that it calls once, as one program.

numba would make machine code of every function, and of its callees again within each caller.
"""

from typing import Any

from numba.core import compiler, typed_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass

from bnp.runtime.numba_internals.references import Reference, promise_constant
from bnp.runtime.numba_internals.shortcuts import BriefLower, remembering_calls


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """As numba does, which also sets up the passes for each mere declaration."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _Unlinked(_Library):
    """The LLVM code of one function, without that of its callees."""

    def finalize(self) -> None:
        self._finalized = True

    def link_into(self, module: Any) -> None:
        """Add this function to `module`, with everything that it reaches."""
        libraries = [self]
        for library in libraries:
            if isinstance(library, _Unlinked):
                module.link_in(library._final_module, preserve=True)
                libraries += [
                    callee
                    for callee in dict.fromkeys(library._linking_libraries)
                    if callee not in libraries
                ]
        for library in libraries:  # These come last, as only what is called by then is taken.
            if not isinstance(library, _Unlinked):
                module.link_in(library._get_module_for_linking(), preserve=True)

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way."""
        whole = JITCodeLibrary(self._codegen, self.name)
        self.link_into(whole._final_module)
        whole._finalized = True
        return whole._get_module_for_linking()


class _Program(_Library):
    """A kernel's machine code. Its entry from Python is added after the optimiser has run."""

    def take(self, code: _Unlinked, entry: str) -> None:
        code.link_into(self._final_module)
        for function in self._final_module.functions:
            if not function.is_declaration and function.name != entry:
                function.linkage = "internal"
        super()._optimize_final_module()

    def _optimize_final_module(self) -> None:
        """`take` has done so."""


class _Lower(BriefLower):
    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        if not description.inline:  # Otherwise the caller's promise holds.
            packer = self.context.get_arg_packer(description.argtypes)
            arguments = packer._unflattener.unflatten(self.call_conv.get_arguments(self.function))
            for argument, kind in zip(arguments, description.argtypes, strict=True):
                if isinstance(kind, Reference):
                    promise_constant(argument, kind)


class _Lowering(typed_passes.NativeLowering):
    _name = "bnp_lowering"
    lowering_class = _Lower


register_pass(mutates_CFG=True, analysis_only=False)(_Lowering)


class UnlinkedCompiler(compiler.CompilerBase):
    """numba's pipeline, up to where it would link."""

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, text)
            for step, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _Unlinked(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        with remembering_calls():
            result = super().compile_extra(function)
        # The entry point is only the key by which callers find the code.
        context.insert_user_function(result.library, result.fndesc, [result.library])
        return result._replace(entry_point=result.library)


def linked(result: Any, release_gil: bool) -> Any:
    """A result of `UnlinkedCompiler` as a function that Python can call."""
    context, description = result.target_context, result.fndesc
    program = _Program(context.codegen(), result.library.name)
    program.enable_object_caching()
    program.take(result.library, description.llvm_func_name)
    with context.push_code_library(program):
        context.create_cpython_wrapper(
            program, description, result.environment, result.call_helper, release_gil=release_gil
        )
    entry = context.get_executable(program, description, result.environment)
    result = result._replace(
        library=program, entry_point=entry, type_annotation=None, metadata=None
    )
    for environment in result._find_referenced_environments():
        program.codegen.set_env(environment.env_name, environment)
    return result
