"""Similarities between two surfaces, by voting at one scale after another."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import scale_of, scaling
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis, Proposal, RoughPoses, Votes
from sdrsac_cli.registration.icp.correspondences import with_surface
from sdrsac_cli.registration.icp.loop import icp
from sdrsac_cli.registration.icp.motions import SIMILARITY, planar
from sdrsac_cli.registration.judge.score import score
from sdrsac_cli.registration.limits import are_upright
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.proposers.surfaces.point_pairs import Round, hold
from sdrsac_cli.registration.scan.view import View
from sdrsac_cli.registration.screening import SCREENING, screen, trailing_floor
from sdrsac_cli.registration.units import unit_ratios_near

WIDTHS = (1.5, 1.2, 1.0, 0.8, 0.6, 0.6, 0.5, 0.4)  # voxels


class Sweeping(NamedTuple):
    """A change of scale is the logarithm of a factor."""

    step: float = 0.12  # a vote survives half of it, and ICP closes the rest
    widest: float = 2.3  # from the ratio of sizes; a still smaller piece cannot be told from a corner
    refined: int = 2  # of a step's poses, that get ICP with the scale free
    hopeless: float = 12.0  # of score; a pose that trails the best so far by more is not worth that
    drift: float = 0.25  # ICP that changes the scale by more is collapsing the scan
    unlike: float = 0.55  # sizes that differ by less suggest no other unit
    near_size: float = 0.65  # a ratio of units this near to that of the sizes is tried
    near_spacing: float = 0.25  # or this near to that of the spacings


SWEEPING = Sweeping()


@dataclass(frozen=True)
class Scales:
    """A pass over the scales about the ratio of sizes, but for those that an earlier pass has had."""

    earlier: float
    reach: float
    voters: int = 48  # at each scale

    def __call__(self, pair: ScanPair, found: Findings) -> Iterator[Proposal]:
        most, ratio = int(self.reach / SWEEPING.step), pair.kind.size_ratio
        changes = [k * SWEEPING.step for k in sorted(range(-most, most + 1), key=abs)]
        factors = [ratio * math.exp(change) for change in changes if abs(change) >= self.earlier]
        if self.reach > 1:  # for a small piece of a large scene: the same unit, another, or the same spacing
            spacings = pair.target.spacing / pair.source.spacing
            likely = [1.0, spacings, *unit_ratios_near(spacings, SWEEPING.near_size)[:2]]
            factors += [each for each in likely if self.reach < abs(math.log(each / ratio)) < SWEEPING.widest]
        return _sweep(pair, found, factors, self.voters)


def other_units(pair: ScanPair, found: Findings) -> Iterator[Proposal]:
    """The few ratios of units that are cheap enough to try on any pair of unlike sizes."""
    sizes, spacings = pair.kind.size_ratio, pair.target.spacing / pair.source.spacing
    ratios = unit_ratios_near(spacings, SWEEPING.near_spacing) + unit_ratios_near(sizes, SWEEPING.near_size)
    ratios = [ratio for ratio in dict.fromkeys(ratios) if abs(math.log(ratio / sizes)) < SWEEPING.widest / 2]
    return _sweep(pair, found, ratios[:3], 100)


def _sweep(pair: ScanPair, found: Findings, factors: list[float], voters: int) -> Iterator[Proposal]:
    """Each scale is scored at a voxel that suits it, so a shrunken scan has few points to score with."""
    known = [each.pose for each in found.candidates if not each.fault and pair.settings.scale]
    best = max((_score(pair.views.whole(scale_of(pose)), pose) for pose in known), default=-math.inf)
    first, scored = sum(note.voters for note in found.notes if isinstance(note, Votes)), []
    for number, factor in enumerate(factors):
        # Fresh voters each time, since the truth also draws votes at the scales next to it.
        view = pair.views.whole(factor)
        for each in hold(pair, view, Round(1, voters), scaling(factor / view.scale), first + number * voters):
            if isinstance(each, Votes):
                yield each
                continue
            scored += [(*fit, each.subsets) for fit in _with_free_scale(pair, each, 2 * voters, best)]
            best = max([best, *(value for value, *_ in scored)])
    heard: list[np.ndarray] = []
    for value, pose, subsets in sorted(scored, key=lambda each: -each[0]):
        is_new = not heard or pair.views.apart(np.stack(heard), pose).min() > SCREENING.same_pose
        if is_new and value > trailing_floor(best) and len(heard) < SCREENING.heard:
            if subsets and not heard:
                yield subsets
            heard.append(pose)
            yield Hypothesis(pose, 0.4)


def _with_free_scale(
    pair: ScanPair, rough: RoughPoses, most: int, best: float
) -> Iterator[tuple[float, np.ndarray]]:
    view, resolution = rough.view, rough.view.resolution
    kept = are_upright(pair.problem, resolution.to_files(rough.poses), SCREENING.rough_turn)
    if not kept.any() or rough.strength is None:
        return
    poses = screen(view, rough.poses[kept], rough.strength[kept], most)
    scores, motion = score(view, poses), planar(np.eye(3)[2], True) if pair.kind.planes else SIMILARITY
    for k in np.argsort(-scores, kind="stable")[: SWEEPING.refined]:
        if scores[k] > best - SWEEPING.hopeless:
            pose = icp(resolution.oriented(poses[k]), with_surface(resolution, 640), WIDTHS, motion)
            if (
                abs(math.log(scale_of(pose := resolution.oriented(pose)) / scale_of(poses[k])))
                < SWEEPING.drift
            ):
                yield float(score(view, pose[None])[0]), resolution.to_files(pose)


def _score(view: View, pose: np.ndarray) -> float:
    return float(score(view, view.resolution.from_files(pose)[None])[0])
