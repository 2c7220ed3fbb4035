"""A scan's surface around some of its points, as curved patches, since a plane would sag."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.normals import fit_lines, fit_planes
from sdrsac_cli.registration.kind import common_planes
from sdrsac_cli.registration.scan.prepared import PreparedScan

TRUSTED = 1.5  # lengths from a patch's origin
STIFFNESS = np.diag([0, 0.05, 0.05, 0.2, 0.2, 0.2])  # keeps a patch flat where its points say nothing


class Patches(NamedTuple):
    """Quadrics: a height over a plane, in a frame whose unit is the patch's length."""

    places: np.ndarray  # the origins
    axes: np.ndarray  # K×3×3: two rows along the plane, then its normal, of either sign
    terms: np.ndarray  # the factors of 1, u, v, u², uv and v²
    spreads: np.ndarray  # of the neighbours: across the surface, and the least and the most along it

    def take(self, rows: np.ndarray) -> "Patches":
        return Patches(*(column.take(rows, axis=0) for column in self))

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of a point for each patch: its height, the normal beneath it, and how many lengths aside it is."""
        lengths = self.spreads[:, 2] + 1e-300
        u, v, height = np.einsum("kai,ki->ak", self.axes, points - self.places) / lengths
        aside = np.hypot(u, v)
        # Beyond its points a quadric means nothing, so its tangent plane goes on from there.
        a, b = np.array([u, v]) * TRUSTED / np.maximum(aside, TRUSTED)
        level, by_u, by_v, uu, uv, vv = self.terms.T
        slope_u, slope_v = by_u + 2 * uu * a + uv * b, by_v + uv * a + 2 * vv * b
        height -= level + slope_u * u + slope_v * v - (uu * a * a + uv * a * b + vv * b * b)
        normals = np.einsum("ak,kai->ki", np.array([-slope_u, -slope_v, np.ones(len(u))]), self.axes)
        stretch = np.sqrt(1 + slope_u**2 + slope_v**2)
        return height * lengths / stretch, normals / stretch[:, None], aside


def common_plane(scan: PreparedScan, other: PreparedScan) -> np.ndarray | None:
    """The normal of the plane that `scan` lies in, if both are 2D. Their surfaces are then lines."""
    planes = common_planes(scan, other)
    return None if planes is None else planes[0]


def fit_patches(tree: KdTree, places: np.ndarray, count: int, plane: np.ndarray | None = None) -> Patches:
    """Through the `count` points nearest to each place."""
    found = tree.neighbours(places, min(count, len(tree.points)))[0]
    offsets = tree.points.take(found, axis=0) - places[:, None]
    normals, spreads = (
        fit_planes(tree.points, found) if plane is None else fit_lines(tree.points, found, plane)
    )[1:]
    along = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)] if plane is None else plane)
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    axes = np.stack([along, np.cross(normals, along), normals], axis=1)
    u, v, heights = np.moveaxis(axes @ offsets.swapaxes(1, 2) / (spreads[:, 2, None, None] + 1e-300), 1, 0)
    powers = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=1)
    terms = np.linalg.solve(powers @ powers.swapaxes(1, 2) + STIFFNESS, powers @ heights[..., None])
    return Patches(places, axes, terms[..., 0], spreads)
