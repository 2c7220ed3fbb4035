"""The decorator for compiled kernels."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from sdrsac_cli.runtime.cache_folders import find_folders
from sdrsac_cli.runtime.compile_lock import COMPILE_EVENTS
from sdrsac_cli.runtime.kernel_cache import attach_cache
from sdrsac_cli.runtime.memory import COMPILER_BYTES, check_room
from sdrsac_cli.runtime.sources import module_digest

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums be vectorised, but keeps the meaning of infinity and NaN.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

CACHE_FOLDERS = find_folders()


class _CompileNotice(event.Listener):
    given = False

    def on_start(self, started: Any) -> None:
        if not started.data["dispatcher"].py_func.__module__.startswith("sdrsac_cli"):
            return
        check_room(COMPILER_BYTES)
        if not self.given:
            self.given = True
            later = (
                "Later runs skip this."
                if CACHE_FOLDERS.writable
                else "Set NUMBA_CACHE_DIR to a writable folder to keep it."
            )
            log.info("Compiling for this machine, which takes up to a minute. %s", later)

    def on_end(self, ended: Any) -> None:
        pass


_notice = _CompileNotice()
for _kind in COMPILE_EVENTS:
    event.register(_kind, _notice)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Kernels release the GIL, so plain threads share the work.

    Callees and constants are baked in, so a kernel is compiled again when its module, or any module of the
    package that this imports, has changed. Closures and kernels outside the package are not cached.
    """
    # Each caller optimises its own copy of a callee, and the copies round differently. Unless they are
    # inlined, all use the one that was loaded first, so a run that compiles differs from one that does not.
    jit = numba.njit(  # type: ignore[call-overload]  # the stubs lack no_cfunc_wrapper
        nogil=True, fastmath=_FAST_MATH, error_model="numpy", forceinline=True, no_cfunc_wrapper=True
    )
    compiled: Any = jit(function)
    is_cacheable = compiled is not function and not function.__closure__  # the same under NUMBA_DISABLE_JIT
    if CACHE_FOLDERS.readable and is_cacheable and (digest := module_digest(function.__module__)):
        attach_cache(compiled, CACHE_FOLDERS, digest)
    return cast(Function, compiled)
