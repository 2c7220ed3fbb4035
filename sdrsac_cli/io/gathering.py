"""What registration takes from a file, collected part by part so that its fields need not be kept."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sdrsac_cli.io.fields import Fields
from sdrsac_cli.io.normals import joined_normals, normals_of
from sdrsac_cli.io.shade import Shading, shade_of


class Gathered(NamedTuple):
    points: np.ndarray
    shade: np.ndarray | None
    normals: np.ndarray | None
    fields: Fields


def gathered(parts: Iterable[tuple[np.ndarray, Fields]], count: int, with_fields: bool) -> Gathered:
    """From `count` points with their fields. If those are to be kept, all must come as one part."""
    if with_fields:
        ((points, fields),) = parts
        return Gathered(points, shade_of(points, fields), normals_of(fields), fields)
    points, done, shading, normals = np.empty((0, 3)), 0, Shading(), []
    for rows, fields in parts:
        points = points if done else np.empty((count, 3))  # by now the reader has checked the count
        points[done : done + len(rows)] = rows
        done += len(rows)
        shading.add(fields, len(rows))
        normals.append(normals_of(fields))
    return Gathered(points, shading.finish(points), joined_normals(normals), {})
