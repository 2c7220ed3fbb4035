"""Points that two clouds have in common, as when one was made from the other."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import AXIS_FLIPS, invert, kabsch, move, rescale
from sdrsac_cli.registration.preprocess.level import Level

COINCIDING = 0.05  # of the spacing
PROBES = 300


class Duplicates(NamedTuple):
    pairs: np.ndarray  # rows of a source point and its duplicate, in voxels
    share: float  # of the source's points
    are_copies: bool  # every point of each has a duplicate


def find_duplicates(level: Level, pose: np.ndarray) -> Duplicates:
    source, target = level.source.scan, level.target.scan
    probes = spread(source.sample, PROBES)
    landed = move(probes, invert(target.local_from_file) @ rescale(pose, level.voxel))
    found = target.tree.nearest(landed, COINCIDING * target.spacing)[0]
    partners = move(target.tree.points[found[found >= 0]], target.local_from_file)
    share = len(partners) / len(probes)
    return Duplicates(
        np.hstack([probes[found >= 0], partners]) / level.voxel, share, share == 1 and _equally_many(level)
    )


def as_copies(level: Level) -> Duplicates | None:
    """The duplicates of a pair in which one cloud is the other, moved."""
    if not _equally_many(level):
        return None
    source, target = level.source.scan.sample, level.target.scan.sample
    guesses = [level.from_files(np.eye(4)), *AXIS_FLIPS]
    if len(source) == len(target):  # the rows may still be in the same order
        guesses.insert(1, rescale(kabsch(spread(source, PROBES), spread(target, PROBES)), 1 / level.voxel))
    return next(
        (duplicates for guess in guesses if (duplicates := find_duplicates(level, guess)).are_copies), None
    )


def other_exact_pose(level: Level, pose: np.ndarray, rivals: np.ndarray) -> np.ndarray | None:
    """Another pose under which the clouds are copies too, as they are if the points are symmetric."""
    source, target = level.source.scan, level.target.scan
    probes, to_file = spread(source.sample, PROBES) / level.voxel, invert(target.local_from_file)
    for other in np.concatenate([pose @ AXIS_FLIPS[1:], rivals[:6]]):
        for _ in range(8 if level.metric.distance(other, pose) > 1 else 0):  # point-to-point ICP
            nearest = target.tree.nearest(move(move(probes, other) * level.voxel, to_file))[0]
            other = kabsch(probes, move(target.tree.points[nearest], target.local_from_file) / level.voxel)
        if level.metric.distance(other, pose) > 1 and find_duplicates(level, other).are_copies:
            return other
    return None


def _equally_many(level: Level) -> bool:
    return len(level.source.scan.tree.points) == len(level.target.scan.tree.points)
