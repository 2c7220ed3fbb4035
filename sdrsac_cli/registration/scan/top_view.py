"""A pair of levelled scans in plan. Poses here take the smaller onto the larger, with z up, in fine cells."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.pose_distance import PoseMetric
from sdrsac_cli.geometry.subsets import spread, spread_rows
from sdrsac_cli.geometry.transforms import invert, make_pose, move, rescale
from sdrsac_cli.registration.scan.height_image import HeightImage, make_image
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.runtime.threads import ThreadPool, lazy


class Planning(NamedTuple):
    radius: float = 48.0  # fine cells in the RMS radius of the smaller footprint, if the points allow
    least_radius: float = 9.0  # cells; a coarser image shows too little
    cell_per_spacing: float = 1.2  # the finest cell that the sparser scan allows
    points: int = 200_000  # the most that are read of each area the size of the smaller scan
    most_cells: float = 4e7  # of the larger scan's finest image, to bound memory
    vast: float = 12.0  # times the smaller scan's radius; searching such a map takes long
    fewest_shown: int = 500  # points of that map in each area the size of the smaller scan
    outlying: float = 0.001  # of the points, on each side, may lie beyond an image


PLANNING = Planning()


class Footprint(NamedTuple):
    """The ground that a scan covers, in the files' unit."""

    scan: PreparedScan
    centred_from_file: np.ndarray  # z is then up
    bounds: np.ndarray  # the least and the greatest x and y, centred
    radius: float  # RMS over the area, and not over the points, which crowd around a scanner


def footprint(scan: PreparedScan, up: np.ndarray) -> Footprint:
    level = np.cross(np.eye(3)[(np.abs(up).argmax() + 2) % 3], up)
    level /= np.linalg.norm(level)
    turn = np.stack([level, np.cross(up, level), up])
    queries = spread(scan.tree.points, 4000) @ turn.T
    low, high = np.quantile(queries[:, :2], [PLANNING.outlying, 1 - PLANNING.outlying], axis=0)
    queries = queries[((queries[:, :2] >= low) & (queries[:, :2] <= high)).all(axis=1)]
    if not len(queries):
        queries = scan.centroid[None] @ turn.T
    squares = ((queries[:, :2] - low) / max((high - low).max(), 1e-300) * 32).astype(int)
    even = queries[np.unique(squares @ [64, 1], return_index=True)[1]]
    centre = np.array([*even[:, :2].mean(axis=0), np.median(queries[:, 2])])
    radius = math.sqrt(even[:, :2].var(axis=0).sum())
    margin = 0.02 * (high - low)
    return Footprint(
        scan, make_pose(turn, -centre), np.stack([low - margin, high + margin]) - centre[:2], radius
    )


def fine_cell(source: Footprint, target: Footprint) -> float | None:
    """In the files' unit. None if the smaller scan would cover too few cells, or the larger too many."""
    small, large = sorted((source, target), key=lambda side: side.radius)
    cell = max(
        small.radius / PLANNING.radius,
        PLANNING.cell_per_spacing * max(source.scan.spacing, target.scan.spacing),
        math.sqrt(np.ptp(large.bounds, axis=0).prod() / PLANNING.most_cells),
    )
    return cell if small.radius >= PLANNING.least_radius * cell and not _is_too_thin(large, small) else None


def _is_too_thin(large: Footprint, small: Footprint) -> bool:
    """Whether a vast map has too few points to show the small scan. So it is with a scan in another unit."""
    if large.radius < PLANNING.vast * small.radius:
        return False
    points = large.scan.tree.points
    squares = np.floor(move(spread(points, 50_000), large.centred_from_file)[:, :2] / (2 * small.radius))
    shown = len(points) / len(np.unique(squares, axis=0))
    return shown < min(PLANNING.fewest_shown, len(small.scan.tree.points) / 20)


class Layer(NamedTuple):
    """Both scans' images at one size of cell."""

    small: HeightImage
    large: HeightImage
    cells: np.ndarray  # the small image's

    def mirrored(self) -> "Layer":
        """With the small scan's x negated."""
        contrast, heights, (x, y), cell = self.small
        origin = np.array([-x - cell * (contrast.shape[1] - 1), y])
        cells = self.cells.copy()
        cells[:, 0] *= -1
        return Layer(HeightImage(contrast[:, ::-1].copy(), heights[:, ::-1], origin, cell), self.large, cells)


class TopView:
    def __init__(
        self,
        source: Footprint,
        target: Footprint,
        cell: float,
        flat: bool,
        is_flipped: bool,
        thread_pool: ThreadPool,
    ) -> None:
        self.has_intensity = not flat and all(side.scan.intensity is not None for side in (source, target))
        self.up, self.is_flipped = target.centred_from_file[2, :3], is_flipped
        self.cell, self.flat, self.thread_pool = cell, flat, thread_pool
        self.target_is_smaller = target.radius < source.radius
        self.small, self.large = (target, source) if self.target_is_smaller else (source, target)
        self.radius = self.small.radius / cell
        self.area_ratio = (self.large.radius / self.small.radius) ** 2
        self._read = thread_pool.map(self._points, (self.small, self.large))

    @lazy
    def layers(self) -> list[Layer]:
        """The coarsest first, and the fine cell last."""
        return [self._layer(size) for size in (4.0, 2.0, 1.0) if self.radius >= PLANNING.least_radius * size]

    @lazy
    def metric(self) -> PoseMetric:
        places = self.layers[-1].cells[:2000, :2].astype(float)
        return PoseMetric(np.column_stack([places, np.zeros(len(places))]))

    def from_file(self, side: Footprint) -> np.ndarray:
        return np.diag([1 / self.cell] * 3 + [1]) @ side.centred_from_file

    def to_files(self, pose: np.ndarray) -> np.ndarray:
        """Target from source."""
        pose = invert(self.large.centred_from_file) @ rescale(pose, self.cell) @ self.small.centred_from_file
        return invert(pose) if self.target_is_smaller else pose

    def from_files(self, pose: np.ndarray) -> np.ndarray:
        pose = invert(pose) if self.target_is_smaller else pose
        centred = self.large.centred_from_file @ pose @ invert(self.small.centred_from_file)
        return rescale(centred, 1 / self.cell)

    def _points(self, side: Footprint) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """What an image is made of: points, their intensities, and its bounds."""
        scan, most = side.scan, int(PLANNING.points * (side.radius / self.small.radius) ** 2)
        rows = spread_rows(len(scan.tree.points), most)
        intensity = (
            scan.intensity[scan.tree.rows[rows]]
            if self.has_intensity and scan.intensity is not None
            else None
        )
        return (
            move(scan.tree.points.take(rows, axis=0), self.from_file(side)),
            intensity,
            side.bounds / self.cell,
        )

    def _layer(self, size: float) -> Layer:
        small, large = self.thread_pool.map(lambda read: make_image(*read, size, self.flat), self._read)
        return Layer(small, large, small.cells())
