"""Ways to make a good pair of scans hard.

Each takes two scans in one frame and returns a source and a target, still in that frame. Lengths are
shares of the bounding box's diagonal, so a case is as severe on a room as on a figurine.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from harness.clouds import Array, diagonal, inliers, subsample

PUBLISHED_NOISE = 0.04  # σ = 0.01 on a bunny whose diagonal is 0.25
TOUCHING = 0.01  # points of two scans this close lie on the same surface


@dataclass(frozen=True)
class Scans:
    source: Array
    target: Array
    rng: np.random.Generator
    number: int  # of the case within its group

    @property
    def size(self) -> float:
        return diagonal(self.target)

    @property
    def whole(self) -> Array:
        return np.vstack([self.source, self.target])

    def each(self, count: int) -> list[Array]:
        return [subsample(points, count, self.rng) for points in (self.source, self.target)]

    def either_way(self, first: Array, second: Array) -> list[Array]:
        return [second, first] if self.number % 2 else [first, second]


def noisy_copy(points: Array, sigma: float, removed: float, rng: np.random.Generator) -> Array:
    """The target of the published experiment."""
    kept = subsample(points, round(len(points) * (1 - removed)), rng)
    return kept + rng.normal(scale=sigma, size=kept.shape)


def heavy_noise(scans: Scans) -> list[Array]:
    """10,000 points against a very noisy copy with 10 to 50 % removed."""
    clean = subsample(scans.whole, 10_000, scans.rng)
    removed = 0.1 * (1 + scans.number % 5)
    return [clean, noisy_copy(clean, PUBLISHED_NOISE * scans.size, removed, scans.rng)]


def noise(scans: Scans) -> list[Array]:
    """Both scans with noise of 1 % of their size."""
    return [noisy_copy(points, 0.01 * scans.size, 0, scans.rng) for points in scans.each(8000)]


def clutter(scans: Scans) -> list[Array]:
    """Half of each cloud is spread evenly over its bounding box."""
    return [
        np.vstack([points, scans.rng.uniform(points.min(axis=0), points.max(axis=0), points.shape)])
        for points in scans.each(5000)
    ]


def sparse(scans: Scans) -> list[Array]:
    return scans.each(200)


def density(scans: Scans) -> list[Array]:
    """One cloud has 40 times the points of the other, or all that its scan has."""
    return scans.either_way(
        subsample(scans.source, 500, scans.rng), subsample(scans.target, 20_000, scans.rng)
    )


def piece(scans: Scans) -> list[Array]:
    """An eighth of one scan, cut from the overlap, against the other scan."""
    shared = scans.source[inliers(scans.source, scans.target, np.eye(4), TOUCHING * scans.size)]
    tree = KDTree(shared)
    count = min(len(scans.source) // 8, len(shared))
    patches = [shared[tree.query(centre, count)[1]] for centre in subsample(shared, 30, scans.rng)]
    # A patch of bare wall has no one right pose, so it would measure nothing.
    patch = max(patches, key=lambda points: min(_normal_spread(points), 0.08))
    return scans.either_way(patch, subsample(scans.target, 20_000, scans.rng))


def _normal_spread(points: Array) -> float:
    """0 if a direction lies along the surface everywhere, 1/3 if the normals point every way alike."""
    _, neighbours = KDTree(points).query(points[:: 1 + len(points) // 300], min(20, len(points)))
    offsets = points[neighbours] - points[neighbours].mean(axis=1, keepdims=True)
    normals = np.linalg.svd(offsets, full_matrices=False)[2][:, -1]
    return float(np.linalg.eigvalsh(normals.T @ normals / len(normals))[0])


def strays(scans: Scans) -> list[Array]:
    """2,000 missed returns stored as zeros, and five points a hundred times the scan's size away."""
    return [
        np.vstack([points, np.zeros((2000, 3)), scans.rng.normal(scale=100 * scans.size, size=(5, 3))])
        for points in scans.each(5000)
    ]


def mirror(scans: Scans) -> list[Array]:
    """A scan against its own mirror image, or against that of a scan that partly overlaps it."""
    other = scans.target if scans.number % 2 else scans.source
    return [subsample(scans.source, 20_000, scans.rng), subsample(other, 20_000, scans.rng) * [-1, 1, 1]]


GROUPS: dict[str, Callable[[Scans], list[Array]]] = {
    make.__name__: make for make in (heavy_noise, noise, clutter, sparse, density, piece, strays, mirror)
}
