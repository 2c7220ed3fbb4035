"""From hundreds of rough poses to a few: a little ICP and a score, and more for those that stay ahead."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sdrsac_cli.registration.hypotheses import Candidate, Hypothesis, RoughPoses, ScoredOnSurfaces, poses_of
from sdrsac_cli.registration.icp.coarse import refine_coarsely
from sdrsac_cli.registration.judge.score import score
from sdrsac_cli.registration.limits import are_upright, are_within
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.view import View


class Screening(NamedTuple):
    fewest_kept: int = 6
    same_pose: float = 1.5  # voxels RMS; closer poses refine to the same place
    rough_turn: float = 20.0  # degrees by which a vote may miss
    heard: int = 3  # of one round, that the judge sees
    trailing: float = 7.0  # of score; a pose that trails by more never wins
    chance: float = 9.0  # a score that unrelated scans often reach
    clear: float = 22.0  # half of what a score has beyond this is luck


SCREENING = Screening()


def screened(
    pair: ScanPair, rough: RoughPoses, known: Sequence[Candidate]
) -> Iterator[Hypothesis | ScoredOnSurfaces]:
    """The rough poses that could win against those that are `known`; and the scores of the last few."""
    problem, view = pair.problem, rough.view
    poses = _in_plane(rough.poses) if pair.kind.planes else rough.poses
    strength = np.zeros(len(poses)) if rough.strength is None else rough.strength
    in_files = view.resolution.to_files(poses)
    is_upright = are_upright(problem, in_files, SCREENING.rough_turn)
    is_within = are_within(problem, in_files, 2 * view.voxel, SCREENING.rough_turn)
    for chosen in (is_upright & is_within, is_upright & ~is_within):
        if chosen.any():
            yield from _admitted(view, screen(view, poses[chosen], strength[chosen], rough.most), known)


def screen(view: View, poses: np.ndarray, strength: np.ndarray, most: int) -> np.ndarray:
    """The few best of the `most` strongest, refined."""
    resolution = view.resolution
    poses = poses[resolution.metric.distinct(poses, strength, 2.0, most)]
    count = len(poses)

    def best(poses: np.ndarray, scores: np.ndarray, one_in: int) -> np.ndarray:
        kept = max(SCREENING.fewest_kept, count // one_in)
        return poses[resolution.metric.distinct(poses, scores, SCREENING.same_pose, kept)]

    poses = best(*refine_coarsely(resolution, poses, (2.5, 1.8, 1.2, 0.8), glance=True), one_in=3)
    poses = best(poses, score(view, poses, glance=True), one_in=8)
    poses = refine_coarsely(resolution, poses, (1.2, 0.8, 0.6, 0.6))[0]
    poses = best(poses, score(view, poses), one_in=30)
    return refine_coarsely(resolution, poses, (0.6, 0.5, 0.5, 0.4))[0]


def trailing_floor(best: float) -> float:
    return best - SCREENING.trailing - max(best - SCREENING.clear, 0) / 2


def _admitted(
    view: View, poses: np.ndarray, known: Sequence[Candidate]
) -> Iterator[Hypothesis | ScoredOnSurfaces]:
    resolution = view.resolution
    known = [each for each in known if abs(np.log(np.linalg.norm(each.pose[:3, 0]) / view.scale)) < 0.2]
    known_poses = resolution.from_files(poses_of(known))
    every = score(view, np.concatenate([poses, known_poses[[not each.fault for each in known]]]))
    scores, best = every[: len(poses)], every.max()
    yield ScoredOnSurfaces(view.voxel, resolution.to_files(poses), scores)
    # What chance gives is no rival, unless it is all that there is. A mirror image matters if it could win.
    floor = max(trailing_floor(best), min(SCREENING.chance, best - 2))
    if np.linalg.det(poses[0]) < 0:
        floor = max(SCREENING.chance, trailing_floor(best) + SCREENING.trailing - 1)
    order = resolution.metric.distinct(poses, scores, SCREENING.same_pose, len(poses))
    is_new = resolution.metric.apart(poses[order], known_poses, SCREENING.same_pose / 2)
    for pose in poses[order[is_new & (scores[order] > floor)][: SCREENING.heard]]:
        yield Hypothesis(resolution.to_files(pose), 0.2)


def _in_plane(poses: np.ndarray) -> np.ndarray:
    """A vote between flat clouds may lean any way about the normal of a line."""
    u, sizes, vt = np.linalg.svd(poses[:, :2, :2])
    flat = np.zeros_like(poses)
    flat[:, :2, :2], flat[:, 2, 2] = u @ vt, np.linalg.det(u @ vt)
    flat[:, :3] *= sizes[:, :1, None]
    flat[:, :2, 3], flat[:, 3, 3] = poses[:, :2, 3], 1
    return flat
