"""Hypotheses from point-pair features, in rounds of voting."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdrsac_cli.geometry.transforms import AXIS_FLIPS, invert, rescale
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis, Proposal, RoughPoses, Subsets, Votes
from sdrsac_cli.registration.icp.coarse import refine_coarsely
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.proposers.surfaces.pair_table import PairTable, make_table
from sdrsac_cli.registration.proposers.surfaces.voting import vote
from sdrsac_cli.registration.scan.view import View
from sdrsac_cli.registration.sdrsac.sampling import samples_of

MIRROR = np.diag([1.0, 1.0, -1.0, 1.0])
POOLED, ALIKE = 200, 3.0  # the strongest votes, which back each other if their poses are so few voxels apart


@dataclass(frozen=True)
class Round:
    spacing: float  # of the points, in voxels
    voters: int
    larger_votes: bool = False  # usually the smaller cloud votes, since more of its points have a partner

    def __call__(self, pair: ScanPair, found: Findings) -> Iterator[Proposal]:
        guesses = AXIS_FLIPS if self == FIRST else None  # the scans may be the same shape
        return hold(pair, pair.views.whole(), self, guesses=guesses)


FIRST, SECOND = Round(1.3, 100), Round(1, 300)


def further_rounds(effort: int) -> list[Round]:
    """Each unit of effort beyond the first is about as much work again, on fresh grids."""
    spacings = [0.55 * 2.6 ** (step * 0.618 % 1) for step in range(1, effort)]
    return [Round(spacing, 700, larger_votes) for spacing in spacings for larger_votes in (False, True)]


def closer_look(pair: ScanPair, found: Findings) -> Iterator[Proposal]:
    """All that was screened, again at a finer voxel, where narrow gaps are no contact."""
    poses = found.rough_poses[np.abs(np.linalg.det(found.rough_poses) - 1) < 1e-3]
    if len(poses) and (view := pair.views.whole().closer):
        yield RoughPoses(view, view.resolution.from_files(poses))


def mirror_images(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Proposal]:
    """A mirror image matters only if it fits far better, and then it leads even a short vote."""
    round_ = replace(FIRST, voters=32) if found.searches < 2 else replace(SECOND, voters=100)
    return _as_variant(hold(pair, pair.views.at(leader), round_, MIRROR, guesses=AXIS_FLIPS @ MIRROR), 60)


def other_ways_to_lie(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Proposal]:
    """Of a small scan, about where the leader has it in a large one."""
    return _as_variant(hold(pair, pair.views.at(leader), SECOND), 200)


def by_fine_detail(pair: ScanPair, found: Findings) -> Iterator[Proposal]:
    """Where most of the overlap differs a little, as gums do from bone, screening drags a good vote away.

    So fine votes get only narrow steps, and are ranked by what agrees to the noise.
    """
    if not (view := pair.views.whole().closer):
        return
    resolution, way = view.resolution, pair.views.whole().ways[0]
    for rough in hold(pair, view, Round(1, 700)):
        if isinstance(rough, RoughPoses) and rough.strength is not None:
            poses = rough.poses[resolution.metric.distinct(rough.poses, rough.strength, 1.0, 400)]
            poses = resolution.to_files(refine_coarsely(resolution, poses, (1.0, 0.7, 0.5, 0.4, 0.3, 0.3))[0])
            contact = way.touch_each(way.moving.queries(150), way.oriented(poses), 0.4)
            best = np.argsort(-way.agreement(contact).reshape(len(poses), -1).sum(axis=1), kind="stable")[:6]
            yield from [rough.subsets] if rough.subsets else []
            distinct = resolution.metric.distinct(
                resolution.from_files(poses[best]), -np.arange(len(best)), 1.0, 2
            )
            yield from (Hypothesis(pose, 0.15, is_tight=True) for pose in poses[best[distinct]])


def hold(
    pair: ScanPair,
    view: View,
    round_: Round,
    image: np.ndarray | None = None,
    first: int = 0,
    guesses: np.ndarray | None = None,
) -> Iterator[Votes | RoughPoses]:
    """`image` mirrors or resizes the source, and voters start at the `first`. `guesses` lead the votes."""
    resolution, spacing = view.resolution, round_.spacing
    target_votes = resolution.target_is_smaller != round_.larger_votes
    rows = np.roll(pair.once(_rows, view, spacing)[target_votes], -first, axis=0)
    scale = view.scale * (1.0 if image is None else image[0, 0])
    image = np.eye(4) if image is None else invert(image) if target_votes else image
    rows = rows * np.r_[image.diagonal()[:3], np.sign(image.diagonal()[:3])].astype(np.float32)
    table = pair.once(_table, pair, view, spacing, not target_votes)
    poses, strength, pairs, voter = vote(rows, slice(round_.voters), table, pair.thread_pool)
    poses, pairs = poses @ image, pairs / np.r_[image.diagonal()[:3], 1, 1, 1]
    if target_votes:
        poses, pairs = invert(poses), np.roll(pairs, 3, axis=1)
    poses, pairs, subsets = rescale(poses, spacing), resolution.pairs_to_files(pairs * spacing), None
    if len(poses):
        turns, reach = resolution.to_files(poses)[:, :3, :3].astype(np.float32), spacing * view.voxel
        yield Votes(view.voxel, min(round_.voters, len(rows)), reach, turns, pairs, voter)
        size = pair.settings.n_sample
        strongest = pairs[_best_backed(view, poses, strength)[: size + size // 2]]
        subsets = Subsets(samples_of(strongest, size, view.voxel, pair.rng("votes"), scale))
    if guesses is not None:
        poses, strength = np.concatenate([guesses, poses]), np.r_[np.full(len(guesses), np.inf), strength]
    if len(poses):
        yield RoughPoses(view, poses, strength, subsets=subsets)


def _best_backed(view: View, poses: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """The strongest votes, in the order of their own strength with that of the votes for the same pose."""
    rows = np.argsort(-strength, kind="stable")[:POOLED]
    places = view.resolution.metric.embed(poses[rows])
    products = np.einsum("ai,bi->ab", places, places)
    is_alike = products.diagonal()[:, None] + products.diagonal() - 2 * products < ALIKE**2
    return rows[np.argsort(-np.einsum("ab,b->a", is_alike, strength[rows]), kind="stable")]


def _as_variant(proposals: Iterator[Votes | RoughPoses], most: int) -> Iterator[Proposal]:
    """With fewer poses, and no solve."""
    for each in proposals:
        yield each._replace(most=most, subsets=None) if isinstance(each, RoughPoses) else each


def _rows(view: View, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    resolution = view.resolution
    if spacing == 1:
        return resolution.source.surface.coarse, resolution.target.surface.coarse
    return resolution.coarse_rows(spacing)


def _table(pair: ScanPair, view: View, spacing: float, of_target: bool) -> PairTable:
    return make_table(pair.once(_rows, view, spacing)[of_target], pair.thread_pool)
