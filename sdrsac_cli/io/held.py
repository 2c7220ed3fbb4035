"""Clouds that a Python program holds: arrays, and the objects of Open3D and trimesh, known by their parts."""

from typing import Any

import numpy as np

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import COLOURS, NORMALS, Fields
from sdrsac_cli.io.files import Malformed
from sdrsac_cli.io.formats.npy import from_array
from sdrsac_cli.io.normals import normals_of
from sdrsac_cli.io.shade import shade_of
from sdrsac_cli.io.text.columns import in_space


def held_cloud(held: Any, label: str, columns: str | None = None, with_fields: bool = True) -> Cloud:
    """A copy, so that the caller's stays as it is."""
    try:
        with np.errstate(all="ignore"):
            return _of_object(held) or _of_array(np.asarray(held), label, columns, with_fields)
    except Malformed as error:
        raise InputError(f"{label}: {error}") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{label}: is not an array of numbers ({error})") from None


def _of_array(rows: np.ndarray, label: str, columns: str | None, with_fields: bool) -> Cloud:
    if rows.dtype.names:
        cloud = from_array(rows, True, columns, label)
        return _cloud(cloud.points, cloud.fields)
    rows = rows if rows.dtype.kind in "fiu" else rows.astype(np.float64)
    rows = rows.reshape(-1, 3) if rows.ndim == 3 and rows.shape[2] == 3 else rows  # a depth frame
    if rows.ndim != 2 or rows.shape[1] < 2 or 3 < rows.shape[1] > len(rows):
        raise Malformed(
            f"must have the shape N×3, N×2 or wider, with a row for each point, but has {rows.shape}"
        )
    if rows.shape[1] <= 3 and not columns:
        return Cloud(in_space(rows.astype(np.float64)), lacks_z=rows.shape[1] == 2)
    return from_array(rows, with_fields, columns, label)


def _of_object(held: Any) -> Cloud | None:
    if isinstance(held, np.ndarray):
        return None
    if hasattr(held, "geometry") and hasattr(held, "graph"):  # a scene of trimesh
        held = held.to_geometry() if hasattr(held, "to_geometry") else held.dump(concatenate=True)
    if hasattr(held, "to_legacy"):  # Open3D's tensor kind, whose conversion would drop the intensity
        is_mesh = hasattr(held, "triangle")
        parts = {key: each.cpu().numpy() for key, each in (held.vertex if is_mesh else held.point).items()}
        faces = held.triangle["indices"].cpu().numpy() if is_mesh and "indices" in held.triangle else None
    else:
        own = "vertices" if hasattr(held, "vertices") else "points"
        if not hasattr(held, own):
            return None
        parts = {"positions": getattr(held, own)} | {
            key: getattr(held, key, ()) for key in ("colors", "normals")
        }
        faces = getattr(held, "faces" if hasattr(held, "faces") else "triangles", None)
    points = np.array(parts.pop("positions", np.empty((0, 3))), np.float64)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise Malformed(f"its points must have the shape N×3, but have {points.shape}")
    fields: Fields = {}
    for key, values in parts.items():
        if np.ndim(values) and len(values) == len(points) > 0:
            names = {"colors": COLOURS, "normals": NORMALS}.get(key, (key,))
            fields |= zip(names, np.array(values).reshape(len(points), -1).T, strict=False)
    return _cloud(in_space(points), fields, np.array(faces) if faces is not None and len(faces) else None)


def _cloud(points: np.ndarray, fields: Fields, faces: np.ndarray | None = None) -> Cloud:
    corners = None if faces is None else {"vertex_indices": faces}
    return Cloud(points, fields, corners, shade=shade_of(points, fields), normals=normals_of(fields))
