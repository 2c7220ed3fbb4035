"""From hundreds of rough poses to a few: a little ICP and a score, and more for those that stay ahead."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import residuals
from sdrsac_cli.registration.icp.screening import refine_coarsely
from sdrsac_cli.registration.judge.evidence.coarse import score
from sdrsac_cli.registration.limits import are_upright, are_within
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.pool import Heat, Hypothesis, Pool
from sdrsac_cli.registration.scan.resolution import Resolution
from sdrsac_cli.registration.scan.view import View


class Screening(NamedTuple):
    most_poses: int = 500  # that get any ICP
    fewest_kept: int = 6
    same_pose: float = 1.5  # voxels RMS; closer poses refine to the same place
    rough_turn: float = 20.0  # degrees by which a vote may miss
    heard: int = 3  # of one round, that the judge sees
    trailing: float = 7.0  # of score; a pose that trails by more never wins
    chance: float = 9.0  # a score that unrelated scans often reach
    clear: float = 22.0  # half of what a score has beyond this is luck


SCREENING = Screening()


def screened(
    pool: Pool,
    view: View,
    poses: np.ndarray,
    strength: np.ndarray | None = None,
    pairs: np.ndarray | None = None,
    most: int = SCREENING.most_poses,
) -> Iterator[Hypothesis]:
    """The rough poses that could win. They and the likely `pairs` are in the frames of the resolution."""
    problem, resolution = pool.pair.problem, view.resolution
    strength = np.zeros(len(poses)) if strength is None else strength
    in_files = resolution.to_files(poses)
    is_upright = are_upright(problem, in_files, SCREENING.rough_turn)
    is_within = are_within(problem, in_files, 2 * view.voxel, SCREENING.rough_turn)
    for chosen in (is_upright & is_within, is_upright & ~is_within):
        if chosen.any():
            yield from admitted(pool, view, screen(resolution, poses[chosen], strength[chosen], most), pairs)


def closer_look(pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
    """All that was screened, again at a finer voxel, where narrow gaps are no contact."""
    if not len(poses := pool.spare) or not (view := pair.whole().closer):
        return
    poses = view.resolution.from_files(poses[np.abs(np.linalg.det(poses) - 1) < 1e-3])
    if len(poses):
        poses = poses[view.resolution.metric.distinct(poses, np.zeros(len(poses)), SCREENING.same_pose, 80)]
        yield from admitted(
            pool,
            view,
            refine_coarsely(view.resolution, poses, (1.5, 1.2, 1, 1, 0.8, 0.8, 0.6, 0.6, 0.5, 0.4))[0],
        )


def screen(resolution: Resolution, poses: np.ndarray, strength: np.ndarray, most: int) -> np.ndarray:
    """The few best of the `most` strongest, refined."""
    poses = poses[resolution.metric.distinct(poses, strength, 2.0, most)]
    count = len(poses)

    def best(poses: np.ndarray, scores: np.ndarray, one_in: int) -> np.ndarray:
        kept = max(SCREENING.fewest_kept, count // one_in)
        return poses[resolution.metric.distinct(poses, scores, SCREENING.same_pose, kept)]

    poses = best(*refine_coarsely(resolution, poses, (2.5, 1.8, 1.2, 0.8), glance=True), one_in=3)
    poses = best(poses, score(resolution, poses, glance=True), one_in=8)
    poses = refine_coarsely(resolution, poses, (1.2, 0.8, 0.6, 0.6))[0]
    poses = best(poses, score(resolution, poses), one_in=30)
    return refine_coarsely(resolution, poses, (0.6, 0.5, 0.5, 0.4))[0]


def admitted(
    pool: Pool, view: View, poses: np.ndarray, pairs: np.ndarray | None = None, most: int = SCREENING.heard
) -> Iterator[Hypothesis]:
    """The best of some refined poses, unless the pool has them or far better ones."""
    resolution, scores = view.resolution, score(view.resolution, poses)
    pool.heats.append(Heat(view, resolution.to_files(poses), scores))
    known = [
        each for each in pool.candidates if abs(np.log(np.linalg.norm(each.pose[:3, 0]) / view.scale)) < 0.2
    ]
    known_poses = resolution.from_files(np.reshape([each.pose for each in known], (-1, 4, 4)))
    allowed = known_poses[[not each.fault for each in known]]
    best = max(scores.max(), score(resolution, allowed).max() if len(allowed) else -np.inf)
    # What chance gives is no rival, unless it is all that there is. A mirror image matters if it could win.
    floor = max(trailing_floor(best), min(SCREENING.chance, best - 2))
    if np.linalg.det(poses[0]) < 0:
        floor = max(SCREENING.chance, trailing_floor(best) + SCREENING.trailing - 1)
    order = resolution.metric.distinct(poses, scores, SCREENING.same_pose, len(poses))
    is_new = resolution.metric.apart(poses[order], known_poses, SCREENING.same_pose / 2)
    for pose in poses[order[is_new & (scores[order] > floor)][:most]]:
        likely = None if pairs is None else resolution.pairs_to_files(pairs[residuals(pairs, pose) < 1])
        yield Hypothesis(resolution.to_files(pose), 0.2, pairs=likely)


def trailing_floor(best: float) -> float:
    return best - SCREENING.trailing - max(best - SCREENING.clear, 0) / 2
