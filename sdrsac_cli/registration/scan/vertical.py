"""Telling from a few points whether scans stand on one of their files' axes."""

import functools
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.normals import Planes, fit_planes
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.upright import AXES


class Vertical(NamedTuple):
    low: float = 0.45  # height over width, of land
    very_low: float = 0.25  # the same, asked before y is taken for up
    steep: float = 0.75  # the same, of the steepest wooded slopes
    blob: float = 0.3  # the roundness of a neighbourhood that is no surface
    wooded: float = 0.36  # of the points lie in such blobs
    densely_wooded: float = 0.55
    square: float = 0.12  # radians within which a surface is level or plumb
    floor: float = 0.08  # of the points lie on level surfaces, in a built or an indoor scene
    built: float = 0.25  # and this share on level or plumb ones
    flat: float = 1e-3  # of the radius: the thickness that rounding leaves of a plane
    sheet: float = 0.03  # of the radius: the mean thickness of a wall or a panel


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


def plane_of(scan: PreparedScan) -> np.ndarray | None:
    """The normal of a flat cloud, to its upper side. It is exact where one coordinate is constant."""
    _, width, thickness = np.abs(spread(scan.sample, 500)).max(axis=0)
    if thickness > VERTICAL.flat * scan.radius or width <= VERTICAL.flat * scan.radius:
        return None
    axis = np.abs(normal := upper_side(scan)).argmax()
    return np.eye(3)[axis] if np.ptp(scan.tree.corners[:, axis]) <= 1e-9 * scan.radius else normal


def thinness(scan: PreparedScan) -> float:
    """The mean distance from its best plane, over its radius."""
    return float(np.abs(spread(scan.sample, 500)[:, 2]).mean()) / scan.radius


def upper_side(scan: PreparedScan) -> np.ndarray:
    """The direction in which it is thinnest, turned toward the nearest axis."""
    normal = scan.local_from_file[2, :3]
    return normal * np.sign(normal[np.abs(normal).argmax()])


def find_vertical(source: PreparedScan, target: PreparedScan) -> str | None:
    if all(Profile(scan, "z").is_levelled for scan in (source, target)):
        return "z"
    return "y" if all(Profile(scan, "y").aspect < VERTICAL.very_low for scan in (source, target)) else None
