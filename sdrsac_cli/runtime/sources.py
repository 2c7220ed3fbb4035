"""The fingerprint of a module with all that it imports. Contents decide it, not dates or the place."""

import functools
import hashlib
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_ROOT = Path(__file__).parents[1]
_PACKAGE = __name__.partition(".")[0]
_LOADED = time.time()

# Parsing the modules would cost ten times as much. A match in a docstring only adds a dependency.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|(?:.*\\\n)*.*)", re.MULTILINE)
_COMMENT = re.compile(r"#.*")
_DATA_FILE = re.compile(r"""["'](\w[\w./-]*\.(?:json|yaml|npy|npz|txt|csv))["']""")


class _Source(NamedTuple):
    digest: bytes
    needs: frozenset[Path]  # the modules that it imports, and the data files beside it that it names


@functools.cache
def module_digest(module: str) -> str | None:
    """Covers a module and all that it needs of the package, directly or not.

    None if the files may not be the code that runs: they are missing, or changed since the package loaded.
    """
    start = _file_of(module)
    if start is None:
        return None
    found: dict[Path, _Source] = {}
    waiting = {start}
    try:
        while waiting:
            path = waiting.pop()
            if _LOADED < path.stat().st_mtime <= time.time():
                return None
            found[path] = _read(path)
            waiting |= found[path].needs - found.keys()
    except OSError:
        return None
    listing = sorted((path.parts[len(_ROOT.parts) :], source.digest) for path, source in found.items())
    return hashlib.sha256(repr(listing).encode()).hexdigest()


@functools.cache
def _read(path: Path) -> _Source:
    content = path.read_bytes().replace(b"\r\n", b"\n")  # git on Windows changes the line ends
    needs: set[Path] = set()
    if path.suffix == ".py":
        text = content.decode(errors="replace")
        needs.update(filter(None, map(_file_of, _imported(path, _COMMENT.sub("", text)))))
        needs.update(filter(Path.is_file, (path.parent / name for name in _DATA_FILE.findall(text))))
    return _Source(hashlib.sha256(content).digest(), frozenset(needs))


def _imported(path: Path, text: str) -> Iterator[str]:
    """Every dotted name that an import brings within reach, whether or not it is a module."""
    for origin, listed in _IMPORT.findall(text):
        names = re.findall(r"[\w.]+", listed)
        if not origin:  # `import a.b` binds `a`
            yield from (name.rsplit(".", cut)[0] for name in names for cut in range(name.count(".") + 1))
            continue
        if dots := len(origin) - len(origin.lstrip(".")):
            above = (_PACKAGE, *path.parts[len(_ROOT.parts) :])[:-dots]
            origin = ".".join([*above, origin[dots:]]).rstrip(".")
        yield origin
        yield from (f"{origin}.{name}" for name in names)


@functools.cache
def _file_of(module: str) -> Path | None:
    package, *parts = module.split(".")
    if package != _PACKAGE:
        return None
    place = _ROOT.joinpath(*parts)
    # Compared by name, because Windows and macOS would take the class `Scan` for the module `scan`.
    if parts and not {place.name, f"{place.name}.py"} & _names_in(place.parent):
        return None
    return next(filter(Path.is_file, (place / "__init__.py", place.with_suffix(".py"))), None)


@functools.cache
def _names_in(folder: Path) -> frozenset[str]:
    return frozenset(path.name for path in folder.iterdir()) if folder.is_dir() else frozenset()
