"""The kernels' machine code on disk. A damaged entry is a miss, and a failed save is ignored.

Numba's own cache misses a change in a callee, is tied to the install path, lets two processes mix up each
other's entries, and readies the whole compiler before it reads, which wastes half a second. Doing better
takes Numba's private names, so `attach_cache` leaves any version that was not tested to Numba's cache.
"""

import contextlib
import functools
import hashlib
import importlib
import itertools
import os
import re
import sys
import uuid
from pathlib import Path
from typing import Any

import numba
import numpy as np

from sdrsac_cli.runtime.cache_folders import CacheFolders, can_write
from sdrsac_cli.runtime.compile_lock import compile_in_turn
from sdrsac_cli.runtime.machine_code import Packer

# The first and last release on which the quick cache passed tests/runtime/test_kernel_cache.py.
TESTED_NUMBA = (0, 60), (0, 68)

failed_saves: list[str] = []  # the cause of each, for `sdrsac warm`, whose whole job is to save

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


def is_tested_numba() -> bool:
    first, last = TESTED_NUMBA
    return first <= tuple(map(int, re.findall(r"\d+", numba.__version__)[:2])) <= last


def attach_cache(dispatcher: Any, folders: CacheFolders, source_digest: str) -> None:
    if is_tested_numba():
        with contextlib.suppress(ImportError, AttributeError):
            dispatcher._cache = _QuickCache(dispatcher, folders, source_digest)
            # A first call would look through every installed package for extensions, which no kernel uses.
            dispatcher._compilation_chain_init_hook = lambda: None
            compile_in_turn(dispatcher, dispatcher._cache.lock_if_missing)
            return
    if folders.writable:
        with contextlib.suppress(Exception):  # then it compiles on every run
            folder = folders.writable / _short_hash(_TOOLS, source_digest)
            _copy_missing(folder, folders.read_only)
            _attach_numbas_cache(dispatcher, folder)
            compile_in_turn(dispatcher, lambda _: folder / f"{dispatcher.py_func.__name__}.lock")


@functools.cache
def _copy_missing(folder: Path, read_only: tuple[Path, ...]) -> None:
    """Numba reads only from a folder that it can write to."""
    for parent in read_only:
        for entry in (parent / folder.name).glob("*/*.nb[ic]"):
            copy = folder / entry.parent.name / entry.name
            with contextlib.suppress(OSError):
                if not copy.exists():
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    _write_whole(copy, entry.read_bytes())


def _attach_numbas_cache(dispatcher: Any, folder: Path) -> None:
    config: Any = numba.config
    if not can_write(folder):  # Numba would pick a folder that is not named for the sources
        raise PermissionError(folder)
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
        try:
            self._save(signature, compiled)
        except Exception as error:
            failed_saves.append(getattr(error, "strerror", None) or str(error))

    def _load(self, signature: Any, context: Any) -> Any:
        return self._replaced.load_overload(signature, context)

    def _save(self, signature: Any, compiled: Any) -> None:
        self._replaced.save_overload(signature, compiled)


class _QuickCache(_ForgivingCache):
    """One file for each kernel and signature, named for all that its code depends on. There is no index."""

    def __init__(self, dispatcher: Any, folders: CacheFolders, source_digest: str) -> None:
        super().__init__(dispatcher._cache)
        self._packer = Packer(dispatcher.targetctx)
        self._processor = dispatcher.targetctx.codegen().magic_tuple
        function = dispatcher.py_func
        self._folders, self._name = folders, function.__name__
        self._key = (_TOOLS, source_digest, function.__module__, function.__code__.co_firstlineno)

    def lock_if_missing(self, signature: Any) -> Path | None:
        name, folder = self._entry_name(signature), self._folders.writable
        is_saved = any(os.path.exists(each / name) for each in self._folders.readable)
        return None if is_saved or not folder else folder / f"{name}.lock"

    def _entry_name(self, signature: Any) -> str:
        return f"{self._name}-{_short_hash(self._key, self._processor(), _spelt(signature))}"

    def _load(self, signature: Any, context: Any) -> Any:
        name = self._entry_name(signature)
        for folder in self._folders.readable:
            try:
                content = (folder / name).read_bytes()
            except OSError:
                continue
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == _checksum(name, payload):  # damaged machine code would crash, or compute nonsense
                return self._packer.unpack(signature, payload, context)
        return None

    def _save(self, signature: Any, compiled: Any) -> None:
        # Dynamic globals are addresses that hold in this process alone.
        if self._folders.writable and not compiled.library.has_dynamic_globals:
            name, payload = self._entry_name(signature), self._packer.pack(signature, compiled)
            _write_whole(self._folders.writable / name, _checksum(name, payload) + payload)


def _write_whole(path: Path, content: bytes) -> None:
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _spelt(kind: Any) -> Any:
    """A type's name, with the order of a named tuple's fields, which the name leaves out."""
    if isinstance(kind, tuple):
        return [_spelt(each) for each in kind]
    members = tuple(getattr(kind, "types", ()))
    return str(kind), getattr(kind, "fields", None), _spelt(members)


def _checksum(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def _short_hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
