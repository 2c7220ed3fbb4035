"""Hypotheses along the motions that a contact barely resists: a boss on a shaft, a cabinet in a corridor."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.slippage import principal_twists, separate
from sdrsac_cli.geometry.transforms import invert, kabsch, move, twist_poses
from sdrsac_cli.registration.hypotheses.pool import NO_POSES
from sdrsac_cli.registration.hypotheses.tuning import HYPOTHESES
from sdrsac_cli.registration.preprocess.detail import NORMAL, POINT, is_flat
from sdrsac_cli.registration.refine.contact import DetailPair
from sdrsac_cli.registration.refine.fine_icp import PARALLEL, fine_icp
from sdrsac_cli.registration.scoring.agreement import testify
from sdrsac_cli.registration.scoring.panel import NO_PROBES, Both, Panel
from sdrsac_cli.registration.scoring.tuning import SCORING


class Slack(NamedTuple):
    """A family of motions, in the fixed scan's frame."""

    turns: np.ndarray  # unit axes through the pivot
    shifts: np.ndarray  # unit directions
    pivot: np.ndarray
    is_weak: bool = True  # or merely the least held slide, as from room to room
    resisting: Both = NO_PROBES  # the probes that could pin it down
    flips: np.ndarray = NO_POSES  # half turns that may take the smooth part of the scene onto itself

    def resists(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """At which points some motion of the family runs steeply into the surface."""
        velocities = [np.cross(turn, points - self.pivot) for turn in self.turns]
        velocities += [np.broadcast_to(shift, points.shape) for shift in self.shifts]
        slopes = [
            np.abs(np.einsum("ij,ij->i", v, normals)) / (np.linalg.norm(v, axis=1) + 1e-300)
            for v in velocities
        ]
        return np.max(slopes, axis=0) > HYPOTHESES.salient

    def steps(self, points: np.ndarray, length: float) -> np.ndarray:
        """Each motion, both ways, far enough to move the points by `length` RMS."""
        twists = [[0, 0, 0, *shift * length, 0] for shift in self.shifts]
        for turn in self.turns:
            radius = np.sqrt((np.cross(turn, points - self.pivot) ** 2).sum(axis=1).mean())
            twists.append([*turn * min(length / (radius + 1e-300), 1.0), 0, 0, 0, 0])
        both = np.vstack([twists, np.negative(twists)])
        return twist_poses(both, np.tile(self.pivot, (len(both), 1)))


NO_SLACK = Slack(np.empty((0, 3)), np.empty((0, 3)), np.zeros(3), is_weak=False)


def find_slack(pair: DetailPair, pose: np.ndarray) -> tuple[Slack, Panel]:
    """The motions that few of the probes in contact resist, and the panel that can judge poses along them."""
    probes = pair.moving.probes(SCORING.probes)
    contact = pair.touch(probes, pose[None], 0.4)
    used = (contact.over[0] > 0.5) & (np.abs(contact.cosines[0]) > PARALLEL) & is_flat(probes)
    used &= np.abs(contact.gaps[0]) < np.maximum(4 * pair.tolerance(contact.noise[0]), 0.1 * pair.voxel)
    if used.sum() < 30:
        return NO_SLACK, Panel(pair)
    points, own, normals = (
        contact.points[0, used],
        probes[used, NORMAL] @ pose[:3, :3].T,
        contact.normals[0, used],
    )
    centre, axes = points.mean(axis=0), np.linalg.eigh(np.einsum("ni,nj->ij", normals, normals))[1].T
    twists, unscale, into_own, into_other = principal_twists(points - centre, own, normals)
    steep = np.minimum(np.abs(into_own), np.abs(into_other)) > HYPOTHESES.salient
    if (weak := (steep & (into_own * into_other > 0)).mean(axis=1) < HYPOTHESES.slack).any():
        # What does resist would bend the motions, so they are found again without it.
        if (smooth := ~steep[weak].any(axis=0)).sum() >= 30:
            twists, unscale = principal_twists(points[smooth] - centre, own[smooth], normals[smooth])[:2]
        turns, shifts, pivot = separate(twists[: min(weak.sum(), 3)], unscale)
        slack = Slack(_orthonormal(turns), _orthonormal(shifts), pivot + centre)
    elif pair.is_sided:
        slack = Slack(np.empty((0, 3)), axes[:1], centre, is_weak=False)
    else:
        return NO_SLACK, Panel(pair)
    slack = slack._replace(resisting=_resisting(pair, pose, slack), flips=_flips(pair, axes))
    return slack, Panel(pair, slack.resisting, _telling(pair, pose, slack)) if slack.is_weak else Panel(pair)


def pushes(pair: DetailPair, slack: Slack, pose: np.ndarray, voxels: float) -> np.ndarray:
    """`pose`, moved along its slack. What holds it brings it back, or speaks against the new place."""
    if slack is NO_SLACK:
        return NO_POSES
    return slack.steps(move(pair.moving.probes(200)[:, POINT], pose), voxels * pair.voxel) @ pose


def slides(panel: Panel, slack: Slack, known: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The best places along the slack, for the first of the `known` poses and for its other orientations."""
    if slack is NO_SLACK:
        return NO_POSES
    pair, features = panel.pair, panel.features if slack.is_weak else slack.resisting[0]
    flipped = fine_icp(pair, slack.flips @ known[0], (1, 0.6, 0.3, 0.15), pair.moving.probes(400))
    found, probes = [flipped], rng.permutation(features)[:80]
    for base in (
        _bases(np.concatenate([known[:1], flipped, known[1:]]), slack)
        if min(map(len, slack.resisting))
        else []
    ):
        poses = _meetings(base, slack, pair.voxel, rng)
        if len(poses):
            poses = poses[pair.distinct(poses, np.zeros(len(poses)), 0.3, HYPOTHESES.slides)]
            contact = pair.touch(probes, poses, 0.5)
            closeness = np.maximum(1 - np.abs(contact.gaps) / (0.4 * pair.voxel), 0)
            meets = contact.over * (pair.facing(probes, poses, contact) > 0.8) * closeness
            found.append(poses[pair.distinct(poses, meets.sum(axis=1), 1.0, 3)])
    return np.concatenate(found)


def _resisting(pair: DetailPair, pose: np.ndarray, slack: Slack) -> Both:
    found = []
    for detail, motion in ((pair.moving, pose), (pair.fixed, np.eye(4))):
        probes = detail.probes()
        resists = slack.resists(move(probes[:, POINT], motion), probes[:, NORMAL] @ motion[:3, :3].T)
        found.append(probes[resists & is_flat(probes)][: HYPOTHESES.salient_probes])
    return found[0], found[1]


def _telling(pair: DetailPair, pose: np.ndarray, slack: Slack) -> Both:
    """Of all probes of each scan, those that speak against the pose, or against it once it is moved."""
    poses = np.stack([pose, pushes(pair, slack, pose, 2 * HYPOTHESES.push)[0]])
    found = []
    for way, motions in ((pair, poses), (pair.reversed(), invert(poses))):
        probes = way.moving.probes()
        found.append(probes[testify(way, probes, motions).against.any(axis=0)][: HYPOTHESES.salient_probes])
    return found[0], found[1]


def _flips(pair: DetailPair, axes: np.ndarray) -> np.ndarray:
    """Half turns about the main axes of the normals, through the middle of the fixed scan."""
    ends = np.quantile(pair.fixed.probes(SCORING.probes)[:, POINT] @ axes.T, [0.03, 0.97], axis=0)
    return twist_poses(np.hstack([np.pi * axes, np.zeros((3, 4))]), np.tile(ends.mean(axis=0) @ axes, (3, 1)))


def _bases(poses: np.ndarray, slack: Slack) -> np.ndarray:
    """The first few of the poses that no motion of the family makes of an earlier one."""
    if len(slack.turns) > 1:
        return poses[:1]
    marks = (
        np.einsum("kji,j->ki", poses[:, :3, :3], slack.turns[0])
        if len(slack.turns)
        else poses[:, :3, :3].reshape(-1, 9)
    )
    kept: list[int] = []
    for index, mark in enumerate(marks):
        if all(np.linalg.norm(mark - marks[other]) > 0.3 for other in kept):
            kept.append(index)
    return poses[kept[: HYPOTHESES.bases]]


def _meetings(base: np.ndarray, slack: Slack, voxel: float, rng: np.random.Generator) -> np.ndarray:
    """What the slack makes of `base` by bringing a resisting probe of one scan onto one of the other."""
    own, other = (
        probes[rng.integers(len(probes), size=HYPOTHESES.slide_trials)] for probes in slack.resisting
    )
    points, normals = move(own[:, POINT], base) - slack.pivot, own[:, NORMAL] @ base[:3, :3].T
    goals, goal_normals = (
        other[:, POINT] - slack.pivot,
        other[:, NORMAL] * rng.choice([-1, 1], (len(other), 1)),
    )
    held = np.eye(3) - slack.shifts.T @ slack.shifts  # what no slide can change
    before = np.stack([points @ held / voxel, normals], axis=1)
    after = np.stack([goals @ held / voxel, goal_normals], axis=1)
    motions = np.tile(np.eye(4), (len(points), 1, 1))
    if len(slack.turns) == 1:
        axis = slack.turns[0]
        cosines = np.einsum("kni,kni->k", before, after) - ((before @ axis) * (after @ axis)).sum(axis=1)
        angles = np.arctan2(np.cross(before, after).sum(axis=1) @ axis, cosines)
        motions = twist_poses(
            np.hstack([angles[:, None] * axis, np.zeros((len(angles), 4))]), np.zeros_like(points)
        )
    elif len(slack.turns):
        fits = np.abs(np.linalg.norm(before[:, 0], axis=1) - np.linalg.norm(after[:, 0], axis=1)) < 0.3
        for k in np.flatnonzero(fits)[:200]:
            motions[k] = kabsch(np.vstack([before[k], -before[k]]), np.vstack([after[k], -after[k]]))
    turns = motions[:, :3, :3]
    left = goals - np.einsum("kij,kj->ki", turns, points)
    facing = np.abs(np.einsum("kij,kj,ki->k", turns, normals, goal_normals))
    # Sliding along a face tells nothing, so a lone slide only has to close the gap across it.
    beside = HYPOTHESES.slide_reach * (4 if not len(slack.turns) else 1)
    fits = (np.linalg.norm(left @ held, axis=1) < beside * voxel) & (facing > 0.9)
    motions[:, :3, 3] = slack.pivot - turns @ slack.pivot + left - left @ held
    return motions[fits] @ base


def _orthonormal(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.svd(vectors, full_matrices=False)[2] if len(vectors) else vectors
