"""The kernels' machine code on disk. A damaged entry is a miss, and a failed save is ignored.

Numba's own cache misses a change in a callee, is tied to the install path, lets two processes mix up each
other's entries, and readies the whole compiler before it reads, which wastes half a second. Doing better
takes Numba's private names, so `attach_cache` falls back on Numba's cache when they are missing.
"""

import contextlib
import hashlib
import importlib
import itertools
import os
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np

from sdrsac_cli.runtime.compile_lock import compile_in_turn
from sdrsac_cli.runtime.machine_code import Packer

_CHECKSUM_BYTES = hashlib.sha256().digest_size

# NUMBA_BOUNDSCHECK, NUMBA_OPT and their like change the machine code.
_SWITCHES = sorted(
    (name, value)
    for name, value in os.environ.items()
    if name.startswith("NUMBA_") and name not in ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")
)
_TOOLS = (sys.version, numba.__version__, np.__version__, _SWITCHES)

# Numba tells its like-named helpers (sort's and argsort's) apart by a count, which each process starts at 1.
# Entries come from many processes, and two helpers with one symbol would be linked as one.
with contextlib.suppress(ImportError, AttributeError):
    _identity = importlib.import_module("numba.core.bytecode").FunctionIdentity
    _identity._unique_ids = itertools.count(int.from_bytes(os.urandom(5), "big"))


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute() / "sdrsac"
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


def writable_folder() -> Path | None:
    with contextlib.suppress(OSError):
        for parent in _candidate_folders():
            with contextlib.suppress(OSError):
                folder = parent / "kernels"
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def attach_cache(dispatcher: Any, folder: Path, source_digest: str) -> None:
    try:
        dispatcher._cache = _QuickCache(dispatcher, folder, source_digest)
        # A first call would look through every installed package for extensions, which no kernel uses.
        dispatcher._compilation_chain_init_hook = lambda: None
        compile_in_turn(dispatcher, dispatcher._cache.lock_if_missing)
    except (ImportError, AttributeError):
        with contextlib.suppress(Exception):  # then it compiles on every run
            folder /= _short_hash(_TOOLS, source_digest)
            _attach_numbas_cache(dispatcher, folder)
            compile_in_turn(dispatcher, lambda _: folder / f"{dispatcher.py_func.__name__}.lock")


def _attach_numbas_cache(dispatcher: Any, folder: Path) -> None:
    config: Any = numba.config
    folder.mkdir(exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()  # or Numba picks a folder that is not named for the sources
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        config.CACHE_DIR = users_folder
    dispatcher._cache = _ForgivingCache(dispatcher._cache)


class _ForgivingCache:
    """Stands in for a dispatcher's cache."""

    def __init__(self, replaced: Any) -> None:
        self._replaced = replaced

    def __getattr__(self, name: str) -> Any:
        return getattr(self._replaced, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._load(signature, context)
        except Exception:  # a torn pickle fails in many ways
            with contextlib.suppress(Exception):
                self._replaced.flush()  # Numba cannot add to a damaged index
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            self._save(signature, compiled)

    def _load(self, signature: Any, context: Any) -> Any:
        return self._replaced.load_overload(signature, context)

    def _save(self, signature: Any, compiled: Any) -> None:
        self._replaced.save_overload(signature, compiled)


class _QuickCache(_ForgivingCache):
    """One file for each kernel and signature, named for all that its code depends on. There is no index."""

    def __init__(self, dispatcher: Any, folder: Path, source_digest: str) -> None:
        super().__init__(dispatcher._cache)
        self._packer = Packer(dispatcher.targetctx)
        self._processor = dispatcher.targetctx.codegen().magic_tuple
        function = dispatcher.py_func
        self._folder, self._name = folder, function.__name__
        self._key = (_TOOLS, source_digest, function.__module__, function.__code__.co_firstlineno)

    def lock_if_missing(self, signature: Any) -> Path | None:
        path = self._path(signature)
        return None if os.path.exists(path) else path.with_suffix(".lock")

    def _path(self, signature: Any) -> Path:
        return self._folder / f"{self._name}-{_short_hash(self._key, self._processor(), _spelt(signature))}"

    def _load(self, signature: Any, context: Any) -> Any:
        path = self._path(signature)
        content = path.read_bytes()
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != _checksum(path, payload):  # damaged machine code would crash, or compute nonsense
            return None
        return self._packer.unpack(signature, payload, context)

    def _save(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        path, payload = self._path(signature), self._packer.pack(signature, compiled)
        partial = path.with_name(f"{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(_checksum(path, payload) + payload)
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)


def _spelt(kind: Any) -> Any:
    """A type's name, with the order of a named tuple's fields, which the name leaves out."""
    if isinstance(kind, tuple):
        return [_spelt(each) for each in kind]
    members = tuple(getattr(kind, "types", ()))
    return str(kind), getattr(kind, "fields", None), _spelt(members)


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _short_hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
