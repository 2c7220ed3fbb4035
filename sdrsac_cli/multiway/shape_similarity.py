"""A cheap guess at which scans overlap: those that hold many patches of the same shape.

It only decides which pairs are registered first. No pose ever comes from it.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree
from threadpoolctl import threadpool_limits

from sdrsac_cli.multiway.thinned_scan import ThinnedScan

PATCHES = 300  # of each scan, that its shape is described by
RADIUS = 7.0  # voxels
RINGS, TILTS = 4, 4  # the bins of a patch's histogram
DIMENSIONS = 16
MATCHES = 6  # for each patch


@threadpool_limits.wrap(limits=1)  # the last bit of a sum could change a choice
def shape_similarity(thinned: Sequence[ThinnedScan]) -> sparse.csr_matrix:
    """A symmetric matrix, in which a larger entry marks a likelier pair."""
    radius = RADIUS * float(np.median([scan.voxel for scan in thinned]))
    shapes = [_patch_shapes(scan, radius) for scan in thinned]
    owners = np.repeat(np.arange(len(shapes)), [len(part) for part in shapes])
    codes = _condensed(np.vstack(shapes))
    _, found = cKDTree(codes).query(codes, k=range(2, min(2 + 2 * MATCHES, len(codes) + 1)), eps=1)
    foreign = owners[found] != owners[:, None]
    place = np.cumsum(foreign, axis=1)
    weights = foreign * (place <= MATCHES) / np.maximum(place, 1)
    cells = owners.repeat(found.shape[1]), owners[found].ravel()
    votes = sparse.csr_matrix((weights.ravel(), cells), shape=(len(thinned),) * 2)
    votes += votes.T
    scaling = sparse.diags((np.ravel(votes.sum(axis=1)) + 1) ** -0.5)
    return (scaling @ votes @ scaling).tocsr()


def _patch_shapes(scan: ThinnedScan, radius: float) -> np.ndarray:
    """For some points, a histogram of their neighbours by distance and by two angles of the normals."""
    centres, around = scan.queries[:PATCHES], scan.queries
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
