"""Clouds seen as landmarks: points that were each measured in both, with no surface between them."""

import functools
import math
from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, kabsch, make_pose, move, rescale
from sdrsac_cli.registration.hypotheses.landmark_tuning import LANDMARKS
from sdrsac_cli.registration.preprocess.scan import PreparedScan
from sdrsac_cli.registration.preprocess.vertical import plane_axis

Layout = Literal["few", "curves", "volume", "sheet", "surface"]


def layout_of(scan: PreparedScan) -> Layout:
    """What the points fill. A sheet is a surface that is nearly flat as a whole."""
    tree = scan.tree
    if len(tree.points) <= LANDMARKS.few:
        return "few"
    around = tree.points[tree.neighbours(spread(tree.points, 64), 16)[0]]
    length, width, thickness = spreads(around).T
    if np.median(width / length) < LANDMARKS.line_like:
        return "curves"
    _, whole_width, whole_thickness = spreads(spread(scan.sample, 1000))
    if whole_thickness < LANDMARKS.flat * whole_width:
        return "sheet"
    return "volume" if np.mean(thickness > LANDMARKS.volume_like * width) > 0.8 else "surface"


def spreads(points: np.ndarray) -> np.ndarray:
    """The standard deviations along the principal axes, largest first, of one set or of each in a stack."""
    centred = points - points.mean(axis=-2, keepdims=True)
    variances = np.linalg.eigvalsh(np.einsum("...ki,...kj->...ij", centred, centred) / points.shape[-2])
    return np.sqrt(np.maximum(variances[..., ::-1], 0))


def normal_of(points: np.ndarray) -> np.ndarray:
    centred = points - points.mean(axis=0)
    return np.linalg.eigh(np.einsum("ki,kj->ij", centred, centred))[1][:, 0]


def fit_pairs(
    source: np.ndarray, target: np.ndarray, plane: int | None, mirrored: bool = False
) -> np.ndarray:
    """The least-squares motion, about the axis `plane` if there is one. A mirrored one is a reflection."""
    if mirrored:
        signs = np.ones(4)
        signs[0 if plane is None else (plane + 1) % 3] = -1
        return fit_pairs(source * signs[:3], target, plane) * signs
    if plane is None:
        return kabsch(source, target)
    u, v = (plane + 1) % 3, (plane + 2) % 3
    here, there = source.mean(axis=0), target.mean(axis=0)
    products = np.einsum("ki,kj->ij", source - here, target - there)
    angle = math.atan2(products[u, v] - products[v, u], products[u, u] + products[v, v])
    turn = np.eye(3)
    turn[u, u] = turn[v, v] = math.cos(angle)
    turn[v, u], turn[u, v] = math.sin(angle), -math.sin(angle)
    return make_pose(turn, there - turn @ here)


def is_mirrored(pose: np.ndarray) -> bool:
    return bool(np.linalg.det(pose[:3, :3]) < 0)


class Crowding(NamedTuple):
    """Around each point of a set. Only points that fill a volume have a depth that chance must hit too."""

    size: int
    wide: np.ndarray  # half the length, the width and perhaps the depth of the `size` nearest
    narrow: np.ndarray  # half the length and the width of the few nearest
    gap: np.ndarray  # to the very nearest


class LandmarkSets:
    """The `smaller` set, which is moved, and the `larger`: centred, in a unit that suits their spacing."""

    def __init__(self, source: PreparedScan, target: PreparedScan) -> None:
        self.swapped = len(target.tree.points) < len(source.tree.points)
        self._scans = (target, source) if self.swapped else (source, target)
        self.plane = plane_axis(source, target)
        self.spacing = min(
            float(np.median(scan.tree.neighbours(spread(scan.tree.points, 400), 4)[1][:, 3]))
            for scan in self._scans
        )
        self.unit = LANDMARKS.unit * self.spacing
        self.smaller, self.larger = (
            KdTree((spread(scan.tree.points, LANDMARKS.most) - scan.centroid) / self.unit)
            for scan in self._scans
        )
        largest = max(np.abs(scan.centroid).max() + scan.radius for scan in self._scans)
        self.exact = max(1e-6, 1e-14 * largest / self.unit)  # a distance that is only arithmetic's rounding

    @functools.cached_property
    def rounding(self) -> float:
        """The step of coordinates that were written with few digits, such as whole pixels; not a grid's."""
        step = max(_step(spread(scan.tree.points, 1000)) for scan in self._scans)
        return step / self.unit if step < self.spacing / 1.5 else 0.0

    @functools.cached_property
    def crowding(self) -> Crowding:
        found, distances = self.larger.neighbours(
            self.larger.points, min(LANDMARKS.crowds[0], len(self.larger.points))
        )
        dimensions = 3 if all(layout_of(scan) == "volume" for scan in self._scans) else 2
        wide, narrow = (2 * spreads(self.larger.points[found[:, :count]]) for count in LANDMARKS.crowds)
        extents = (wide[:, :dimensions], narrow[:, :2], distances[:, 1])
        return Crowding(found.shape[1], *(np.maximum(each, self.exact) for each in extents))

    def fit(self, pairs: np.ndarray, mirrored: bool = False) -> np.ndarray:
        """`pairs` are rows of an index into `smaller` and one into `larger`."""
        ends = self.smaller.points[pairs[:, 0]], self.larger.points[pairs[:, 1]]
        return fit_pairs(*ends, self.plane, mirrored)

    def landed(self, pairs: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """K×6, in the target file's coordinates: each pair's source point as moved, then its partner."""
        ends = [
            tree.points[rows] * self.unit + scan.centroid
            for tree, rows, scan in zip((self.smaller, self.larger), pairs.T, self._scans, strict=True)
        ]
        source, target = ends[::-1] if self.swapped else ends
        return np.hstack([move(source, self.to_files(pose)), target])

    def to_files(self, pose: np.ndarray) -> np.ndarray:
        moving, fixed = (make_pose(np.eye(3), scan.centroid) for scan in self._scans)
        pose = fixed @ rescale(pose, self.unit) @ invert(moving)
        return invert(pose) if self.swapped else pose

    def from_files(self, pose: np.ndarray) -> np.ndarray:
        moving, fixed = (make_pose(np.eye(3), scan.centroid) for scan in self._scans)
        return rescale(invert(fixed) @ (invert(pose) if self.swapped else pose) @ moving, 1 / self.unit)


def _step(points: np.ndarray) -> float:
    gaps = np.diff(np.sort(points, axis=0), axis=0).ravel()
    gaps = gaps[gaps > 1e-9 * gaps.max()]
    decade = 10.0 ** math.floor(math.log10(gaps.min()))
    for step in (gaps.min(), *(decade / 10**digits for digits in range(4))):
        if np.abs(gaps / step - np.rint(gaps / step)).max() < 0.02:
            return float(step)
    return 0.0
