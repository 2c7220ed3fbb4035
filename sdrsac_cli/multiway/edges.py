"""The edges of the pose graph, which users know as links: pairs' poses, measured over their overlaps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.thinned_scan import ThinnedScan
from sdrsac_cli.multiway.tuning import MULTIWAY
from sdrsac_cli.record import Record
from sdrsac_cli.registration.judge.decide import BELIEVED


class Edge(NamedTuple):
    source: int
    target: int
    pose: np.ndarray  # target from source, between local frames
    confidence: float
    is_aligned: bool
    voxel: float
    overlap: np.ndarray  # some of its points, in the source's frame
    area: float  # of the overlap, in square voxels
    information: np.ndarray  # 6×6: from a small (turn, shift) of the source to a mean square in voxels
    is_landmarks: bool = False  # the scans share points, with no surface between them


class Edges:
    """Many edges, as one array for each field."""

    def __init__(self, edges: Sequence[Edge]) -> None:
        self.source = np.array([edge.source for edge in edges], dtype=int)
        self.target = np.array([edge.target for edge in edges], dtype=int)
        self.pose = np.reshape([edge.pose for edge in edges], (-1, 4, 4))
        self.confidence = np.array([edge.confidence for edge in edges], dtype=float)
        self.is_aligned = np.array([edge.is_aligned for edge in edges], dtype=bool)
        self.is_free = ~(self.confidence > 0)  # to slide or turn; such an edge may only close a loop
        self.voxel = np.array([edge.voxel for edge in edges], dtype=float)
        self.overlap = np.reshape([edge.overlap for edge in edges], (-1, MULTIWAY.overlap_points, 3))
        self.area = np.array([edge.area for edge in edges], dtype=float)
        self.information = np.reshape([edge.information for edge in edges], (-1, 6, 6))
        self.is_landmarks = np.array([edge.is_landmarks for edge in edges], dtype=bool)

    def __len__(self) -> int:
        return len(self.source)

    def ends(self, poses: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each overlap as the source's pose places it, and as the edge and the target's pose do."""
        overlap, by_target = self.overlap[rows], poses[self.target[rows]] @ self.pose[rows]
        return move_each(overlap, poses[self.source[rows]]), move_each(overlap, by_target)

    def residuals(self, poses: np.ndarray) -> np.ndarray:
        """How far `poses` pull each edge's overlap apart, in voxels RMS."""
        return rms_apart(*self.ends(poses, np.arange(len(self)))) / self.voxel

    def turns(self, poses: np.ndarray) -> np.ndarray:
        """The angle between each edge's pose and what `poses` make of it, in degrees."""
        by_target = poses[self.target, :3, :3] @ self.pose[:, :3, :3]
        cosines = (np.einsum("kij,kij->k", by_target, poses[self.source, :3, :3]) - 1) / 2
        return np.degrees(np.arccos(np.clip(cosines, -1, 1)))

    def are_near(self, poses: np.ndarray) -> np.ndarray:
        """Which edges `poses` miss by no more than drift could."""
        return (self.turns(poses) < MULTIWAY.near_turn) & (self.residuals(poses) < MULTIWAY.near_shift)


def move_each(points: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """Stacks of points and of poses, which broadcast."""
    return points @ np.swapaxes(poses[..., :3, :3], -1, -2) + poses[..., None, :3, 3]


def rms_apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    offsets = first - second
    return np.sqrt(np.einsum("...ij,...ij->...", offsets, offsets) / offsets.shape[-2])


def make_edge(record: Record, source: int, target: int, thinned: Sequence[ThinnedScan]) -> Edge | None:
    """None if the pair has no pose, or puts its scans nowhere in contact."""
    is_free = record.get("cause") == "free_motion" and record["confidence"] < BELIEVED
    if (
        record["transform"] is None
        or record.get("cause") in ("mirrored", "scale")
        or not (record["confidence"] > 0 or is_free)
    ):
        return None
    moving, fixed = thinned[source], thinned[target]
    pose = fixed.local_from_file @ np.array(record["transform"]) @ invert(moving.local_from_file)
    verdict = 0.0 if is_free else record["confidence"], record["status"] == "aligned"
    epsilon, spacing = record["config"]["epsilon"], min(moving.spacing, fixed.spacing)
    if epsilon < MULTIWAY.landmark_epsilon * spacing and len(shared := _shared(moving, fixed, pose, epsilon)):
        voxel = max(2 * epsilon, MULTIWAY.landmark_voxel * spacing)
        overlap = np.resize(spread(shared, MULTIWAY.overlap_points), (MULTIWAY.overlap_points, 3))
        information = information_of(np.hstack([shared, np.zeros_like(shared)]), voxel, grip=1.0)
        area = MULTIWAY.landmark_area * len(shared)
        return Edge(source, target, pose, *verdict, voxel, overlap, area, information, is_landmarks=True)
    voxel = max(record["config"]["voxel"], min(moving.voxel, fixed.voxel))  # they hold nothing finer
    touching, share = _touching(moving, fixed, pose, voxel)
    area = share * moving.area
    if (
        len(touching) < 4 * MULTIWAY.fewest_touching
    ):  # a small target may lie between a large source's queries
        back = invert(pose)
        others, share = _touching(fixed, moving, back, voxel)
        if len(others) > len(touching):
            touching = np.hstack([move_each(others[:, :3], back), others[:, 3:] @ pose[:3, :3]])
            area = share * fixed.area
    if len(touching) < min(MULTIWAY.fewest_touching, len(moving.queries) / 2, len(fixed.queries) / 2):
        return None
    overlap = np.resize(touching[:, :3], (MULTIWAY.overlap_points, 3))
    return Edge(
        source, target, pose, *verdict, voxel, overlap, area / voxel**2, information_of(touching, voxel)
    )


def information_of(rows: np.ndarray, voxel: float, grip: float = MULTIWAY.grip) -> np.ndarray:
    """Of points with normals. Surfaces resist a motion across them, and hardly one along them."""
    points, normals = rows[:, :3], rows[:, 3:]
    directions = np.concatenate([normals[:, None], np.tile(np.eye(3) * grip**0.5, (len(rows), 1, 1))], axis=1)
    levers = np.dstack([np.cross(points[:, None], directions), directions]).reshape(-1, 6)
    # A point stands for a patch, so even a line of them resists a turn.
    patches = np.diag([grip] * 3 + [0] * 3)
    return np.einsum("ki,kj->ij", levers, levers) / (len(rows) * voxel**2) + patches


def _shared(moving: ThinnedScan, fixed: ThinnedScan, pose: np.ndarray, epsilon: float) -> np.ndarray:
    """The landmarks of `moving` that land on one of `fixed`. None, if no more do than on any surface."""
    points = moving.detail_points.astype(np.float64)
    reach = min(moving.spacing, fixed.spacing)
    distances = cKDTree(fixed.detail_points).query(move_each(points, pose), distance_upper_bound=reach)[0]
    is_shared = distances <= epsilon
    least = max(MULTIWAY.fewest_landmarks, MULTIWAY.coinciding * np.isfinite(distances).sum())
    return points[is_shared & (is_shared.sum() >= least)]


def _touching(
    moving: ThinnedScan, fixed: ThinnedScan, pose: np.ndarray, voxel: float
) -> tuple[np.ndarray, float]:
    on = fixed.touch(moving.queries, pose, voxel).on
    return moving.queries[on], float(on.mean())
