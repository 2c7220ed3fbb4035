"""Hypotheses along the motions that a contact barely resists: a boss on a shaft, a cabinet in a corridor."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.pose_distance import PoseMetric
from sdrsac_cli.geometry.slippage import principal_twists, separate
from sdrsac_cli.geometry.transforms import kabsch, move, twist_poses
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.proposers.variants.shortlist import leading, settled, shortlisted
from sdrsac_cli.registration.scan.contact import DetailPair
from sdrsac_cli.registration.scan.detail import NORMAL, POINT, is_flat


class Sliding(NamedTuple):
    salient: float = 0.3  # a query resists a motion that runs this steeply into its surface (a sine)
    resisting: float = 0.06  # a motion that fewer of the queries in contact resist is searched along
    salient_queries: int = 600
    bases: int = 6  # orientations that are slid
    trials: int = 3000  # pairs of salient queries
    reach: float = 0.4  # voxels by which such a pair may miss
    slides: int = 120  # of each base, that are scored


SLIDING = Sliding()


class Degeneracy(NamedTuple):
    """A family of motions, in the fixed scan's frame."""

    turns: np.ndarray  # unit axes through the pivot
    shifts: np.ndarray  # unit directions
    pivot: np.ndarray

    def resists(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """At which points some motion of the family runs steeply into the surface."""
        velocities = [np.cross(turn, points - self.pivot) for turn in self.turns]
        velocities += [np.broadcast_to(shift, points.shape) for shift in self.shifts]
        slopes = [
            np.abs(np.einsum("ij,ij->i", v, normals)) / (np.linalg.norm(v, axis=1) + 1e-300)
            for v in velocities
        ]
        return np.max(slopes, axis=0) > SLIDING.salient


def slides(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Hypothesis]:
    """Every place along the degeneracy where two small features meet, for each way that the leader lies."""
    way, pose = leading(pair, leader)
    queries = way.moving.queries(1000)
    contact = way.touch(queries, pose)
    used = (
        contact.is_facing
        & is_flat(queries)
        & (np.abs(contact.residuals) < np.maximum(4 * contact.noise, 0.1 * way.voxel))
    )
    if used.sum() < 30:
        return
    normals = contact.normals[used]
    axes = np.linalg.eigh(np.einsum("ni,nj->ij", normals, normals))[1].T
    weak = _weakly_held(contact.points[used], contact.own_normals[used], normals)
    if weak is None:
        return
    ways = (way, pose), (way.reversed(), np.eye(4))
    resisting = [_resisting(each.moving.queries(thread_pool=way.thread_pool), at, weak) for each, at in ways]
    slid = [settled(way, flip @ pose, queries[:300], (1, 0.6, 0.3)) for flip in _flips(way, axes)]
    rivals = way.oriented(np.concatenate([found.poses, found.rough_poses]))
    rivals = rivals[np.abs(np.linalg.det(rivals) / np.linalg.det(pose) - 1) < 1e-3]
    metric, rng = PoseMetric(queries), pair.rng("slides")
    features = rng.permutation(resisting[0])[:80]
    for base in _bases(np.concatenate([[pose], slid, rivals]), weak) if min(map(len, resisting)) else []:
        if len(poses := _meetings(base, weak, resisting, way.voxel, rng)):
            poses = poses[metric.distinct(poses, np.zeros(len(poses)), 0.3 * way.voxel, SLIDING.slides)]
            slid.extend(poses[metric.distinct(poses, _met(way, features, poses), way.voxel, 3)])
    salient = np.vstack([resisting[0], _differing(way, pose)])
    yield from shortlisted(pair, leader, slid, "", 0.3 if all(way.sights) else 0.6, salient)


def _weakly_held(points: np.ndarray, own: np.ndarray, normals: np.ndarray) -> Degeneracy | None:
    centre = points.mean(axis=0)
    twists, unscale, into_own, into_other = principal_twists(points - centre, own, normals)
    steep = np.minimum(np.abs(into_own), np.abs(into_other)) > SLIDING.salient
    if not (weak := (steep & (into_own * into_other > 0)).mean(axis=1) < SLIDING.resisting).any():
        return None
    # What does resist would bend the motions, so they are found again without it.
    if (smooth := ~steep[weak].any(axis=0)).sum() >= 30:
        twists, unscale = principal_twists(points[smooth] - centre, own[smooth], normals[smooth])[:2]
    turns, shifts, pivot = separate(twists[: min(weak.sum(), 3)], unscale)
    return Degeneracy(_orthonormal(turns), _orthonormal(shifts), pivot + centre)


def _resisting(queries: np.ndarray, pose: np.ndarray, degeneracy: Degeneracy) -> np.ndarray:
    resists = degeneracy.resists(move(queries[:, POINT], pose), queries[:, NORMAL] @ pose[:3, :3].T)
    return queries[resists & is_flat(queries)][: SLIDING.salient_queries]


def _differing(way: DetailPair, pose: np.ndarray) -> np.ndarray:
    queries = way.moving.queries()
    return queries[way.differing(way.touch(queries, pose), pose) & is_flat(queries)][
        : SLIDING.salient_queries // 2
    ]


def _met(way: DetailPair, queries: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """How many of the queries each pose lays on the other scan."""
    contact = way.touch_each(queries, poses, 0.5)
    closeness = np.maximum(1 - np.abs(contact.residuals) / (SLIDING.reach * way.voxel), 0)
    return (contact.over * (np.abs(contact.cosines) > 0.8) * closeness).reshape(len(poses), -1).sum(axis=1)


def _flips(way: DetailPair, axes: np.ndarray) -> np.ndarray:
    """Half turns about the main axes of the normals, through the middle of the fixed scan."""
    ends = np.quantile(way.fixed.queries(1000)[:, POINT] @ axes.T, [0.03, 0.97], axis=0)
    return twist_poses(np.hstack([np.pi * axes, np.zeros((3, 4))]), np.tile(ends.mean(axis=0) @ axes, (3, 1)))


def _bases(poses: np.ndarray, degeneracy: Degeneracy) -> np.ndarray:
    """The first few of the poses that no motion of the family makes of an earlier one."""
    if len(degeneracy.turns) > 1:
        return poses[:1]
    marks = (
        np.einsum("kji,j->ki", poses[:, :3, :3], degeneracy.turns[0])
        if len(degeneracy.turns)
        else poses[:, :3, :3].reshape(-1, 9)
    )
    kept: list[int] = []
    for index, mark in enumerate(marks):
        if all(np.linalg.norm(mark - marks[other]) > 0.3 for other in kept):
            kept.append(index)
    return poses[kept[: SLIDING.bases]]


def _meetings(
    base: np.ndarray,
    degeneracy: Degeneracy,
    resisting: list[np.ndarray],
    voxel: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """What the degeneracy makes of `base` by bringing a resisting query of one scan onto one of the other."""
    own, other = (queries[rng.integers(len(queries), size=SLIDING.trials)] for queries in resisting)
    points, normals = move(own[:, POINT], base) - degeneracy.pivot, own[:, NORMAL] @ base[:3, :3].T
    goals, goal_normals = (
        other[:, POINT] - degeneracy.pivot,
        other[:, NORMAL] * rng.choice([-1, 1], (len(other), 1)),
    )
    held = np.eye(3) - degeneracy.shifts.T @ degeneracy.shifts  # what no slide can change
    before = np.stack([points @ held / voxel, normals], axis=1)
    after = np.stack([goals @ held / voxel, goal_normals], axis=1)
    motions = np.tile(np.eye(4), (len(points), 1, 1))
    if len(degeneracy.turns) == 1:
        axis = degeneracy.turns[0]
        cosines = np.einsum("kni,kni->k", before, after) - ((before @ axis) * (after @ axis)).sum(axis=1)
        angles = np.arctan2(np.cross(before, after).sum(axis=1) @ axis, cosines)
        motions = twist_poses(
            np.hstack([angles[:, None] * axis, np.zeros((len(angles), 4))]), np.zeros_like(points)
        )
    elif len(degeneracy.turns):
        fits = np.abs(np.linalg.norm(before[:, 0], axis=1) - np.linalg.norm(after[:, 0], axis=1)) < 0.3
        for k in np.flatnonzero(fits)[:200]:
            motions[k] = kabsch(np.vstack([before[k], -before[k]]), np.vstack([after[k], -after[k]]))
    turns = motions[:, :3, :3]
    left = goals - np.einsum("kij,kj->ki", turns, points)
    facing = np.abs(np.einsum("kij,kj,ki->k", turns, normals, goal_normals))
    # Sliding along a face tells nothing, so a lone slide only has to close the gap across it.
    beside = SLIDING.reach * (4 if not len(degeneracy.turns) else 1)
    fits = (np.linalg.norm(left @ held, axis=1) < beside * voxel) & (facing > 0.9)
    motions[:, :3, 3] = degeneracy.pivot - turns @ degeneracy.pivot + left - left @ held
    return motions[fits] @ base


def _orthonormal(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.svd(vectors, full_matrices=False)[2] if len(vectors) else vectors
