"""What merging keeps of each scan: a few thousand points with normals, and what its scanner saw through."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.depth_map import DepthMap
from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.orientation import turn_inward
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, make_pose, move
from sdrsac_cli.geometry.voxel_grid import voxel_firsts
from sdrsac_cli.registration.scan.landmarks import layout_of
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.scan.resolution import blur_for, derive_voxel
from sdrsac_cli.registration.scan.surface import make_surface

QUERIES = 800
MOST_POINTS = 40_000  # that are kept of a scan with no surface
MOST_LANDMARKS = 5000  # a surface of more points is no list of them
REACH = 2.5  # voxels; a surface says nothing about a point that is farther from it
TOUCH = 0.6  # voxels
PARALLEL = 0.75  # the cosine between two normals of one surface
SAME_SIDE = 0.1  # below this cosine, two normals may be those of a thin part's front and back


class Touch(NamedTuple):
    """Flags for some points against a surface. Those past its edge, or far from it, have none."""

    near: np.ndarray
    on: np.ndarray
    off: np.ndarray  # hovering over the surface, unless back to back with it as the two sides of a wall are


@dataclass(frozen=True)
class ThinnedScan:
    """Its local frame has the file's axes and unit, about its centre. Poses are between such frames."""

    local_from_file: np.ndarray
    centroid: np.ndarray  # strays and all, as a record's covariance has it
    voxel: float
    spacing: float  # between neighbouring points
    noise: float
    tree: KdTree  # points half a voxel apart
    normals: np.ndarray  # of the tree's points
    queries: np.ndarray  # rows of a point and its normal, a voxel or more apart, in a random order
    area: float
    is_surface: bool  # if not, as with landmarks or foliage, every normal is zero
    landmarks: np.ndarray | None  # the scan's own points, if each could be one
    depth_map: DepthMap | None  # in the file's coordinates
    radius: float  # holding every query
    rank: tuple[float, bytes]  # orders scans by their content, so that their names cannot matter

    def touch(self, queries: np.ndarray, pose: np.ndarray, voxel: float) -> Touch:
        """How another scan's `queries` lie against this surface once `pose` has brought them here."""
        points = move(queries[:, :3], pose)
        found, distances = self.tree.nearest(points, REACH * voxel)
        if not (self.is_surface and queries[:, 3:].any()):
            return Touch(found >= 0, distances <= TOUCH * voxel, np.zeros(len(points), dtype=bool))
        normals = self.normals[found]
        height = np.abs(np.einsum("ij,ij->i", points - self.tree.points[found], normals))
        facing = np.einsum("ij,ij->i", queries[:, 3:] @ pose[:3, :3].T, normals)
        over = distances**2 < height**2 + (TOUCH * max(voxel, self.voxel)) ** 2
        close = height <= TOUCH * voxel
        on = over & close & (np.abs(facing) > PARALLEL)
        return Touch(found >= 0, on, over & ~close & (facing > SAME_SIDE))


def thin_scan(scan: PreparedScan) -> ThinnedScan:
    voxel, is_surface = derive_voxel(scan, scan), layout_of(scan) not in ("few", "volume")
    if is_surface:
        fine, queries, count = _surface_of(scan, voxel)
    else:
        points = np.random.default_rng(0).permutation(spread(scan.sample, MOST_POINTS))
        fine, count = np.hstack([points, np.zeros_like(points)]), len(voxel_firsts(points, voxel))
        queries = fine[:QUERIES]
    axes, centre = scan.local_from_file[:3, :3], invert(scan.local_from_file)[:3, 3]
    fine, queries = ((rows.reshape(-1, 3) @ axes).reshape(-1, 6) for rows in (fine, queries))
    tree = KdTree(fine[:, :3].copy())
    is_list = not is_surface or len(scan.sample) <= MOST_LANDMARKS
    return ThinnedScan(
        local_from_file=make_pose(np.eye(3), -centre),
        centroid=scan.centroid - centre,
        voxel=voxel,
        spacing=scan.spacing,
        noise=scan.noise,
        tree=tree,
        normals=fine[tree.rows, 3:].astype(np.float32),
        queries=queries,
        area=count * voxel**2,
        is_surface=is_surface,
        landmarks=spread(scan.sample, MOST_POINTS) @ axes if is_list else None,
        depth_map=scan.depth_map if is_surface else None,
        radius=float(np.linalg.norm(queries[:, :3], axis=1).max()),
        rank=(scan.radius, hashlib.sha256(np.ascontiguousarray(scan.tree.points).data).digest()),
    )


def _surface_of(scan: PreparedScan, voxel: float) -> tuple[np.ndarray, np.ndarray, int]:
    """Points with normals half a voxel apart, the queries, and how many voxels the surface takes."""
    blur, rng = blur_for(scan.noise / voxel), np.random.default_rng(0)
    surface = make_surface(scan.sample / voxel, blur, rng)
    queries = surface.coarse[:QUERIES]
    turned = turn_inward(np.vstack([queries, surface.fine]), queries) * np.repeat([voxel, 1.0], 3)
    return turned[len(queries) :], turned[: len(queries)].copy(), len(surface.coarse)
