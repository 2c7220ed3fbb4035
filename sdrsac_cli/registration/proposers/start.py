"""Poses that need no search: where the user has the scans, around there, and those of an exact copy."""

from collections.abc import Iterator

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import AXIS_FLIPS, invert, kabsch, move, twist_poses
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis, RoughPoses
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.prepared import PreparedScan

PLACED = 0.25  # of the smaller scan; if this much touches the other, the files may be nearly placed
GIVEN_DISTANCE = 4.0  # voxels
NEARBY = 80  # starts within the limits
COINCIDING = 0.05  # of the spacing


def starts(pair: ScanPair, found: Findings) -> Iterator[Hypothesis]:
    problem = pair.problem
    for pose in [] if problem.is_given else pair.once(exact_copies, pair):
        yield Hypothesis(pose, 0.0, "start" if np.array_equal(pose, np.eye(4)) else "")
    if problem.init is not None or problem.is_limited:
        yield Hypothesis(problem.start, GIVEN_DISTANCE if problem.is_given else 1.5, "start")
        return
    small, large = (pair.source, pair.target)[:: 1 if pair.kind.size_ratio > 1 else -1]
    reach = min(pair.views.voxel, 0.2 * small.radius) / 2
    if np.mean(large.tree.nearest(_queries(small), reach)[0] >= 0) >= PLACED:
        yield Hypothesis(problem.start, 1.0, "start")


def around_start(pair: ScanPair, found: Findings) -> Iterator[RoughPoses]:
    """Starts all over the limits."""
    start, settings = pair.problem.start, pair.settings
    reaches = np.repeat(
        [np.radians(settings.within_deg or 20), settings.within or pair.source.radius / 3, 0], [3, 3, 1]
    )
    motion = pair.motion.twists(False)
    twists = pair.rng("around_start").uniform(-0.7, 0.7, (NEARBY, motion.shape[1])) @ motion.T * reaches
    poses = twist_poses(twists, move(pair.source.centroid[None], start).repeat(NEARBY, axis=0)) @ start
    view = pair.views.at(start)
    yield RoughPoses(view, view.resolution.from_files(poses))


def exact_copies(pair: ScanPair) -> list[np.ndarray]:
    """Poses under which one cloud is the other."""
    source, target = pair.source, pair.target
    if pair.kind.fewer != pair.kind.more or abs(np.log(pair.kind.size_ratio)) > 0.1:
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
            found.append(pose)
    return found


def _queries(scan: PreparedScan) -> np.ndarray:
    return move(spread(scan.sample, 300), invert(scan.local_from_file))
