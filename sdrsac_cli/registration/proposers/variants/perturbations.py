"""The leader, perturbed along its degenerate motions: a plane can slide, a pipe can turn."""

from collections.abc import Iterator

import numpy as np

from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.hypotheses import Findings, FreeMotion, Hypothesis
from sdrsac_cli.registration.icp.coarse import refine_coarsely
from sdrsac_cli.registration.icp.correspondences import with_surface
from sdrsac_cli.registration.icp.information import Information, information
from sdrsac_cli.registration.icp.loop import Pairs
from sdrsac_cli.registration.icp.motions import SIMILARITY, planar, turned
from sdrsac_cli.registration.judge.score import score
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.resolution import Resolution
from sdrsac_cli.registration.screening import trailing_floor

LOOSE = 0.05  # the mean squared sine at which a motion runs into the surface; one that is held less is tried
PUSH, GROWTH = 3.0, 0.5  # voxels RMS; the second for a change of scale
FREE_SCALE = FreeMotion("the scale is not fixed, and the source can grow", "free_scale")


def perturbations(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Hypothesis]:
    """What holds a pose brings it back, or speaks against the new place."""
    resolution = (view := pair.views.at(leader)).resolution
    pose = resolution.oriented(resolution.from_files(leader))
    held, pairs = information_at(pair, resolution, pose)
    if held is None:
        return
    loose = np.flatnonzero(held.values[:3] < LOOSE)
    if len(loose):
        pushed = resolution.oriented(
            np.stack([held.pushed(int(k), sign * PUSH) @ pose for k in loose for sign in (1, -1)])
        )
        ended = refine_coarsely(resolution, pushed, [1.0] * 4 + [0.5] * 10)[0]
        own, *scores = score(view, np.concatenate([[resolution.oriented(pose)], ended]))
        far, gone = (resolution.metric.distance(each, resolution.oriented(pose)) for each in (pushed, ended))
        stays = (gone > far / 4) & (np.array(scores) > trailing_floor(own))
        free = loose[stays.reshape(-1, 2).any(axis=1)]
        for each in pushed[stays]:
            yield Hypothesis(
                resolution.to_files(each),
                0.5,
                "perturbation",
                free_motion=FreeMotion(_in_words(resolution, held, free, pairs, pose)),
            )
    if pair.settings.scale and not len(loose):
        grown = information(pairs, planar(np.eye(3)[2], True) if pair.kind.planes else SIMILARITY)
        for sign in (1, -1) if grown.values[0] < LOOSE else ():
            each = resolution.oriented(grown.pushed(0, sign * GROWTH) @ pose)
            yield Hypothesis(resolution.to_files(each), 0.2, "perturbation", free_motion=FREE_SCALE)


def information_at(
    pair: ScanPair, resolution: Resolution, pose: np.ndarray
) -> tuple[Information | None, Pairs]:
    """How the smaller scan is held on the larger, if they touch; and where they do."""
    pairs = with_surface(resolution, 1920)(pose, 0.5)
    pairs = Pairs(*(column[np.abs(pairs.residuals) < 0.6] for column in pairs[:6]))
    to_target = resolution.target.scan.local_from_file
    motion = turned(
        pair.motion.twists(False), pose @ to_target if resolution.target_is_smaller else to_target
    )
    return information(pairs, motion) if len(pairs.residuals) >= 10 else None, pairs


def _in_words(
    resolution: Resolution, held: Information, free: np.ndarray, pairs: Pairs, pose: np.ndarray
) -> str:
    """In the target's file coordinates."""
    variances, axes = np.linalg.eigh(np.cov(pairs.points.T))
    if variances[1] <= 0.02**2 * variances[2] and variances[1] < 1:
        turns = shifts = axes[:, 2:].T
        pivot = held.centre
    else:
        mixing, turning, _ = np.linalg.svd(held.twists[free, :3] * held.radius)
        twists, count = mixing.T @ held.twists[free], int((turning > 0.3).sum())
        turns, shifts = twists[:count, :3], twists[count:, 3:6]
        # The pivot is the point that the turns move least.
        levers = np.cross(turns[:, None], np.eye(3)).swapaxes(1, 2).reshape(-1, 3)
        pivot = held.centre + (
            np.linalg.lstsq(levers, -twists[:count, 3:6].ravel(), rcond=0.1)[0] if count else 0
        )
    to_file = invert(resolution.target.scan.local_from_file) @ np.diag([resolution.voxel] * 3 + [1])
    to_file = to_file @ invert(pose) if resolution.target_is_smaller else to_file

    def direction(vector: np.ndarray) -> str:
        vector = to_file[:3, :3] @ vector
        unit = vector / np.linalg.norm(vector) * np.sign(vector[np.abs(vector).argmax()])
        return "({:.2f}, {:.2f}, {:.2f})".format(*unit.round(2) + 0)

    digits = max(0, 1 - int(np.floor(np.log10(resolution.voxel))))
    point = (
        "("
        + ", ".join(f"{value:.{digits}f}" for value in move(pivot[None], to_file)[0].round(digits) + 0)
        + ")"
    )
    motions = []
    if len(shifts) == 1:
        motions.append(f"slide along {direction(shifts[0])}")
    elif len(shifts):
        motions.append(f"slide in the plane with normal {direction(np.cross(*shifts[:2]))}")
    if len(turns) == 1:
        motions.append(f"rotate about the axis {direction(turns[0])} through {point}")
    elif len(turns):
        motions.append(f"rotate about the point {point}")
    return f"the source can {' and '.join(motions)} and fit as well"
