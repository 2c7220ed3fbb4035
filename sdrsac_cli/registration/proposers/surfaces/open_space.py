"""Hypotheses for two stations that share little, as through a doorway.

Votes lay one room on the other, where most surfaces meet, but they do find how the walls run. So each of
their turns is tried at every shift, and pays for what stands where the other scanner saw through.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.transforms import make_pose, move
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis
from sdrsac_cli.registration.icp.kernels import tight
from sdrsac_cli.registration.icp.loop import Correspondences, Pairs, icp
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.detail import NORMAL, POINT, Detail, is_flat


class OpenSpace(NamedTuple):
    queries: int = 6000
    cell: float = 0.5  # voxels
    most_cells: float = 1.2e6  # of all shifts; a wider scene gets wider cells
    turns: int = 8
    heard: int = 3  # poses, that the judge sees
    trailing: float = 1.5  # of score; a pose that trails by more never wins
    seen_through: float = 0.04  # what a cell costs, against the logarithm of the contact


OPEN_SPACE = OpenSpace()


class Station(NamedTuple):
    """A scan about the place that it was taken from."""

    points: np.ndarray
    fronts: np.ndarray  # normals, towards the scanner

    def turned(self, rotation: np.ndarray) -> "Station":
        return Station(self.points @ rotation.T, self.fronts @ rotation.T)


class Raster(NamedTuple):
    corner: np.ndarray  # in cells, from the station
    layers: np.ndarray  # the surfaces that face along each axis, and against it; last, the space seen empty


def through_open_space(pair: ScanPair, found: Findings) -> Iterator[Hypothesis]:
    way = pair.views.whole().ways[0]
    assert way.moving.sight
    assert way.fixed.sight
    moving, fixed = pair.thread_pool.map(_station, (way.moving, way.fixed))
    if min(len(moving.points), len(fixed.points)) < 100:
        return
    axes = _main_axes(fixed.fronts)
    fixed = fixed.turned(axes)
    rotations = _distinct_turns(way.oriented(np.concatenate([found.poses, found.rough_poses]))[:, :3, :3])
    if not rotations:
        return
    views = [moving.turned(axes @ rotation) for rotation in rotations]
    widths = np.ptp(fixed.points, axis=0) + np.max([np.ptp(each.points, axis=0) for each in views], axis=0)
    cell = max(OPEN_SPACE.cell * way.voxel, np.cbrt(widths.prod() / OPEN_SPACE.most_cells))
    held, *rasters = pair.thread_pool.map(lambda view: _rasterise(view, cell), [fixed, *views])
    shape = _shape_of_shifts(held, rasters)
    spectra = _spectra(held, shape)
    peaks = pair.thread_pool.map(lambda raster: _best_shifts(raster, held, spectra, shape), rasters)
    ranked = [(score, turn, shift) for turn, each in enumerate(peaks) for score, shift in each]
    ranked.sort(key=lambda each: -each[0])
    pairing = _front_on_front(moving, fixed, cell)
    from_files = make_pose(np.eye(3), -way.moving.sight.station)
    to_files = make_pose(axes.T, way.fixed.sight.station)
    for score, turn, shift in ranked[: OPEN_SPACE.heard]:
        if score < ranked[0][0] - OPEN_SPACE.trailing:
            return
        max_distances = [cell * each for each in (1.5, 1, 0.7, 0.5, 0.3, 0.2, 0.1)]
        pose = icp(make_pose(axes @ rotations[turn], cell * shift), pairing, max_distances, weigh=tight)
        yield Hypothesis(way.oriented(to_files @ pose @ from_files), 0.0, is_tight=True)


def _front_on_front(moving: Station, fixed: Station, cell: float) -> Correspondences:
    """Points are sought a cell before their surfaces, which parts the two faces of a wall."""
    tree = KdTree(fixed.points + cell * fixed.fronts)

    def pair(pose: np.ndarray, max_distance: float) -> Pairs:
        points, fronts = move(moving.points, pose), moving.fronts @ pose[:3, :3].T
        found = tree.nearest(points + cell * fronts, max_distance + cell / 2)[0]
        partners = tree.rows[found]
        rows = np.flatnonzero((found >= 0) & (np.einsum("ki,ki->k", fronts, fixed.fronts[partners]) > 0.9))
        normals, ones = fixed.fronts[partners[rows]], np.ones(len(rows))
        residuals = np.einsum("ki,ki->k", fixed.points[partners[rows]] - points[rows], normals)
        return Pairs(points[rows], normals, fronts[rows], residuals, 0.01 * cell * ones, ones)

    return pair


def _station(detail: Detail) -> Station:
    assert detail.sight
    queries = detail.queries(OPEN_SPACE.queries)
    queries = queries[is_flat(queries)]
    points, normals = queries[:, POINT], queries[:, NORMAL]
    return Station(points - detail.sight.station, detail.sight.fronts(points, normals)[:, None] * normals)


def _main_axes(normals: np.ndarray) -> np.ndarray:
    """The commonest normal, the commonest across it, and a third."""
    normals = normals[:500]
    cosines = np.abs(normals @ normals.T)
    counts = (cosines > 0.98).sum(axis=1)
    first = counts.argmax()
    second = np.argmax(counts * (cosines[first] < 0.3))
    return np.linalg.qr(np.column_stack([normals[first], normals[second], np.ones(3)]))[0].T


def _distinct_turns(rotations: np.ndarray) -> list[np.ndarray]:
    kept: list[np.ndarray] = []
    for each in rotations[np.abs(np.linalg.det(rotations) - 1) < 1e-3]:
        if all(np.linalg.norm(each - other) > 0.3 for other in kept):
            kept.append(each)
            if len(kept) == OPEN_SPACE.turns:
                break
    return kept


def _rasterise(station: Station, cell: float) -> Raster:
    from scipy.ndimage import binary_dilation

    points = station.points / cell
    corner = np.floor(np.minimum(points.min(axis=0), 0))
    shape = tuple(np.floor(np.maximum(points.max(axis=0), 0) - corner).astype(int) + 2)
    layers = np.zeros((7, *shape), dtype=np.float32)
    facing = np.abs(station.fronts).argmax(axis=1)
    facing += 3 * (np.take_along_axis(station.fronts, facing[:, None], 1)[:, 0] < 0)
    layers[(facing, *np.rint(points - corner).astype(int).T)] = 1
    shares = np.linspace(0, 1, int(np.abs(points).max()) + 1)[:, None, None]
    layers[(6, *np.rint(shares * points - corner).astype(int).reshape(-1, 3).T)] = 1
    layers[6] *= ~binary_dilation(layers[:6].any(axis=0), np.ones((3, 3, 3), dtype=bool))
    return Raster(corner, layers)


def _shape_of_shifts(fixed: Raster, turned: list[Raster]) -> np.ndarray:
    """Only shifts that leave two boxes less than half in common wrap round."""
    from scipy import fft

    sizes = np.array([[each.layers.shape[1:], fixed.layers.shape[1:]] for each in turned])
    return np.array(
        [fft.next_fast_len(int(each), True) for each in (sizes.max(1) + sizes.min(1) // 2).max(0)]
    )


def _spectra(raster: Raster, shape: np.ndarray) -> np.ndarray:
    """An axis at a time, so that the padding of the others is not transformed."""
    from scipy import fft

    return fft.fft(fft.fft(fft.rfft(raster.layers, shape[2], axis=3), shape[1], axis=2), shape[0], axis=1)


def _best_shifts(
    moving: Raster, fixed: Raster, other: np.ndarray, shape: np.ndarray
) -> list[tuple[float, np.ndarray]]:
    """`other` holds the spectra of the fixed raster."""
    from scipy import fft

    least = (np.subtract(fixed.layers.shape[1:], moving.layers.shape[1:]) - shape) // 2
    own = _spectra(moving, shape)
    np.conjugate(own, out=own)
    clashing = own[6] * other[:6].sum(axis=0) + own[:6].sum(axis=0) * other[6]
    own[:6] *= other[:6]
    own[:3] += own[3:6]
    own[3] = clashing
    counts = fft.irfftn(own[:4], shape, axes=(1, 2, 3), overwrite_x=True)
    scores = np.log(np.maximum(counts[:3], 0) + 1).sum(axis=0) - OPEN_SPACE.seen_through * counts[3]
    peaks = []
    for _ in range(OPEN_SPACE.heard):
        peak = np.array(np.unravel_index(scores.argmax(), shape))
        shift = (peak - least) % shape + least
        peaks.append((float(scores[tuple(peak)]), shift + fixed.corner - moving.corner))
        scores[
            np.ix_(*((each + np.arange(-2, 3)) % size for each, size in zip(peak, shape, strict=True)))
        ] = -np.inf
    return peaks
