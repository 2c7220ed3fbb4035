"""Outputs that appear whole or not at all, and never in place of an input."""

import contextlib
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from sdrsac_cli.errors import ConfigError, OutputError
from sdrsac_cli.io.files import PathLike
from sdrsac_cli.runtime.scan_names import file_of


def check_output(path: PathLike, inputs: Iterable[PathLike | None]) -> None:
    """Refuse, before any work, a path that cannot be written or that is one of `inputs`."""
    check_outputs([path], inputs)


def check_outputs(paths: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """`check_output` for several paths, no two of which may be the same file."""
    read = {_identity(file_of(path)): path for path in inputs if path is not None}
    written = set()
    for path in paths:
        if path is None:
            continue
        identity = _identity(path)
        if identity in read:
            raise OutputError(f"{path}: would overwrite the input {read[identity]}. Choose another name.")
        if identity in written:
            raise OutputError(f"{path}: is named for two outputs. Give each its own name.")
        written.add(identity)
        with _writing(path):
            _check_writable(path)


def make_folder(folder: Path, given: Iterable[str]) -> None:
    """For moved clouds, so none of the folders that are `given` for their scans."""
    if _identity(folder) in map(_identity, filter(os.path.isdir, given)):
        raise ConfigError(f"{folder}: holds the scans, and a later run would take its new clouds for more")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"{folder}: cannot be made a folder: {error.strerror}") from None


def check_suffix(option: str, path: PathLike | None, suffixes: Collection[str]) -> None:
    if path and Path(path).suffix.lower() not in suffixes:
        raise ConfigError(f"{path}: {option} takes a name that ends in one of {', '.join(suffixes)}")


@contextlib.contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    with _writing(path):
        if _is_stream(path):
            yield Path(path)
            return
        final = Path(os.path.realpath(path))  # a link stays a link
        temporary = _create_beside(final, Path(path).suffix)
        try:
            yield temporary
            with open(temporary, "rb+") as stream:
                os.fsync(stream.fileno())
            with contextlib.suppress(OSError):  # a new file, or a file system without modes
                shutil.copymode(final, temporary)
            os.replace(temporary, final)
        finally:
            temporary.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode("utf-8", "backslashreplace"))


@contextlib.contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"{path}: cannot be written: {error.strerror or error}") from None


def _check_writable(path: PathLike) -> None:
    final = Path(os.path.realpath(path))
    if final.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise OutputError(f"{path}: is a folder. Give the name of a file.")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise OutputError(f"{path}: cannot be written: the file is read-only")
    if _is_stream(path):
        return
    if not final.parent.is_dir():
        raise OutputError(f"{path}: cannot be written: the folder {final.parent} does not exist")
    _create_beside(final, "").unlink()  # only trying tells: permissions miss read-only mounts


def _is_stream(path: PathLike) -> bool:
    """A pipe or a device, which must be written to and not replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _create_beside(final: Path, suffix: str) -> Path:
    temporary = final.with_name(f".sdrsac-{os.urandom(6).hex()}{suffix}")
    temporary.touch(exist_ok=False)
    return temporary


def _identity(path: PathLike) -> object:
    """Equal for two names of one file, through links of either kind."""
    try:
        found = os.stat(path)
    except ValueError:  # a name with a NUL in it
        return os.fspath(path)
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return (found.st_dev, found.st_ino or os.path.realpath(path))
