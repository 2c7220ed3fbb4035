"""Points that two clouds have in common, as when one was made from the other."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import AXIS_FLIPS, invert, kabsch, move, rescale
from sdrsac_cli.registration.preprocess.level import Workspace

COINCIDING = 0.05  # of the spacing
PROBES = 300


class Twins(NamedTuple):
    pairs: np.ndarray  # rows of a source point and its twin, in voxels
    share: float  # of the source's points
    are_copies: bool  # every point of each has a twin


def find_twins(work: Workspace, pose: np.ndarray) -> Twins:
    source, target = work.source.scan, work.target.scan
    probes = spread(source.sample, PROBES)
    landed = move(probes, invert(target.local_from_file) @ rescale(pose, work.voxel))
    found = target.tree.nearest(landed, COINCIDING * target.spacing)[0]
    partners = move(target.tree.points[found[found >= 0]], target.local_from_file)
    share = len(partners) / len(probes)
    return Twins(
        np.hstack([probes[found >= 0], partners]) / work.voxel, share, share == 1 and _equally_many(work)
    )


def as_copies(work: Workspace) -> Twins | None:
    """The twins of a pair in which one cloud is the other, moved."""
    if not _equally_many(work):
        return None
    source, target = work.source.scan.sample, work.target.scan.sample
    guesses = [work.from_files(np.eye(4)), *AXIS_FLIPS]
    if len(source) == len(target):  # the rows may still be in the same order
        guesses.insert(1, rescale(kabsch(spread(source, PROBES), spread(target, PROBES)), 1 / work.voxel))
    return next((twins for guess in guesses if (twins := find_twins(work, guess)).are_copies), None)


def _equally_many(work: Workspace) -> bool:
    return len(work.source.scan.tree.points) == len(work.target.scan.tree.points)
