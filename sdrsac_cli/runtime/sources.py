"""The fingerprint of a module with all that it imports. Contents decide it, not dates or the place."""

import functools
import hashlib
import os
import re
import time
from collections.abc import Iterator
from typing import NamedTuple

Place = tuple[str, ...]  # a path within the package; with pathlib, the digests take twice as long

_ROOT = os.path.dirname(os.path.dirname(__file__))
_PACKAGE = __name__.partition(".")[0]
_LOADED = time.time()

# Parsing the modules would cost ten times as much. A match in a docstring only adds a dependency.
_IMPORT = re.compile(r"\n[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|(?:.*\\\n)*.*)")
_NAME = re.compile(r"[\w.]+")
_COMMENT = re.compile(r"#.*")
_DATA_FILE = re.compile(r"""["'](\w[\w./-]*\.(?:json|yaml|npy|npz|txt|csv))["']""")


class _Source(NamedTuple):
    digest: bytes
    needs: frozenset[Place]  # the modules that it imports, and the data files beside it that it names


@functools.cache
def module_digest(module: str) -> str | None:
    """Covers a module and all that it needs of the package, directly or not.

    None if the files may not be the code that runs: they are missing, or changed since the package loaded.
    """
    start = _file_of(module)
    if start is None:
        return None
    found: dict[Place, _Source] = {}
    waiting = {start}
    try:
        while waiting:
            place = waiting.pop()
            if _LOADED < os.stat(_path(place)).st_mtime <= time.time():
                return None
            found[place] = _read(place)
            waiting |= found[place].needs - found.keys()
    except OSError:
        return None
    listing = sorted((place, source.digest) for place, source in found.items())
    return hashlib.sha256(repr(listing).encode()).hexdigest()


@functools.cache
def _read(place: Place) -> _Source:
    with open(_path(place), "rb") as file:
        content = file.read().replace(b"\r\n", b"\n")  # git on Windows changes the line ends
    needs: set[Place] = set()
    if place[-1].endswith(".py"):
        text = content.decode(errors="replace")
        needs.update(filter(None, map(_file_of, _imported(place, "\n" + _COMMENT.sub("", text)))))
        needs.update(filter(_is_file, ((*place[:-1], name) for name in _DATA_FILE.findall(text))))
    return _Source(hashlib.sha256(content).digest(), frozenset(needs))


def _imported(place: Place, text: str) -> Iterator[str]:
    """Every dotted name that an import brings within reach, whether or not it is a module."""
    for origin, listed in _IMPORT.findall(text):
        names = _NAME.findall(listed)
        if not origin:  # `import a.b` binds `a`
            yield from (name.rsplit(".", cut)[0] for name in names for cut in range(name.count(".") + 1))
            continue
        if dots := len(origin) - len(origin.lstrip(".")):
            origin = ".".join([*(_PACKAGE, *place)[:-dots], origin[dots:]]).rstrip(".")
        yield origin
        yield from (f"{origin}.{name}" for name in names)


@functools.cache
def _file_of(module: str) -> Place | None:
    package, *parts = module.split(".")
    if package != _PACKAGE:
        return None
    candidates = [(*parts, "__init__.py")]
    if parts:
        # Compared by name, because Windows and macOS would take the class `Scan` for the module `scan`.
        if not {parts[-1], f"{parts[-1]}.py"} & _names_in(tuple(parts[:-1])):
            return None
        candidates.append((*parts[:-1], f"{parts[-1]}.py"))
    return next(filter(_is_file, candidates), None)


@functools.cache
def _names_in(folder: Place) -> frozenset[str]:
    return frozenset(os.listdir(_path(folder))) if os.path.isdir(_path(folder)) else frozenset()


def _is_file(place: Place) -> bool:
    return os.path.isfile(_path(place))


def _path(place: Place) -> str:
    return os.sep.join((_ROOT, *place))
