"""Clouds in and out. A format's module is imported only when a file needs it."""

import importlib
import logging
import os
from pathlib import Path
from types import ModuleType

import numpy as np

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.files import Malformed, PathLike, reading
from sdrsac_cli.io.safe import atomic_path, check_output
from sdrsac_cli.runtime.extras import require

log = logging.getLogger(__name__)

_TEXT_SUFFIXES = (".xyz", ".txt", ".csv", ".tsv", ".asc", ".pts")
# Each reader is `read(path, with_fields) -> Cloud`; those of tables also take `columns`.
_READERS = {
    ".ply": "ply",
    ".pcd": "pcd",
    **dict.fromkeys((*_TEXT_SUFFIXES, ".xyzn", ".xyzi", ".xyzrgb"), "text"),
    ".ptx": "ptx",
    ".las": "las",
    ".laz": "las",
    ".e57": "e57",
    ".obj": "obj",
    ".npy": "npy",
    ".bin": "kitti",
}
# Each writer is `write(cloud, path, suffix)`, and returns what the format could not hold.
_WRITERS = {
    ".ply": "ply_writer",
    ".pcd": "pcd_writer",
    **dict.fromkeys(_TEXT_SUFFIXES, "text_writer"),
    ".las": "las_writer",
    ".laz": "las_writer",
}
_SIGNATURES = {
    (b"ply\n", b"ply\r"): "ply",
    (b"# .PCD",): "pcd",
    (b"LASF",): "las",
    (b"ASTM-E57",): "e57",
    (b"\x93NUMPY",): "npy",
}

READ_SUFFIXES = tuple(_READERS)
WRITE_SUFFIXES = tuple(_WRITERS)


def is_named_as_cloud(path: PathLike) -> bool:
    """Whether the extension is one that only clouds have, unlike .txt or .csv."""
    return Path(path).suffix.lower() in set(_READERS) - {".txt", ".csv", ".tsv", ".npy"}


def read_points(path: PathLike, columns: str | None = None) -> np.ndarray:
    """Coordinates alone, as float64 N×3: every row as stored, NaN rows too."""
    return _read(path, columns, with_fields=False).points


def read_cloud(path: PathLike, columns: str | None = None) -> Cloud:
    return _read(path, columns, with_fields=True)


def check_cloud_output(path: PathLike) -> None:
    """Refuse, before any work, an unknown extension or a missing extra."""
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise ConfigError(f"{path}: a cloud's name must end in one of {', '.join(WRITE_SUFFIXES)}")
    if _WRITERS[suffix] == "las_writer":
        require("lazrs" if suffix == ".laz" else "laspy", "las", f"{path}: writing {suffix[1:].upper()}")


def write_cloud(cloud: Cloud, path: PathLike) -> None:
    check_cloud_output(path)
    suffix = Path(path).suffix.lower()
    with atomic_path(path) as temporary, np.errstate(all="ignore"):
        lost = _module(_WRITERS[suffix]).write(cloud, temporary, suffix)
    if suffix != ".ply":
        lost += ["faces"] * bool(cloud.faces) + [f"the {name} element" for name in cloud.ply_elements]
    if lost := [*lost, *cloud.left_behind]:
        log.warning("%s: written without what it cannot hold: %s", path, ", ".join(lost))


def write_moved(
    source_path: PathLike, transform: np.ndarray, out_path: PathLike, columns: str | None = None
) -> None:
    check_cloud_output(out_path)
    check_output(out_path, [source_path])
    write_cloud(read_cloud(source_path, columns).moved(transform), out_path)


def _read(path: PathLike, columns: str | None, with_fields: bool) -> Cloud:
    # Files hold signalling NaNs and values beyond a type's range, on which NumPy would print warnings.
    with reading(path), np.errstate(all="ignore"):
        name = _format_of(path)
        options = {"columns": columns} if name in ("text", "npy") else {}
        cloud = _module(name).read(path, with_fields, **options)
        if not len(cloud.points):
            raise Malformed("holds no points")
        return cloud


def _format_of(path: PathLike) -> str:
    """A file's own signature outranks its extension."""
    if not os.path.isfile(path):
        raise Malformed("is a pipe or a device. Save the cloud to a file first")
    with open(path, "rb") as stream:
        start = stream.read(16)
    if not start:
        raise Malformed("the file is empty")
    for signatures, name in _SIGNATURES.items():
        if start.startswith(signatures):
            return name
    if start.startswith(b"version https://"):
        raise Malformed("is a Git LFS pointer, not the scan itself. Run `git lfs pull`")
    if (suffix := Path(path).suffix.lower()) not in _READERS:
        raise Malformed(f"unknown cloud format. The name should end in one of {', '.join(READ_SUFFIXES)}")
    return _READERS[suffix]


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"sdrsac_cli.io.formats.{name}")
