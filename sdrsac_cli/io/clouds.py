"""Clouds in and out. A format's module is imported only when a file needs it."""

import contextlib
import importlib
import itertools
import logging
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from sdrsac_cli.errors import ConfigError, OutputError, SdrsacError
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.files import Malformed, PathLike, reading
from sdrsac_cli.io.frames import NO_VIEWPOINT, Frame
from sdrsac_cli.io.gzipped import first_bytes, unpacked
from sdrsac_cli.io.ply_labels import with_labels
from sdrsac_cli.io.safe import atomic_path
from sdrsac_cli.runtime.extras import require
from sdrsac_cli.runtime.scan_names import MULTI_SCAN_SUFFIXES, file_of, parse_name, suffix_of

log = logging.getLogger(__name__)

_TEXT_SUFFIXES = (".xyz", ".txt", ".csv", ".tsv", ".asc", ".pts")
# Each reader is `read(path, with_fields) -> Cloud`. The corners of faces are read in any case.
_READERS = {
    ".ply": "ply",
    ".pcd": "pcd",
    **dict.fromkeys((*_TEXT_SUFFIXES, ".xyzn", ".xyzi", ".xyzrgb", ".dat"), "text"),
    ".ptx": "ptx",
    ".las": "las",
    ".laz": "las",
    ".e57": "e57",
    ".obj": "obj",
    ".stl": "stl",
    ".off": "off",
    ".glb": "glb",
    ".tif": "raster",
    ".tiff": "raster",
    ".fcsv": "slicer",
    ".mrk.json": "slicer",
    ".npy": "npy",
    ".bin": "kitti",
}
_TABLES = ("text", "npy")  # `read` also takes `columns`
_MULTI_SCAN = ("e57", "ptx")  # `read` also takes a scan's `number`, and there is `scan_sizes(path)`
_FRAMED = ("las", "e57", "pcd", "raster")  # there is `read_frame(path)`
# Each writer is `write(cloud, temporary, path)`, and returns what the format could not hold.
_WRITERS = {
    ".ply": "ply_writer",
    ".pcd": "pcd_writer",
    **dict.fromkeys(_TEXT_SUFFIXES, "text_writer"),
    ".las": "las_writer",
    ".laz": "las_writer",
    ".e57": "e57_writer",  # has `write_scans` instead
    ".obj": "obj_writer",
    ".stl": "stl_writer",
}
_SIGNATURES = {
    (b"ply\n", b"ply\r"): "ply",
    (b"# .PCD",): "pcd",
    (b"LASF",): "las",
    (b"ASTM-E57",): "e57",
    (b"\x93NUMPY",): "npy",
    (b"glTF",): "glb",
    (b"# Markups fiduci",): "slicer",
}
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# For a copy of what cannot be written: the format that keeps its coordinate system, or its labels.
_COPY_SUFFIXES = {".tif": ".laz", ".tiff": ".laz", ".fcsv": ".csv", ".mrk.json": ".csv", ".dat": ".csv"}

READ_SUFFIXES = tuple(_READERS)
WRITE_SUFFIXES = tuple(_WRITERS)


def is_named_as_cloud(path: PathLike) -> bool:
    """Whether the extension is one that only clouds have, unlike .txt or .csv."""
    return suffix_of(file_of(path)) in set(_READERS) - {".txt", ".csv", ".tsv", ".dat", ".npy"}


def copy_suffix(name: PathLike) -> str:
    """The extension for a moved copy whose name the user does not choose."""
    own = suffix_of(file_of(name))
    return own if own in _WRITERS and own != ".e57" else _COPY_SUFFIXES.get(own, ".ply")


def holds_fields(path: PathLike) -> bool:
    """Whether an output has room for any field. The other formats are chosen for the little they hold."""
    return Path(path).suffix.lower() not in (".pts", ".obj", ".stl")


def is_named_as_raster(path: PathLike) -> bool:
    return _READERS.get(Path(path).suffix.lower()) == "raster"


def is_named_as_las(path: PathLike) -> bool:
    return _WRITERS.get(Path(path).suffix.lower()) == "las_writer"


def is_named_as_e57(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".e57"


def holds_system(path: PathLike) -> bool:
    return is_named_as_las(path) or is_named_as_e57(path)


def read_points(name: PathLike, columns: str | None = None) -> np.ndarray:
    """Coordinates alone, as float64 N×3: every row as stored, with NaN for those that are withheld."""
    return read_cloud(name, columns, with_fields=False).usable_points()


def read_cloud(name: PathLike, columns: str | None = None, with_fields: bool = True) -> Cloud:
    """`name` is a path, or `FILE#N`."""
    file, number = parse_name(name)
    with _opening(file) as kind:
        options: dict[str, Any] = {"columns": columns} if kind in _TABLES else {}
        if kind in _MULTI_SCAN:
            options["number"] = number
        elif number is not None:
            raise Malformed(f"holds no numbered scans, as E57 and PTX files do. Leave out the #{number}")
        cloud = _call(kind, "read", file, with_fields, **options)
        if not len(cloud.points):
            raise Malformed("holds no points" + ("" if number is None else f" in scan {number}"))
        return with_labels(cloud)


def read_frame(name: PathLike) -> Frame:
    """From the header alone."""
    with _opening(file := file_of(name)) as kind:
        return _call(kind, "read_frame", file) if kind in _FRAMED else Frame()


def read_grid(name: PathLike) -> Any:
    """The Grid of an elevation model, and None for any other file."""
    with _opening(file := file_of(name)) as kind:
        return _call(kind, "read_grid", file) if kind == "raster" else None


def count_scans(name: PathLike) -> int:
    """In the whole file, even if `name` picks one."""
    with _opening(file := file_of(name)) as kind:
        return len(_call(kind, "scan_sizes", file)) if kind in _MULTI_SCAN else 1


def split_scans(name: PathLike) -> list[str]:
    """`FILE#N` for each scan with points, if there are several. A faulty file stays whole, to fail in use."""
    file, number = parse_name(name)
    with contextlib.suppress(SdrsacError), _opening(file) as kind:
        if number is None and kind in _MULTI_SCAN and len(sizes := _call(kind, "scan_sizes", file)) > 1:
            numbers = [place for place, size in enumerate(sizes, 1) if size] or [1]
            # A file that really has the name would win, but a leading zero reaches past it.
            return [f"{file}#{'0' * os.path.lexists(f'{file}#{each}')}{each}" for each in numbers]
    return [os.fspath(name)]


def read_e57_poses(name: PathLike) -> list[np.ndarray]:
    """The pose of each scan in the file; none for other formats."""
    with _opening(file := file_of(name)) as kind:
        return _call(kind, "scan_poses", file) if kind == "e57" else []


def read_pose(name: PathLike) -> np.ndarray:
    """The scanner's, in the file's coordinates: that of one E57 or PTX scan, a VIEWPOINT, or the identity."""
    file, number = parse_name(name)
    if poses := read_e57_poses(file):
        return poses[(number or 1) - 1] if number or len(poses) == 1 else np.eye(4)
    if suffix_of(file) in MULTI_SCAN_SUFFIXES:
        return read_cloud(name, with_fields=False).pose
    return read_frame(file).pose


def is_own_e57(path: PathLike) -> bool:
    """Whether sdrsac wrote it."""
    with contextlib.suppress(SdrsacError), _opening(file := os.fspath(path)) as kind:
        return kind == "e57" and _call(kind, "is_own", file)
    return False


def is_table(cloud: Any) -> bool:
    """Whether columns can be chosen from it. A faulty file passes, to fail in use."""
    if not isinstance(cloud, str | os.PathLike):
        return isinstance(cloud, np.ndarray) and (bool(cloud.dtype.names) or cloud.shape[1:] > (3,))
    with contextlib.suppress(SdrsacError), _opening(file_of(cloud)) as kind:
        return kind in _TABLES
    return True


def is_picture(path: PathLike) -> bool:
    """Whether the file is a TIFF that is no elevation model."""
    with _opening(file := os.fspath(path)) as kind:
        return kind == "raster" and _call(kind, "is_picture", file)


def check_cloud_output(path: PathLike) -> None:
    """Refuse, before any work, an unknown extension or a missing extra."""
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise ConfigError(f"{path}: a cloud's name must end in one of {', '.join(WRITE_SUFFIXES)}")
    if is_named_as_las(path):
        require("lazrs" if suffix == ".laz" else "laspy", "las", f"{path}: writing {suffix[1:].upper()}")
    if is_named_as_e57(path):
        require("pye57.libe57", "e57", f"{path}: writing E57")


def check_faces(path: PathLike, source: PathLike | None, columns: str | None = None) -> None:
    """Refuse, before any work, an STL of a `source` that has no faces. None stands for a mere cloud."""
    if Path(path).suffix.lower() == ".stl" and (
        source is None or read_cloud(source, columns, with_fields=False).polygons is None
    ):
        _module("stl_writer").refuse(path)


def write_cloud(cloud: Cloud, path: PathLike) -> None:
    if is_named_as_e57(path):
        return write_scans([(Path(path).stem, cloud)], path, cloud.frame)
    check_cloud_output(path)
    with atomic_path(path) as temporary, np.errstate(all="ignore"):
        lost = _module(_WRITERS[Path(path).suffix.lower()]).write(cloud, temporary, Path(path))
        lost = _losses(cloud, lost, path)
    _warn_of(lost, path)


def write_scans(scans: Iterable[tuple[str, Cloud]], path: PathLike, frame: Frame) -> None:
    """An E57 of named scans, which are asked for one at a time."""
    check_cloud_output(path)
    writer, lost = _module("e57_writer"), []

    def checked(name: str, cloud: Cloud) -> tuple[str, Cloud]:
        lost.extend(_losses(replace(cloud, frame=frame), writer.misfits(cloud), path))
        return name, cloud

    system = frame.system and (frame.system.wkt or frame.system.name)
    with atomic_path(path) as temporary, np.errstate(all="ignore"):
        writer.write_scans(itertools.starmap(checked, scans), temporary, system or "")
    _warn_of(lost, path)


def _warn_of(lost: list[str], path: PathLike) -> None:
    if lost:
        log.warning("%s: written without what it cannot hold: %s", path, ", ".join(dict.fromkeys(lost)))


def _losses(cloud: Cloud, lost: list[str], path: PathLike) -> list[str]:
    """What the writer has `lost`, and what its format has no place for. The loss of a field is refused."""
    suffix = Path(path).suffix.lower()
    if holds_fields(path) and (fields := [name for name in lost if name in cloud.fields]):
        raise OutputError(
            f"{path}: this format cannot hold the values of {', '.join(fields)}. Write .csv, or leave "
            f"{'it' if len(fields) == 1 else 'them'} out with --drop {' --drop '.join(fields)}"
        )
    if suffix not in (".ply", ".obj", ".stl"):
        lost += ["faces"] * bool(cloud.faces)
    if suffix != ".ply":
        lost += [f"the {name} element" for name in cloud.ply_elements]
    if cloud.frame.system and not holds_system(path):
        lost.append(f"the coordinate system ({cloud.frame.system.name})")
    if cloud.frame.viewpoint != NO_VIEWPOINT and suffix != ".pcd":
        lost.append("the VIEWPOINT")
    if not is_named_as_las(path):
        lost += [
            f"the note that {none[0]:g} in {name} means no data"
            for name, none in cloud.no_data.items()
            if (cloud.fields[name] == none).any()
        ]
    if not (cloud.obj and suffix == ".obj"):
        lost += cloud.left_behind
    return lost


@contextlib.contextmanager
def _opening(file: str) -> Iterator[str]:
    """Yield the name of the file's reader."""
    # Files hold signalling NaNs and values beyond a type's range, on which NumPy would print warnings.
    with reading(file), np.errstate(all="ignore"):
        yield _format_of(file)


def _format_of(path: PathLike) -> str:
    """A file's own signature outranks its extension."""
    if not os.path.isfile(path):
        raise Malformed("is a pipe or a device. Save the cloud to a file first")
    if not (start := first_bytes(path, 64)):
        raise Malformed("the file is empty")
    for signatures, name in _SIGNATURES.items():
        if start.startswith(signatures):
            return name
    if re.match(rb"\s*n(cols|rows)\s+\d+\s+n(cols|rows)\s", start, re.I):
        return "raster"
    if start.startswith(b"version https://"):
        raise Malformed("is a Git LFS pointer, not the scan itself. Run `git lfs pull`")
    if (suffix := suffix_of(path)) in (".tar", ".tgz"):
        raise Malformed("is an archive of files, not one cloud. Unpack it first")
    if suffix not in _READERS:
        if start.startswith(_TIFF_SIGNATURES):  # too short to outrank a name: a float may have these bytes
            return "raster"
        raise Malformed(f"unknown cloud format. The name should end in one of {', '.join(READ_SUFFIXES)}")
    return _READERS[suffix]


def _call(kind: str, function: str, file: str, *arguments: Any, **options: Any) -> Any:
    with unpacked(file, with_sidecars=kind == "raster") as path:
        return getattr(_module(kind), function)(path, *arguments, **options)


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"sdrsac_cli.io.formats.{name}")
