"""The decorator for compiled kernels, and where their machine code is kept."""

import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums be vectorised, but keeps the meaning of infinity and NaN.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "sdrsac"
    yield Path(__file__).parent / "__pycache__"
    home_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home_cache.is_absolute():
        yield home_cache / "sdrsac"
    if hasattr(os, "getuid"):
        # Cached code is executed, so in a shared place the folder must be ours alone.
        private = Path(tempfile.gettempdir()) / f"sdrsac-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077:
            yield private


def _cache_folder() -> Path | None:
    """The first writable folder. Numba misses a change in a kernel's callee, so the name covers them all."""
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        if b"@kernel" in (text := path.read_bytes()):
            digest.update(text)
    stamp = digest.hexdigest()[:16]
    try:
        for parent in _candidate_folders():
            folder = parent / f"kernels-{stamp}"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    except OSError:
        pass
    return None


CACHE_FOLDER = _cache_folder()


class _CompileNotice(event.Listener):
    """Numba raises this event only when the cache has nothing."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("sdrsac_cli"):
            self.given = True
            later = (
                "Later runs skip this."
                if CACHE_FOLDER
                else "Set NUMBA_CACHE_DIR to a writable folder to keep it."
            )
            log.info("Compiling for this machine, which takes up to a minute. %s", later)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


class _QuickCache(FunctionCache):
    """Numba readies its whole compiler before it reads a cache, which wastes half a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # these are Numba's internals, so they may change
            return super().load_overload(signature, context)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Kernels release the GIL, so plain threads share the work."""
    # Each caller optimises its own copy of a callee, and the copies round differently. Unless they are
    # inlined, all use the one that was loaded first, so a run that compiles differs from one that does not.
    jit = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy", forceinline=True)
    compiled: Any = jit(function)
    config: Any = numba.config
    if CACHE_FOLDER and not config.DISABLE_JIT:
        users_folder, config.CACHE_DIR = config.CACHE_DIR, str(CACHE_FOLDER)
        try:
            compiled._cache = _QuickCache(function)
        finally:
            config.CACHE_DIR = users_folder
    return cast(Function, compiled)
