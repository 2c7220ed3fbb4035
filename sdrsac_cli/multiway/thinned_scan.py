"""What merging keeps of each scan: a few thousand points with normals, about the scan's own centre."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.orientation import turn_inward
from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.multiway.tuning import MULTIWAY
from sdrsac_cli.registration.preprocess.level import blur_for, derive_voxel
from sdrsac_cli.registration.preprocess.scan import PreparedScan
from sdrsac_cli.registration.preprocess.surface import make_surface


class Touch(NamedTuple):
    """Flags for some points against a surface. Those past its edge, or far from it, have none."""

    near: np.ndarray
    on: np.ndarray
    off: np.ndarray  # hovering over the surface, unless back to back with it as the two sides of a wall are


@dataclass(frozen=True)
class ThinnedScan:
    """Lengths are in the files' unit. Poses between thinned scans are between their local frames."""

    local_from_file: np.ndarray
    voxel: float
    tree: KdTree  # points half a voxel apart
    normals: np.ndarray  # of the tree's points
    probes: np.ndarray  # rows of a point and its normal, a voxel or more apart, in a random order
    area: float
    radius: float  # about the local origin, holding every probe
    rank: tuple[float, bytes]  # orders scans by their content, so that names and order cannot matter

    def touch(self, probes: np.ndarray, pose: np.ndarray, voxel: float) -> Touch:
        """How another scan's `probes` lie against this surface once `pose` has brought them here."""
        points = move(probes[:, :3], pose)
        found, distances = self.tree.nearest(points, MULTIWAY.reach * voxel)
        normals = self.normals[found]
        height = np.abs(np.einsum("ij,ij->i", points - self.tree.points[found], normals))
        facing = np.einsum("ij,kj,ik->i", probes[:, 3:], pose[:3, :3], normals)
        over = distances**2 < height**2 + (MULTIWAY.touch * max(voxel, self.voxel)) ** 2
        close = height <= MULTIWAY.touch * voxel
        on = over & close & (np.abs(facing) > MULTIWAY.parallel)
        return Touch(found >= 0, on, over & ~close & (facing > MULTIWAY.same_side))


def thin_scan(scan: PreparedScan) -> ThinnedScan:
    voxel = derive_voxel(scan, scan)
    surface = make_surface(scan.sample / voxel, blur_for(scan.noise / voxel), np.random.default_rng(0))
    sample = surface.coarse[: MULTIWAY.probes]
    turned = turn_inward(np.vstack([sample, surface.fine]), sample)
    tree = KdTree(surface.fine[:, :3].astype(np.float64) * voxel)
    probes = turned[: len(sample)] * np.repeat([voxel, 1.0], 3)
    return ThinnedScan(
        local_from_file=scan.local_from_file,
        voxel=voxel,
        tree=tree,
        normals=turned[len(sample) + tree.rows, 3:],
        probes=probes,
        area=len(surface.coarse) * voxel**2,
        radius=float(np.linalg.norm(probes[:, :3], axis=1).max()),
        rank=(scan.radius, hashlib.sha256(np.ascontiguousarray(scan.tree.points).data).digest()),
    )
