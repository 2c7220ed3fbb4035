"""A cheap guess at which scans overlap: those that hold many patches of the same shape.

It only decides which pairs are registered first. No pose ever comes from it.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree
from threadpoolctl import threadpool_limits

from sdrsac_cli.multiway.outline import Outline

PATCHES = 300
PATCH_RADIUS = 7.0  # voxels
RINGS, TILTS = 4, 4
DIMENSIONS = 16
NEIGHBOURS = 6


@threadpool_limits.wrap(limits=1)  # the last bit of a sum could change a choice
def likeness(outlines: Sequence[Outline]) -> np.ndarray:
    """A symmetric matrix, in which a larger entry marks a likelier pair."""
    radius = PATCH_RADIUS * float(np.median([outline.voxel for outline in outlines]))
    shapes = [_patch_shapes(outline, radius) for outline in outlines]
    owners = np.repeat(np.arange(len(shapes)), [len(part) for part in shapes])
    codes = _condensed(np.vstack(shapes))
    _, found = cKDTree(codes).query(codes, k=range(2, min(2 + 2 * NEIGHBOURS, len(codes) + 1)), eps=1)
    foreign = owners[found] != owners[:, None]
    place = np.cumsum(foreign, axis=1)
    votes = np.zeros((len(outlines), len(outlines)))
    np.add.at(votes, (owners[:, None], owners[found]), foreign * (place <= NEIGHBOURS) / np.maximum(place, 1))
    votes += votes.T
    totals = np.sqrt(votes.sum(axis=1) + 1)
    return votes / np.outer(totals, totals)


def _patch_shapes(outline: Outline, radius: float) -> np.ndarray:
    """For some points, a histogram of their neighbours by distance and by two angles of the normals."""
    centres, around = outline.probes[:PATCHES], outline.probes
    pairs = cKDTree(centres[:, :3]).sparse_distance_matrix(
        cKDTree(around[:, :3]), radius, output_type="ndarray"
    )
    pairs = pairs[pairs["v"] > 0]
    own, other, length = centres[pairs["i"]], around[pairs["j"]], pairs["v"]
    direction = (other[:, :3] - own[:, :3]) / length[:, None]

    def tilt(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.minimum(np.abs(np.einsum("ij,ij->i", a, b)) * TILTS, TILTS - 1).astype(int)

    ring = np.minimum(length / radius * RINGS, RINGS - 1).astype(int)
    shape = (len(centres), RINGS, TILTS, TILTS, TILTS)
    tilts = tilt(own[:, 3:], direction), tilt(other[:, 3:], direction), tilt(own[:, 3:], other[:, 3:])
    counts = np.bincount(np.ravel_multi_index((pairs["i"], ring, *tilts), shape), minlength=np.prod(shape))
    counts = counts.reshape(len(centres), -1)
    return np.sqrt(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)).astype(np.float32)


def _condensed(shapes: np.ndarray) -> np.ndarray:
    """Along the few directions in which the shapes differ most, where a tree can search them."""
    sample = shapes[:: len(shapes) // 5000 + 1].astype(np.float64)
    sample -= sample.mean(axis=0)
    variances, axes = np.linalg.eigh(sample.T @ sample)
    return shapes @ (axes[:, -DIMENSIONS:] / (np.abs(variances[-DIMENSIONS:]) + 1e-12) ** 0.25)
