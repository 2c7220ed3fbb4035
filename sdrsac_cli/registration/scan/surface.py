"""A scan at working resolution: thinned points with normals, in units of the voxel."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.normals import fit_lines, fit_planes
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.voxel_grid import central_rows, neighbours_within, voxel_means

MAX_FINE_POINTS = 60_000  # the look-up grid holds an index in 16 bits
MAX_COARSE_POINTS = 8000
NEIGHBOURS, FEWEST_NEIGHBOURS = 16, 8  # for a normal
CELLS_PER_AREA = 1.25  # that a surface's thinned points occupy, since it runs aslant of the grid


class Surface(NamedTuple):
    """Rows of x, y, z, nx, ny, nz as float32, shuffled so that any leading part is a fair sample."""

    fine: np.ndarray  # half a voxel apart
    coarse: np.ndarray  # a voxel apart


def make_surface(points: np.ndarray, blur: float, rng: np.random.Generator, is_flat: bool = False) -> Surface:
    """`points` are in voxels, and `blur` is the noise to be smoothed away. Flat ones have z = 0."""
    fine, counts, _ = voxel_means(points, 0.5)
    if blur:
        fine = voxel_means(_smooth(fine, counts, blur), 0.5)[0]
    fine = spread(fine, MAX_FINE_POINTS)
    coarse = central_rows(fine, 1.0)
    normals = _line_normals(fine) if is_flat else normals_of(fine, len(coarse))
    rows = np.hstack([fine, normals]).astype(np.float32)
    coarse = rng.permutation(spread(coarse, MAX_COARSE_POINTS))
    return Surface(rows.take(rng.permutation(len(rows)), axis=0), rows.take(coarse, axis=0))


def normals_of(fine: np.ndarray, voxels: int) -> np.ndarray:
    """Of points half a voxel apart, that occupy so many `voxels`."""
    # The reach that holds the wanted count, where the points are as dense as they usually are.
    reach = math.sqrt(NEIGHBOURS / math.pi * voxels / CELLS_PER_AREA / len(fine))
    found = neighbours_within(fine, reach, 3 * NEIGHBOURS)
    if len(lonely := np.flatnonzero(found[:, FEWEST_NEIGHBOURS - 1] < 0)):
        tree = KdTree(fine)
        nearest, distances = tree.neighbours(fine[lonely], NEIGHBOURS)
        # A sparse cloud's normals would be blurred by far neighbours.
        nearest[:, FEWEST_NEIGHBOURS:][distances[:, FEWEST_NEIGHBOURS:] > 1.6] = -1
        found[lonely, :NEIGHBOURS] = np.where(nearest < 0, -1, tree.rows[nearest])
    return fit_planes(fine, found).normals


def _line_normals(fine: np.ndarray) -> np.ndarray:
    tree = KdTree(fine)
    found, distances = tree.neighbours(fine, 12)
    found[:, 3:][distances[:, 3:] > 1.3] = -1
    return fit_lines(tree.points, found, np.eye(3)[2]).normals


def _smooth(points: np.ndarray, counts: np.ndarray, blur: float) -> np.ndarray:
    """Collapse a thick shell of points onto its middle, by projecting each onto its local plane."""
    tree = KdTree(points)
    points, counts = tree.points, counts[tree.rows]
    found, distances = tree.neighbours(points, 96)
    found[:, 12:][distances[:, 12:] > 3 * blur] = -1
    for _ in range(2):
        planes = fit_planes(points, found, counts)
        points = (
            points - np.einsum("ij,ij->i", points - planes.centres, planes.normals)[:, None] * planes.normals
        )
    return points
