"""Hypotheses from point-pair features, in rounds of voting."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdrsac_cli.geometry.transforms import AXIS_FLIPS, invert, rescale
from sdrsac_cli.registration.icp.screening import refine_coarsely
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.pool import Hypothesis, Poll, Pool
from sdrsac_cli.registration.proposers.surfaces.pair_table import PairTable, make_table
from sdrsac_cli.registration.proposers.surfaces.screening import screened
from sdrsac_cli.registration.proposers.surfaces.voting import vote
from sdrsac_cli.registration.proposers.variants.shortlist import leading, shortlisted
from sdrsac_cli.registration.scan.view import View

MIRROR = np.diag([1.0, 1.0, -1.0, 1.0])


@dataclass(frozen=True)
class Round:
    spacing: float  # of the points, in voxels
    voters: int
    larger_votes: bool = False  # usually the smaller cloud votes, since more of its points have a partner

    def __call__(self, pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
        view = pair.whole()
        poses, strength, pairs = hold(pool, view, self)
        if self == FIRST:  # the scans may be the same shape
            poses, strength = np.concatenate([AXIS_FLIPS, poses]), np.r_[[np.inf] * len(AXIS_FLIPS), strength]
        yield from screened(pool, view, _in_plane(pair, poses), strength, pairs)


FIRST, SECOND = Round(1.3, 100), Round(1, 300)


def further_rounds(effort: int) -> list[Round]:
    """Each unit of effort beyond the first is about as much work again, on fresh grids."""
    spacings = [0.55 * 2.6 ** (step * 0.618 % 1) for step in range(1, effort)]
    return [Round(spacing, 700, larger_votes) for spacing in spacings for larger_votes in (False, True)]


def mirror_images(pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
    """A mirror image matters only if it fits far better, and then it leads even a short vote."""
    assert pool.leader
    view = pair.view(pool.leader.pose)
    round_ = replace(FIRST, voters=32) if pool.searches == 1 else replace(SECOND, voters=100)
    poses, strength, _ = hold(pool, view, round_, MIRROR)
    yield from screened(
        pool, view, np.concatenate([AXIS_FLIPS @ MIRROR, poses]), np.r_[[np.inf] * 4, strength], most=60
    )


def other_ways_to_lie(pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
    """Of a small scan, about where the leader has it in a large one."""
    assert pool.leader
    view = pair.view(pool.leader.pose)
    poses, strength, pairs = hold(pool, view, SECOND)
    yield from screened(pool, view, _in_plane(pair, poses), strength, pairs, most=200)


def by_fine_detail(pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
    """Where most of the overlap differs a little, as gums do from bone, screening drags a good vote away.

    So fine votes get only narrow steps, and are ranked by what agrees to the noise.
    """
    if not (view := pair.whole().closer):
        return
    poses, strength, _ = hold(pool, view, Round(1, 700))
    if not len(poses):
        return
    resolution, way = view.resolution, leading(pool)[0]
    poses = poses[resolution.metric.distinct(poses, strength, 1.0, 400)]
    poses = way.oriented(
        resolution.to_files(refine_coarsely(resolution, poses, (1.0, 0.7, 0.5, 0.4, 0.3, 0.3))[0])
    )
    queries = way.moving.queries(150)
    agreeing = way.agreement(way.touch_each(queries, poses, 0.4)).reshape(len(poses), -1).sum(axis=1)
    yield from shortlisted(pool, poses[np.argsort(-agreeing, kind="stable")[:6]], "", 0.9, most=2)


def hold(
    pool: Pool, view: View, round_: Round, image: np.ndarray | None = None, first: int = 0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Poses, their strengths and their pairs, in the resolution's frames.

    `image` mirrors or resizes the source, and voters start at the `first`.
    """
    pair, resolution, spacing = pool.pair, view.resolution, round_.spacing
    target_votes = resolution.target_is_smaller != round_.larger_votes
    rows = np.roll(pair.once(_rows, view, spacing)[target_votes], -first, axis=0)
    image = np.eye(4) if image is None else invert(image) if target_votes else image
    rows = rows * np.r_[image.diagonal()[:3], np.sign(image.diagonal()[:3])].astype(np.float32)
    table = pair.once(_table, view, spacing, not target_votes)
    poses, strength, pairs, voter = vote(rows, slice(round_.voters), table, pair.thread_pool)
    poses, pairs = poses @ image, pairs / np.r_[image.diagonal()[:3], 1, 1, 1]
    if target_votes:
        poses, pairs = invert(poses), np.roll(pairs, 3, axis=1)
    poses, pairs = rescale(poses, spacing), pairs * spacing
    if len(poses):
        in_files = resolution.to_files(poses)[:, :3, :3], resolution.pairs_to_files(pairs)
        pool.polls.append(Poll(view, min(round_.voters, len(rows)), spacing * view.voxel, *in_files, voter))
    return poses, strength, pairs


def _rows(pair: ScanPair, view: View, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    resolution = view.resolution
    return (
        resolution.coarse_rows(spacing)
        if spacing != 1
        else (resolution.source.surface.coarse, resolution.target.surface.coarse)
    )


def _table(pair: ScanPair, view: View, spacing: float, of_target: bool) -> PairTable:
    return make_table(pair.once(_rows, view, spacing)[of_target], pair.thread_pool)


def _in_plane(pair: ScanPair, poses: np.ndarray) -> np.ndarray:
    """A vote between flat clouds may lean any way about the normal of a line."""
    if pair.planes is None:
        return poses
    u, _, vt = np.linalg.svd(poses[:, :2, :2])
    flat = np.zeros_like(poses)
    flat[:, :2, :2], flat[:, :2, 3], flat[:, 3, 3] = u @ vt, poses[:, :2, 3], 1
    flat[:, 2, 2] = np.linalg.det(u @ vt)
    return flat
