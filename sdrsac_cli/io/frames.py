"""What a file says about the frame of its coordinates. A moved cloud takes its target's."""

import re
import struct
from dataclasses import dataclass

NO_VIEWPOINT = (0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)
GEO_KEY_DIRECTORY = 34735

_MODEL_KEY, _GEOGRAPHIC_KEY, _PROJECTED_KEY = 1024, 2048, 3072
_GEOGRAPHIC_MODEL = 2


@dataclass(frozen=True)
class CoordinateSystem:
    """As the file gave it, in one notation or both. We never interpret or convert it."""

    wkt: str = ""
    geotiff: tuple[tuple[int, bytes], ...] = ()  # LAS records, by their ids

    @property
    def name(self) -> str:
        if found := re.search(r'"([^"]{1,80})"', self.wkt):
            return found[1]
        keys = self._geo_keys()
        code = keys.get(_PROJECTED_KEY, keys.get(_GEOGRAPHIC_KEY, 0))
        return f"EPSG:{code}" if 0 < code < 32767 else "unnamed"

    @property
    def is_geographic(self) -> bool:
        """Whether x and y are a longitude and a latitude."""
        if self.wkt:
            has_angles = re.search(r"\bGEOG(CS|CRS|RAPHICCRS)\b|\bCS\s*[\[(]\s*ellipsoidal", self.wkt, re.I)
            return bool(has_angles) and not re.search(r"\bPROJ(CS|CRS|ECTEDCRS)\b", self.wkt, re.I)
        keys = self._geo_keys()
        return _PROJECTED_KEY not in keys and keys.get(_MODEL_KEY) == _GEOGRAPHIC_MODEL

    def _geo_keys(self) -> dict[int, int]:
        """Those whose value stands in the directory itself."""
        entries = dict(self.geotiff).get(GEO_KEY_DIRECTORY, b"")[8:]
        rows = struct.iter_unpack("<4H", entries[: len(entries) // 8 * 8])
        return {key: value for key, place, _, value in rows if not place}


@dataclass(frozen=True)
class Frame:
    system: CoordinateSystem | None = None
    viewpoint: tuple[float, ...] = NO_VIEWPOINT  # a PCD's, by which some tools move its points
