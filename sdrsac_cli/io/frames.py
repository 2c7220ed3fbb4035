"""What a file says about the frame of its coordinates. A moved cloud takes its target's."""

import re
import struct
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sdrsac_cli.errors import ConfigError, SdrsacError
from sdrsac_cli.runtime.extras import require

NO_VIEWPOINT = (0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)
GEO_KEY_DIRECTORY = 34735
REPROJECTING = (
    "`pdal translate IN OUT reprojection --filters.reprojection.out_srs=EPSG:CODE`, or for a raster "
    "`gdalwarp -t_srs EPSG:CODE -r bilinear -ot Float32 -dstnodata nan IN OUT`"
)

_MODEL_KEY, _GEOGRAPHIC_KEY, _PROJECTED_KEY = 1024, 2048, 3072
_PLAN_UNIT_KEY, _VERTICAL_KEY, _HEIGHT_UNIT_KEY = 3076, 4096, 4099
_METRES = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}  # in a unit, by its EPSG code
_GEOGRAPHIC_MODEL, _OWN_CODE = 2, 32767


@dataclass(frozen=True)
class CoordinateSystem:
    """As the file gave it, in one notation or both. We never convert it."""

    wkt: str = ""
    geotiff: tuple[tuple[int, bytes], ...] = ()  # LAS records, by their ids

    @property
    def name(self) -> str:
        if found := re.search(r'"([^"]{1,80})"', self.wkt):
            return found[1]
        keys = self._geo_keys()
        code = keys.get(_PROJECTED_KEY, keys.get(_GEOGRAPHIC_KEY, 0))
        return f"EPSG:{code}" if 0 < code < _OWN_CODE else "unnamed"

    def differs_from(self, other: "CoordinateSystem") -> bool:
        """Whether the two are known to be different projections, and not just spelt differently."""
        if self._parameters() and other._parameters():
            return self._parameters() != other._parameters()
        return len({self._code(), other._code()} - {0}) == 2

    def _parameters(self) -> set[float]:
        """The projection's numbers, whose names and order vary by dialect. Some leave out 0 and 1."""
        found = re.findall(r'PARAMETER\s*\[\s*"[^"]*"\s*,\s*(-?\d+\.?\d*(?:e[-+]?\d+)?)', self.wkt, re.I)
        return {float(f"{float(each):.7g}") for each in found} | {0, 1} if found else set()

    def _code(self) -> int:
        """The projection's in EPSG, or 0."""
        own = re.search(r'PROJC.*?"EPSG",\s*"?(\d{1,9})"?\s*\]\s*\]\s*(,\s*VERT|$)', self.wkt, re.S)
        code = int(own[1]) if own else self._geo_keys().get(_PROJECTED_KEY, 0)
        return 0 if code == _OWN_CODE else code

    @property
    def is_geographic(self) -> bool:
        """Whether x and y are a longitude and a latitude."""
        if self.wkt:
            has_angles = re.search(r"\bGEOG(CS|CRS|RAPHICCRS)\b|\bCS\s*[\[(]\s*ellipsoidal", self.wkt, re.I)
            return bool(has_angles) and not re.search(r"\bPROJ(CS|CRS|ECTEDCRS)\b", self.wkt, re.I)
        keys = self._geo_keys()
        return _PROJECTED_KEY not in keys and keys.get(_MODEL_KEY) == _GEOGRAPHIC_MODEL

    @property
    def has_two_units(self) -> bool:
        """Whether its heights are in another unit than its plan. The two kinds of foot count as one."""
        plan, *vertical = re.split(r"\bVERT(?:_?CS|CRS)\b", self.wkt, maxsplit=1, flags=re.I)
        across, up = _unit_of(plan), _unit_of("".join(vertical))
        keys = self._geo_keys()
        if not self.wkt and keys.keys() & {_VERTICAL_KEY, _HEIGHT_UNIT_KEY}:
            across, up = (
                _METRES.get(keys.get(unit, 0)) or _unit_of_code(keys.get(system))
                for unit, system in ((_PLAN_UNIT_KEY, _PROJECTED_KEY), (_HEIGHT_UNIT_KEY, _VERTICAL_KEY))
            )
        return bool(across and up and abs(across / up - 1) > 1e-5 and not self.is_geographic)

    def _geo_keys(self) -> dict[int, int]:
        """Those whose value stands in the directory itself."""
        entries = dict(self.geotiff).get(GEO_KEY_DIRECTORY, b"")[8:]
        rows = struct.iter_unpack("<4H", entries[: len(entries) // 8 * 8])
        return {key: value for key, place, _, value in rows if not place}


def named_system(code: str) -> CoordinateSystem:
    """From an EPSG code, perhaps with that of the heights, or from WKT."""
    if not re.match(r"\w+\s*\[", wkt := code.strip()):
        if not (found := re.fullmatch(r"(?:EPSG:)?(\d+(?:\+\d+)?)", wkt, re.I)):
            raise ConfigError(f"--crs {code:.60}: should be like EPSG:25832 or EPSG:25832+7837, or WKT")
        rasterio = require("rasterio", "raster", f"--crs {code}: looking up a code")
        try:
            with rasterio.Env():
                wkt = rasterio.CRS.from_user_input(f"EPSG:{found[1]}").to_wkt()
        except ValueError:
            raise ConfigError(f"--crs {code}: EPSG has no such coordinate system") from None
    return CoordinateSystem(wkt)


def _unit_of(wkt: str) -> float | None:
    """In metres. A system's own unit comes after those of its parts."""
    if not (found := re.findall(r'\b(?:LENGTH)?UNIT\s*\[\s*"([^"]*)"\s*,\s*(\d+\.?\d*)', wkt, re.I)):
        return None
    name, size = found[-1]
    return (
        0.3048 if float(size) == 1 and re.search("f(oo|ee)?t", name, re.I) else float(size)
    )  # as some write it


def _unit_of_code(code: int | None) -> float | None:
    with suppress(SdrsacError):
        return _unit_of(named_system(str(code)).wkt)
    return None


@dataclass(frozen=True)
class Frame:
    system: CoordinateSystem | None = None
    viewpoint: tuple[float, ...] = NO_VIEWPOINT  # a PCD's, by which some tools move its points

    @property
    def pose(self) -> np.ndarray:
        from scipy.spatial.transform import Rotation

        pose, quaternion = np.eye(4), np.roll(self.viewpoint[3:], -1)
        pose[:3, 3] = self.viewpoint[:3]
        if quaternion.any():
            pose[:3, :3] = Rotation.from_quat(quaternion).as_matrix()
        return pose
