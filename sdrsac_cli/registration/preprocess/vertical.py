"""Telling from a few points whether scans stand on one of their files' axes."""

import functools
from dataclasses import dataclass

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.normals import Planes, fit_planes
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.registration.motion import AXES
from sdrsac_cli.registration.preprocess.scan import PreparedScan


@dataclass(frozen=True)
class Vertical:
    low: float = 0.45  # height over width, of land
    very_low: float = 0.25  # the same, asked before y is taken for up
    hillside: float = 0.55  # the same, of most wooded slopes
    steep: float = 0.75  # and of the steepest
    blob: float = 0.3  # the roundness of a neighbourhood that is no surface
    wooded: float = 0.36  # of the points lie in such blobs
    densely_wooded: float = 0.55
    square: float = 0.12  # radians within which a surface is level or plumb
    floor: float = 0.08  # of the points lie on level surfaces, in a built or an indoor scene
    built: float = 0.25  # and this share on level or plumb ones
    upright_start: float = 0.96  # the cosine of the most tilt, 16°, in a given pose between levelled scans
    map_size: float = 3.0  # times the other scan's radius; the search of surfaces would blur that one


VERTICAL = Vertical()


class Profile:
    """A scan seen from the side, were `up` its vertical."""

    def __init__(self, scan: PreparedScan, up: str) -> None:
        self._points, self._axis = spread(scan.tree.points, 2500), AXES.index(up)
        reach = np.ptp(np.quantile(spread(self._points, 500), [0.05, 0.95], axis=0), axis=0)
        width = float(np.linalg.norm(np.delete(reach, self._axis)))
        self.aspect = float(reach[self._axis]) / width if width else np.inf

    @functools.cached_property
    def _planes(self) -> Planes:
        tree = KdTree(self._points)
        return fit_planes(tree.points, tree.neighbours(spread(self._points, 200), 12)[0])

    @property
    def foliage(self) -> float:
        return float(np.mean(self._planes.roundness > VERTICAL.blob))

    @property
    def is_woodland(self) -> bool:
        least = VERTICAL.wooded if self.aspect < VERTICAL.low else VERTICAL.densely_wooded
        return self.aspect < VERTICAL.steep and self.foliage >= least

    @property
    def is_levelled(self) -> bool:
        if self.aspect < VERTICAL.low or self.is_woodland:
            return True
        smooth = self._planes.roundness <= VERTICAL.blob
        rise = np.abs(self._planes.normals[:, self._axis])
        level, plumb = smooth & (rise > np.cos(VERTICAL.square)), smooth & (rise < VERTICAL.square)
        return bool(level.mean() >= VERTICAL.floor and (level | plumb).mean() >= VERTICAL.built)


def plane_axis(source: PreparedScan, target: PreparedScan) -> int | None:
    """The one axis along which neither cloud varies, as z in a map or a 2D sweep."""

    def is_constant(scan: PreparedScan, axis: int) -> bool:
        values = scan.tree.points[:, axis]
        return all(np.ptp(some) <= 1e-9 * scan.radius for some in (values[:: len(values) // 20 + 1], values))

    shared = [axis for axis in range(3) if is_constant(source, axis) and is_constant(target, axis)]
    return shared[0] if len(shared) == 1 else None  # two make a line, which lies in any plane


def find_vertical(source: PreparedScan, target: PreparedScan) -> str | None:
    if all(Profile(scan, "z").is_levelled for scan in (source, target)):
        return "z"
    return "y" if all(Profile(scan, "y").aspect < VERTICAL.very_low for scan in (source, target)) else None
