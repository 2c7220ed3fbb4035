"""Poses that need no search: where the user has the scans, around there, and those of an exact copy."""

from collections.abc import Iterator

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import AXIS_FLIPS, invert, kabsch, move, twist_poses
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.pool import Hypothesis, Pool
from sdrsac_cli.registration.proposers.surfaces.screening import screened
from sdrsac_cli.registration.scan.prepared import PreparedScan

PLACED = 0.25  # of the smaller scan; if this much touches the other, the files may be nearly placed
GIVEN_DISTANCE = 4.0  # voxels
NEARBY = 80  # starts within the limits
COINCIDING = 0.05  # of the spacing


def from_start(pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
    problem = pair.problem
    if problem.init is not None or problem.is_limited:
        yield Hypothesis(problem.start, GIVEN_DISTANCE if problem.is_given else 1.5, "start")
        return
    small, large = (pair.source, pair.target)[:: 1 if pair.size_ratio > 1 else -1]
    reach = min(pair.voxel, 0.2 * small.radius) / 2
    if np.mean(large.tree.nearest(_queries(small), reach)[0] >= 0) >= PLACED:
        yield Hypothesis(problem.start, 1.0, "start")


def around_start(pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
    """Starts all over the limits."""
    start, settings = pair.problem.start, pair.settings
    reaches = np.repeat(
        [np.radians(settings.within_deg or 20), settings.within or pair.source.radius / 3, 0], [3, 3, 1]
    )
    motion = pair.motion(False)
    twists = pair.rng.uniform(-0.7, 0.7, (NEARBY, motion.shape[1])) @ motion.T * reaches
    poses = twist_poses(twists, move(pair.source.centroid[None], start).repeat(NEARBY, axis=0)) @ start
    view = pair.view(start)
    yield from screened(pool, view, view.resolution.from_files(poses))


def from_copy(pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
    for pose, pairs in pair.once(exact_copies):
        yield Hypothesis(pose, 0.0, "start" if np.array_equal(pose, np.eye(4)) else "", pairs)


def exact_copies(pair: ScanPair) -> list[tuple[np.ndarray, np.ndarray]]:
    """Poses under which one cloud is the other, each with coinciding points."""
    source, target = pair.source, pair.target
    if pair.fewer != pair.more or abs(np.log(pair.size_ratio)) > 0.1:
        return []
    queries, found = _queries(source), []
    guesses = [np.eye(4), *invert(target.local_from_file) @ AXIS_FLIPS @ source.local_from_file]
    if len(source.sample) == len(target.sample):  # the rows may still be in the same order
        guesses.insert(1, kabsch(queries, _queries(target)))
    for pose in guesses:
        rows = target.tree.nearest(
            move(queries, pose), min(COINCIDING * target.spacing, 1e-4 * target.radius)
        )[0]
        if (rows >= 0).all():
            found.append((pose, np.hstack([queries, target.tree.points[rows]])))
    return found


def _queries(scan: PreparedScan) -> np.ndarray:
    return move(spread(scan.sample, 300), invert(scan.local_from_file))
