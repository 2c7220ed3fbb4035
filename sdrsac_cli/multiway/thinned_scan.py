"""What merging keeps of each scan: a few thousand points with normals, about the scan's own centre."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.orientation import turn_inward
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.geometry.voxel_grid import voxel_firsts
from sdrsac_cli.multiway.tuning import MULTIWAY
from sdrsac_cli.registration.scan.landmarks import layout_of
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.scan.resolution import blur_for, derive_voxel
from sdrsac_cli.registration.scan.surface import make_surface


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
    spacing: float  # between neighbouring points
    tree: KdTree  # points half a voxel apart
    normals: np.ndarray  # of the tree's points
    queries: np.ndarray  # rows of a point and its normal, a voxel or more apart, in a random order
    area: float
    is_surface: bool  # if not, as with landmarks or foliage, every normal is zero
    detail_points: np.ndarray  # float32, the scan's own
    station: np.ndarray | None  # where it was seen from, if it shows that
    radius: float  # about the local origin, holding every probe
    rank: tuple[float, bytes]  # orders scans by their content, so that names and order cannot matter

    def touch(self, queries: np.ndarray, pose: np.ndarray, voxel: float) -> Touch:
        """How another scan's `queries` lie against this surface once `pose` has brought them here."""
        points = move(queries[:, :3], pose)
        found, distances = self.tree.nearest(points, MULTIWAY.reach * voxel)
        if not (self.is_surface and queries[:, 3:].any()):
            return Touch(found >= 0, distances <= MULTIWAY.touch * voxel, np.zeros(len(points), dtype=bool))
        normals = self.normals[found]
        height = np.abs(np.einsum("ij,ij->i", points - self.tree.points[found], normals))
        facing = np.einsum("ij,kj,ik->i", queries[:, 3:], pose[:3, :3], normals)
        over = distances**2 < height**2 + (MULTIWAY.touch * max(voxel, self.voxel)) ** 2
        close = height <= MULTIWAY.touch * voxel
        on = over & close & (np.abs(facing) > MULTIWAY.parallel)
        return Touch(found >= 0, on, over & ~close & (facing > MULTIWAY.same_side))


def thin_scan(scan: PreparedScan) -> ThinnedScan:
    voxel, is_surface = derive_voxel(scan, scan), layout_of(scan) not in ("few", "volume")
    if is_surface:
        fine, queries, count = _surface_of(scan, voxel)
    else:
        points = np.random.default_rng(0).permutation(spread(scan.sample, MULTIWAY.detail_points))
        fine, count = np.hstack([points, np.zeros_like(points)]), len(voxel_firsts(points, voxel))
        queries = fine[: MULTIWAY.queries]
    tree, sight = KdTree(fine[:, :3].copy()), scan.detail.sight if is_surface else None
    detail = spread(voxel_firsts(scan.sample, MULTIWAY.detail_spacing * voxel), MULTIWAY.detail_points)
    return ThinnedScan(
        local_from_file=scan.local_from_file,
        voxel=voxel,
        spacing=scan.spacing,
        tree=tree,
        normals=fine[tree.rows, 3:],
        queries=queries,
        area=count * voxel**2,
        is_surface=is_surface,
        detail_points=scan.sample[detail].astype(np.float32),
        station=None if sight is None else move(sight.station[None], scan.local_from_file)[0],
        radius=float(np.linalg.norm(queries[:, :3], axis=1).max()),
        rank=(scan.radius, hashlib.sha256(np.ascontiguousarray(scan.tree.points).data).digest()),
    )


def _surface_of(scan: PreparedScan, voxel: float) -> tuple[np.ndarray, np.ndarray, int]:
    """Points with normals half a voxel apart, the queries, and how many voxels the surface takes."""
    surface = make_surface(scan.sample / voxel, blur_for(scan.noise / voxel), np.random.default_rng(0))
    queries = surface.coarse[: MULTIWAY.queries]
    turned = turn_inward(np.vstack([queries, surface.fine]), queries) * np.repeat([voxel, 1.0], 3)
    return turned[len(queries) :], turned[: len(queries)].copy(), len(surface.coarse)
