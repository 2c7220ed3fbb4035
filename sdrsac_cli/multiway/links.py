"""Links, the edges of the pose graph: pairs' poses with their covariances, measured over their overlaps.

A twist is a small turn and then a shift, in the source's local frame.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, make_pose
from sdrsac_cli.multiway.thinned_scan import ThinnedScan
from sdrsac_cli.registration.judge.decide import BELIEVED

TOLERANCE = 1.5  # voxels RMS; poses that part by less over a link's overlap are the same answer
OVERLAP_POINTS = 48  # that stand for an overlap
FEWEST_TOUCHING = 12  # queries
GRIP = 0.05  # how firmly a point holds along its surface, against 1 across it
ROUGH = 0.2  # voxels RMS: the error of a pose that has no covariance
FEWEST_LANDMARKS = 3
COINCIDING = 0.25  # of the points that lie within a spacing of the other scan, if they are landmarks
LANDMARK_AREA = 10.0  # square voxels that each counts for


class Link(NamedTuple):
    source: int
    target: int
    pose: np.ndarray  # target from source, between local frames
    confidence: float  # 0 if it may close a loop, but make no join
    is_aligned: bool
    voxel: float
    points: np.ndarray  # some of the overlap's, in the source's frame
    area: float  # of the overlap, in square voxels
    looseness: np.ndarray  # the covariance of a twist that parts the two surfaces by a voxel RMS
    covariance: np.ndarray
    overlap: float = 0.0  # the larger share of either scan that lies on the other
    is_landmarks: bool = False  # the scans share points, with no surface between them
    is_vouched: bool = False  # by the user
    expected: float = 0.0  # from 0 to 1, how surely the files' order says that the scans overlap


class Links:
    """Many links, as one array for each field."""

    def __init__(self, links: Sequence[Link]) -> None:
        def column(name: str, kind: type, *shape: int) -> np.ndarray:
            return np.array([getattr(link, name) for link in links], dtype=kind).reshape(-1, *shape)

        self.source, self.target = column("source", int), column("target", int)
        self.pose, self.points = column("pose", float, 4, 4), column("points", float, OVERLAP_POINTS, 3)
        self.confidence, self.expected = column("confidence", float), column("expected", float)
        self.voxel, self.area = column("voxel", float), column("area", float)
        self.looseness, self.covariance = column("looseness", float, 6, 6), column("covariance", float, 6, 6)
        self.is_aligned, self.is_vouched = column("is_aligned", bool), column("is_vouched", bool)
        self.is_landmarks, self.may_join = column("is_landmarks", bool), self.confidence > 0

    def __len__(self) -> int:
        return len(self.source)

    def ends(self, poses: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each overlap as the source's pose places it, and as the link and the target's pose do."""
        points, by_target = self.points[rows], poses[self.target[rows]] @ self.pose[rows]
        return move_each(points, poses[self.source[rows]]), move_each(points, by_target)

    def misclosures(self, poses: np.ndarray) -> np.ndarray:
        """How far `poses` pull each link's overlap apart, in voxels RMS."""
        return rms_apart(*self.ends(poses, np.arange(len(self)))) / self.voxel

    def across(self, labels: np.ndarray) -> np.ndarray:
        """Which links have scans of different labels."""
        return labels[self.source] != labels[self.target]


def move_each(points: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """Stacks of points and of poses, which broadcast."""
    return points @ np.swapaxes(poses[..., :3, :3], -1, -2) + poses[..., None, :3, 3]


def rms_apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    offsets = first - second
    return np.sqrt(np.einsum("...ij,...ij->...", offsets, offsets) / offsets.shape[-2])


def adjoints(poses: np.ndarray) -> np.ndarray:
    """The 6×6 matrices that express a twist in the frames that `poses` lead to."""
    found = np.zeros((len(poses), 6, 6))
    found[:, :3, :3] = found[:, 3:, 3:] = poses[:, :3, :3]
    found[:, 3:, :3] = np.cross(poses[:, :3, 3:], poses[:, :3, :3], axis=1)
    return found


def speeds(points: np.ndarray) -> np.ndarray:
    """For each point, the 3×6 matrix from a twist to its displacement."""
    axes = np.broadcast_to(np.eye(3), (len(points), 3, 3))
    return np.dstack([np.cross(points[:, None], axes), axes])


def looseness_of(rows: np.ndarray, voxel: float, grip: float = GRIP) -> np.ndarray:
    """Of points with normals. Surfaces resist a motion across them, and hardly one along them."""
    moves = speeds(rows[:, :3])
    levers = np.vstack([np.einsum("ki,kij->kj", rows[:, 3:], moves), grip**0.5 * moves.reshape(-1, 6)])
    # A point stands for a patch, so even a line of them resists a turn.
    patches = np.diag([grip] * 3 + [0] * 3)
    return np.linalg.inv(np.einsum("ki,kj->ij", levers, levers) / (len(rows) * voxel**2) + patches) / 6


def make_link(
    record: Mapping[str, Any], source: int, target: int, thinned: Sequence[ThinnedScan]
) -> Link | None:
    """None if the pair has no pose, or puts its scans nowhere in contact."""
    if record["transform"] is None or record["cause"] in ("mirrored", "scale"):
        return None
    is_free = record["cause"] == "free_motion" and record["confidence"] < BELIEVED
    if not (record["confidence"] > 0 or is_free or record["covariance"]):
        return None
    link = _measured(record, source, target, thinned)
    confidence = 0.0 if is_free else record["confidence"]
    return link and link._replace(confidence=confidence, is_aligned=record["status"] == "aligned")


def vouched_link(
    record: Mapping[str, Any] | None, source: int, target: int, thinned: Sequence[ThinnedScan]
) -> Link:
    """It holds even if its scans do not touch. With no record, the caller gives it its pose."""
    link = _measured(record, source, target, thinned) if record else None
    if not link:
        own = thinned[source]
        pose = local_pose(record["transform"], own, thinned[target]) if record else np.eye(4)
        points, looseness = _some(own.queries), looseness_of(own.queries, own.voxel, grip=1.0)
        link = Link(source, target, pose, 0, False, own.voxel, points, 0, looseness, ROUGH**2 * looseness)
    return link._replace(confidence=1.0, is_aligned=True, is_vouched=True)


def local_pose(transform: Any, source: ThinnedScan, target: ThinnedScan) -> np.ndarray:
    return target.local_from_file @ np.asarray(transform) @ invert(source.local_from_file)


def _measured(
    record: Mapping[str, Any], source: int, target: int, thinned: Sequence[ThinnedScan]
) -> Link | None:
    moving, fixed = thinned[source], thinned[target]
    pose, epsilon = local_pose(record["transform"], moving, fixed), record["config"].get("epsilon") or np.inf
    shared = _shared(moving, fixed, pose, epsilon)
    if len(shared):
        voxel = max(2 * epsilon, min(moving.spacing, fixed.spacing) / 10)  # no surface gives them one
        rows, area = np.hstack([shared, np.zeros_like(shared)]), LANDMARK_AREA * len(shared)
        overlap = len(shared) / min(len(each.landmarks) for each in (moving, fixed))  # type: ignore[arg-type]
    else:
        voxel = max(record["config"].get("voxel") or 0, min(moving.voxel, fixed.voxel))  # they hold no finer
        rows, area, overlap = _touching(moving, fixed, pose, voxel)
        if len(rows) < min(FEWEST_TOUCHING, len(moving.queries) / 2, len(fixed.queries) / 2):
            return None
    looseness = looseness_of(rows, voxel, 1.0 if len(shared) else GRIP)
    covariance = ROUGH**2 * looseness
    if record["covariance"]:  # about the moved centroid, in the target's axes
        to_local = adjoints(make_pose(pose[:3, :3].T, moving.centroid)[None])[0]
        covariance = to_local @ np.array(record["covariance"]) @ to_local.T
    measures = voxel, _some(rows), area, looseness, covariance, min(overlap, 1.0)
    return Link(source, target, pose, 0.0, False, *measures, is_landmarks=bool(len(shared)))


def _some(rows: np.ndarray) -> np.ndarray:
    return np.resize(spread(rows[:, :3], OVERLAP_POINTS), (OVERLAP_POINTS, 3))


def _shared(moving: ThinnedScan, fixed: ThinnedScan, pose: np.ndarray, epsilon: float) -> np.ndarray:
    """The landmarks of `moving` that land on one of `fixed`. None, if no more do than on any surface."""
    points, reach = moving.landmarks, min(moving.spacing, fixed.spacing)
    if points is None or fixed.landmarks is None or epsilon >= reach / 2:
        return np.empty((0, 3))
    distances = cKDTree(fixed.landmarks).query(move_each(points, pose), distance_upper_bound=reach)[0]
    is_shared = distances <= epsilon
    least = max(FEWEST_LANDMARKS, COINCIDING * np.isfinite(distances).sum())
    return points[is_shared & (is_shared.sum() >= least)]


def _touching(
    moving: ThinnedScan, fixed: ThinnedScan, pose: np.ndarray, voxel: float
) -> tuple[np.ndarray, float, float]:
    """Points of the overlap with their normals, its area in square voxels, and its larger share."""
    back = invert(pose)
    own, other = fixed.touch(moving.queries, pose, voxel).on, moving.touch(fixed.queries, back, voxel).on
    overlap = float(max(own.mean(), other.mean()))
    if own.sum() >= min(4 * FEWEST_TOUCHING, other.sum()):
        return moving.queries[own], own.mean() * moving.area / voxel**2, overlap
    rows = fixed.queries[other]  # a small target may lie between a large source's queries
    rows = np.hstack([move_each(rows[:, :3], back), rows[:, 3:] @ pose[:3, :3]])
    return rows, other.mean() * fixed.area / voxel**2, overlap
