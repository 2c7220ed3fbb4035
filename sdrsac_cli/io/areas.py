"""--inside and --outside: polygons in plan, that say which points decide the pose."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.files import Malformed, reading
from sdrsac_cli.runtime.extras import require

REMOTE = 25  # times the way round a cloud's box
MOST_LISTED = 10_000  # characters; a record names a file of more by its path


class Area(NamedTuple):
    side: str  # "inside" or "outside"
    geometry: str  # GeoJSON; held as text, so that it can key a cache and a journal
    path: str | None

    def __str__(self) -> str:
        return f"{self.side} {self.path or 'the polygons'}"

    @property
    def stored(self) -> dict[str, Any] | str:
        """As a record has it."""
        return self.path if self.path and len(self.geometry) > MOST_LISTED else json.loads(self.geometry)

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Which points lie in the polygons, or on their edges."""
        shapely = _shapely(self.side)
        return shapely.intersects_xy(shapely.from_geojson(self.geometry), points[:, 0], points[:, 1])

    def is_remote_from(self, points: np.ndarray) -> bool:
        """Whether the polygons lie so far off that they must be in other coordinates."""
        shapely, places = _shapely(self.side), points[np.isfinite(points).all(axis=1), :2]
        if not len(places):
            return False
        box = shapely.box(*places.min(axis=0), *places.max(axis=0))
        return bool(shapely.from_geojson(self.geometry).distance(box) > REMOTE * box.length)


def read_area(given: Any, side: str) -> Area:
    """From a GeoJSON file, or a mapping or an object that stands for one."""
    if isinstance(given, str | os.PathLike):
        with reading(given):
            return Area(side, _polygons(Path(given).read_bytes(), side), os.fspath(given))
    try:
        return Area(side, _polygons(getattr(given, "__geo_interface__", given), side), None)
    except Malformed as error:
        raise InputError(f"{side}: {error}") from None


def _polygons(content: Any, side: str) -> str:
    """Their union."""
    shapely = _shapely(side)
    try:
        tree = content if isinstance(content, Mapping) else json.loads(content)
        parts = [shapely.from_geojson(json.dumps(tree, allow_nan=False))]
    except (ValueError, TypeError, RecursionError, shapely.errors.ShapelyError) as error:
        raise Malformed(f"is no GeoJSON: {error!s:.200}") from None
    while any(each.geom_type.startswith(("Multi", "Geometry")) for each in parts):
        parts = list(shapely.get_parts(parts))
    if not (parts := [each for each in parts if not each.is_empty]):
        raise Malformed("holds no polygon")
    for each in parts:
        if each.geom_type != "Polygon":
            raise Malformed(f"holds a {each.geom_type}, which has no inside. Keep only its polygons")
        if not each.is_valid:
            raise Malformed(f"has a polygon with no clear inside: {shapely.is_valid_reason(each)}")
    return shapely.to_geojson(shapely.force_2d(shapely.union_all(parts)))


def _shapely(side: str) -> Any:
    return require("shapely", "polygons", f"--{side}")
