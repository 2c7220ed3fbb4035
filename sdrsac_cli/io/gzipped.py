"""Clouds inside gzip. Readers seek, and libraries want a path, so they get an unpacked temporary file."""

import contextlib
import gzip
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from sdrsac_cli.io.files import Malformed, PathLike
from sdrsac_cli.runtime.scan_names import stem_of, suffix_of

MAX_UNPACKED_BYTES = 8 << 30
_SIGNATURE = b"\x1f\x8b\x08"
_BLOCK_BYTES = 1 << 20
_MAX_SIDECAR_BYTES = 1 << 24


@dataclass(frozen=True)
class _StandIn:
    """Opens as the temporary file, and prints as the user's."""

    temporary: str
    shown: str

    def __fspath__(self) -> str:
        return self.temporary

    def __str__(self) -> str:
        return self.shown


def first_bytes(path: PathLike, count: int) -> bytes:
    """Of the content, packed or not."""
    with _unpacking(), (gzip.open if _is_gzipped(path) else open)(path, "rb") as stream:
        return stream.read(count)


@contextlib.contextmanager
def unpacked(path: PathLike, with_sidecars: bool = False) -> Iterator[PathLike]:
    """A path to the content, which is `path` itself unless that is packed."""
    if not _is_gzipped(path):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="sdrsac-", ignore_cleanup_errors=True) as folder:
        temporary = os.path.join(folder, "unpacked" + suffix_of(path))
        if with_sidecars:
            _copy_sidecars(path, folder)
        with _unpacking(), gzip.open(path) as packed, open(temporary, "wb", buffering=0) as copy:
            while block := memoryview(packed.read(_BLOCK_BYTES)):
                if packed.tell() > MAX_UNPACKED_BYTES:
                    raise Malformed(
                        f"unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**30:g} GiB. "
                        "Unpack it with gunzip first"
                    )
                try:
                    while block:
                        block = block[copy.write(block) :]
                except OSError as error:
                    raise Malformed(
                        f"cannot be unpacked in {os.path.dirname(folder)}: {error.strerror}. "
                        "Set TMPDIR to a folder with room"
                    ) from None
        yield _StandIn(temporary, str(path))


def _copy_sidecars(path: PathLike, folder: str) -> None:
    """The small files of its name, such as .tfw, .prj and .aux.xml, in which GDAL finds a raster's place."""
    stem = stem_of(path)
    for each in os.scandir(os.path.dirname(path) or "."):
        if each.name.startswith(stem + ".") and each.is_file() and each.stat().st_size <= _MAX_SIDECAR_BYTES:
            ending = each.name.removeprefix(stem).replace(".gz.", ".")
            shutil.copyfile(each, os.path.join(folder, "unpacked" + ending))


def _is_gzipped(path: PathLike) -> bool:
    """By content, since browsers unpack a file and keep its name. A KITTI scan may start with any bytes."""
    with open(path, "rb") as stream:
        return stream.read(3) == _SIGNATURE and not os.fspath(path).lower().endswith(".bin")


@contextlib.contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise Malformed(f"is truncated or damaged, and does not unpack: {error}") from None
