"""A cloud with all that its file held besides coordinates."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sdrsac_cli.io.fields import NORMALS, Fields, narrowed

CHUNK_ROWS = 1 << 16  # rows converted at a time, so that temporaries stay small and in cache
_DIRECTIONS = (NORMALS, ("x_t", "y_t", "z_t"))  # the second is a LAS waveform's


@dataclass(frozen=True)
class Cloud:
    """`fields` has a row for each point: a value, k values (N×k), or a list of any length (objects)."""

    points: np.ndarray  # float64 N×3, in the file's order, NaN rows kept
    fields: Fields = field(default_factory=dict)
    faces: Fields | None = None  # "vertex_indices", and whatever else each face has
    is_single: bool = False  # stored as float32
    left_behind: tuple[str, ...] = ()  # parts of the file that no output will hold

    # What only the same format can hold again.
    ply_elements: dict[str, Fields] = field(default_factory=dict)
    ply_comments: tuple[str, ...] | None = None
    pcd_height: int = 1
    pcd_viewpoint: str = "0 0 0 1 0 0 0"
    las_header: Any = None

    def moved(self, transform: np.ndarray) -> "Cloud":
        """Points are moved, and normals turned."""
        transform = np.asarray(transform, dtype=np.float64)
        rotation = transform[:3, :3]
        return replace(
            self,
            points=move(self.points, transform),
            fields=turned(self.fields, rotation),
            faces=self.faces and turned(self.faces, rotation),
        )

    def fits_single(self, tolerance: float) -> bool:
        """Whether float32 keeps each point within `tolerance` of the cloud's size, and within 0.0001."""
        low, high = bounds(self.points)
        with np.errstate(over="ignore"):
            error = np.spacing(np.abs([low, high]).max().astype(np.float32)) / 2
            return bool(error <= min(tolerance * (high - low).max(), 1e-4))


def joined_scans(scans: list[Cloud]) -> Cloud:
    """Scans one after another. A field that only some have is zero in the rest."""
    names = dict.fromkeys(name for scan in scans for name in scan.fields)
    fields = {
        name: np.concatenate([scan.fields.get(name, np.zeros(len(scan.points), np.uint8)) for scan in scans])
        for name in names
    }
    fields = {name: values if name in NORMALS else narrowed(values) for name, values in fields.items()}
    return Cloud(np.concatenate([np.empty((0, 3)), *(scan.points for scan in scans)]), fields)


def move(points: np.ndarray, transform: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):  # infinite rows
        moved = points @ transform[:3, :3].T
        moved += transform[:3, 3]
    return moved


def turned(fields: Fields, rotation: np.ndarray) -> Fields:
    fields = dict(fields)
    for names in _DIRECTIONS:
        if all(
            name in fields and fields[name].ndim == 1 and fields[name].dtype.kind in "fiu" for name in names
        ):
            with np.errstate(all="ignore"):
                vectors = rotation @ np.array([fields[name] for name in names], dtype=np.float64)
                for name, values in zip(names, vectors, strict=True):
                    kind = fields[name].dtype
                    fields[name] = values.astype(kind if kind.kind == "f" else np.float32)
    return fields


def finite_rows(points: np.ndarray) -> np.ndarray:
    return np.isfinite(points[:, 0]) & np.isfinite(points[:, 1]) & np.isfinite(points[:, 2])


def bounds(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest corner of the finite points; zeros if there are none."""
    finite = finite_rows(points)
    if not finite.any():
        return np.zeros(3), np.zeros(3)
    extremes = np.array([(axis.min(), axis.max()) for axis in (column[finite] for column in points.T)])
    return extremes[:, 0], extremes[:, 1]
