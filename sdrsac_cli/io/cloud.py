"""A cloud with all that its file held besides coordinates."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sdrsac_cli.errors import InputError
from sdrsac_cli.geometry.points import bounds, move_with_blas
from sdrsac_cli.io.fields import Fields, is_text
from sdrsac_cli.io.frames import Frame
from sdrsac_cli.io.text.columns import Taken
from sdrsac_cli.io.vectors import moved_fields

CHUNK_ROWS = 1 << 16  # rows converted at a time, so that temporaries stay small and in cache


@dataclass(frozen=True)
class LasOrigin:
    """What only LAS can hold again."""

    header: Any  # laspy's
    dimensions: dict[str, str]  # the header's name for each field
    unscaled: Fields = field(default_factory=dict)  # scaled extra fields as stored, so that no bit is lost
    waveform_file: str | None = None
    renamed: tuple[str, ...] = ()  # extra fields that go under their own names, and not the header's


@dataclass(frozen=True)
class ObjOrigin:
    """An OBJ's own lines, with its textures, materials and groups."""

    lines: list[str]
    normals: np.ndarray  # of the `vn` lines
    folder: str  # from which it names its materials


class Series(NamedTuple):
    """A cloud that is never held whole. Its own rows are a sample, with which each part starts."""

    total: int
    parts: Iterable["Cloud"]


class UnlikeParts(Exception):
    """A part of a series would be stored otherwise than its sample."""


@dataclass(frozen=True)
class Cloud:
    """`fields` has a row for each point: a value, k values (N×k), or a list of any length (objects)."""

    points: np.ndarray  # float64 N×3, in the file's order, NaN rows kept
    fields: Fields = field(default_factory=dict)
    faces: Fields | None = None  # "vertex_indices", and whatever else each face has
    is_single: bool = False  # stored as float32
    lacks_z: bool = False  # only x and y were stored, and z is 0
    steps: np.ndarray | None = None  # stored as multiples of these, one for each axis
    left_behind: tuple[str, ...] = ()  # parts of the file that no output will hold
    immovable: str = ""  # why a moved copy would be wrong
    frame: Frame = field(default_factory=Frame)
    no_data: Fields = field(default_factory=dict)  # the value that stands for "none", by field
    withheld: np.ndarray | None = None  # a mask of the rows that count as deleted
    piled_scans: int = 0  # scans without poses that lie on each other
    shade: np.ndarray | None = None  # a uint8 grey level for each point, read even without the fields
    normals: np.ndarray | None = None  # int8 N×3, zero for none, read even without the fields
    station: np.ndarray | None = None  # where the file says that its one scanner stood
    pose: np.ndarray = field(default_factory=lambda: np.eye(4))  # from that scanner's own frame
    taken: Taken | None = None  # the columns of a table that gave the points
    series: Series | None = None
    is_merged: bool = False

    # What only the same format can hold again.
    ply_elements: dict[str, Fields] = field(default_factory=dict)
    ply_comments: tuple[str, ...] | None = None
    pcd_height: int = 1
    las: LasOrigin | None = None
    obj: ObjOrigin | None = None

    @property
    def polygons(self) -> np.ndarray | None:
        """The rows of each face's corners: N×k, or N lists."""
        corners = (self.faces or {}).get("vertex_indices")
        return corners if corners is not None and (corners.ndim == 2 or corners.dtype == object) else None

    @property
    def total(self) -> int:
        """How many rows are to be written."""
        return self.series.total if self.series else len(self.points)

    def batches(self, stored: Fields, store: Callable[["Cloud"], Fields]) -> Iterator[Fields]:
        """The columns to write. `stored` is what `store` makes of this cloud, which decides the header."""
        if not self.series:
            yield stored
            return
        for columns in map(store, self.series.parts):
            if list(columns) != list(stored) or not all(map(_starts_with, columns.values(), stored.values())):
                raise UnlikeParts
            yield {name: values[len(self.points) :] for name, values in columns.items()}

    def face_fields(self) -> list[str]:
        """What the faces have besides their corners, in words."""
        corners = "" if self.polygons is None else "vertex_indices"
        return [f"the faces' {name}" for name in self.faces or {} if name != corners]

    def usable_points(self) -> np.ndarray:
        """Withheld rows become NaN, so that every row keeps its number."""
        return self.points if self.withheld is None else np.where(self.withheld[:, None], np.nan, self.points)

    def moved(self, transform: np.ndarray) -> "Cloud":
        """Points are moved, and normals turned."""
        if self.immovable:
            raise InputError(self.immovable)
        transform = np.asarray(transform, dtype=np.float64)
        return replace(
            self,
            points=move_with_blas(self.points, transform),
            fields=moved_fields(self.fields, transform, self.no_data),
            normals=None,  # the fields have them, turned
            station=None if self.station is None else move_with_blas(self.station[None], transform)[0],
            pose=transform @ self.pose,
            faces=self.faces and moved_fields(self.faces, transform),
            obj=self.obj and replace(self.obj, normals=moved_fields({"n": self.obj.normals}, transform)["n"]),
            steps=None if self.steps is None else _moved_steps(self.steps, transform[:3, :3]),
        )

    def fits_single(self, tolerance: float) -> bool:
        """Whether float32 keeps each point within `tolerance` of the cloud's size, and within 0.0001."""
        low, high = bounds(self.points)
        with np.errstate(over="ignore"):
            error = float(np.spacing(np.abs([low, high]).max().astype(np.float32))) / 2
            return bool(error <= min(tolerance * (high - low).max(), 1e-4))


def _starts_with(values: np.ndarray, start: np.ndarray) -> bool:
    if values.dtype == object:  # text, or lists whose longest no sample shows
        return is_text(values) and is_text(start)
    return values.dtype == start.dtype and values[: len(start)].tobytes() == start.tobytes()


def _moved_steps(steps: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """Each new axis gets the finest step of the old ones that it draws on, in the new unit."""
    scale = np.linalg.norm(linear[:, 0])
    finest = np.where(np.abs(linear) > 0.1 * scale, steps, np.inf).min(axis=1)
    return finest * 10.0 ** np.floor(np.log10(scale) + 0.1)


def fine_steps(points: np.ndarray) -> np.ndarray:
    """Steps for points that had none: powers of ten, about a ten-millionth of their size, at most 0.001."""
    low, high = bounds(points)
    with np.errstate(over="ignore"):
        return np.full(3, 10.0 ** np.clip(np.floor(np.log10((high - low).max() or 1)) - 7, -9, -3))
