"""STL: binary, unless its float32 would spoil the coordinates."""

import logging
from pathlib import Path
from typing import NoReturn

import numpy as np

from sdrsac_cli.errors import OutputError
from sdrsac_cli.geometry.polygons import face_spans, sound_polygons, triangulate
from sdrsac_cli.io.cloud import CHUNK_ROWS, Cloud
from sdrsac_cli.io.files import PathLike
from sdrsac_cli.io.formats.stl import FACET

log = logging.getLogger(__name__)

_TEXT_FACET = "facet normal %r %r %r\nouter loop\n" + "vertex %r %r %r\n" * 3 + "endloop\nendfacet\n"


def refuse(path: PathLike) -> NoReturn:
    raise OutputError(f"{path}: STL holds only faces, and this cloud has none. Write PLY")


def write(cloud: Cloud, temporary: Path, path: Path) -> list[str]:
    if cloud.polygons is None or not len(triangles := triangulate(cloud.points, cloud.polygons)):
        refuse(path)
    spans, corners = face_spans(cloud.points, triangles), cloud.points[triangles]
    normals = np.nan_to_num(spans / np.linalg.norm(spans, axis=1, keepdims=True))
    with open(temporary, "wb") as stream:
        if cloud.fits_single(1e-6):
            facets = np.zeros(len(triangles), FACET)
            facets["normal"], facets["corners"] = normals, corners
            stream.write(b"sdrsac".ljust(80) + len(facets).to_bytes(4, "little") + facets.tobytes())
        else:
            log.warning("%s: written as ASCII STL, since binary STL would round its coordinates", path)
            rows = np.hstack([normals, corners.reshape(-1, 9)])
            stream.write(b"solid sdrsac\n")
            for start in range(0, len(rows), CHUNK_ROWS):
                part = rows[start : start + CHUNK_ROWS]
                stream.write((_TEXT_FACET * len(part) % tuple(part.ravel().tolist())).encode())
            stream.write(b"endsolid sdrsac\n")
    unused = np.count_nonzero(np.bincount(triangles.ravel(), minlength=len(cloud.points)) == 0)
    broken = len(cloud.polygons) - sum(map(len, sound_polygons(cloud.points, cloud.polygons)))
    lost = [*cloud.fields, *cloud.face_fields(), *[f"{broken} faces that lack a corner"] * bool(broken)]
    return lost + [f"{unused} points that are in no face"] * bool(unused)
