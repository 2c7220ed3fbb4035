"""A compiled kernel as bytes and back, leaving out of the load all that only the compiler needs.

This rests on Numba's private names. `Packer()` raises ImportError or AttributeError if one is missing.
"""

import functools
import importlib
import pickle
from typing import Any

from llvmlite import binding as llvm


def _numba(module: str) -> Any:
    return importlib.import_module(f"numba.core.{module}")


class Packer:
    def __init__(self, context: Any) -> None:
        result = _numba("compiler").CompileResult
        self._reduce, self._rebuild = result._reduce, result._rebuild
        self._dumps = _numba("serialize").dumps
        self._defined = context.codegen()._engine._defined_symbols
        _ = _numba("codegen").CPUCodeLibrary._get_module_for_linking
        _add_runtime_helpers()

    def pack(self, signature: Any, compiled: Any) -> bytes:
        *parts, environments = self._reduce(compiled)
        # An environment without constants is never read, and unpickling one imports parts of the compiler.
        return self._dumps((signature, parts, tuple(each for each in environments if each.consts)))

    def unpack(self, signature: Any, payload: bytes, context: Any) -> Any:
        """None if the code is for another signature."""
        saved_signature, (library, function, *rest), environments = pickle.loads(payload)
        if saved_signature != signature:
            return None
        # The bitcode is most of the load, and is needed only to compile a caller.
        name, kind, (code, bitcode) = library
        self._defined.update((function.llvm_func_name, function.llvm_cpython_wrapper_name))
        compiled = self._rebuild(context, (name, kind, (code, _no_bitcode())), function, *rest, environments)
        compiled.library._get_module_for_linking = functools.cache(lambda: llvm.parse_bitcode(bitcode))
        return compiled


@functools.cache
def _add_runtime_helpers() -> None:
    """Each kernel holds its own copy of Numba's runtime but for these, so that need not be compiled."""
    for helper, address in _numba("runtime._nrt_python").c_helpers.items():
        llvm.add_symbol(helper if helper.startswith("_") else f"NRT_{helper}", address)


@functools.cache
def _no_bitcode() -> bytes:
    return llvm.parse_assembly("").as_bitcode()
