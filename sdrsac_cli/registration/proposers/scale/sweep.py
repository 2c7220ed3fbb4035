"""Similarities between two surfaces, by voting at one scale after another."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import scale_of, scaling
from sdrsac_cli.registration.icp.correspondences import with_surface
from sdrsac_cli.registration.icp.loop import icp
from sdrsac_cli.registration.icp.motions import SIMILARITY, planar
from sdrsac_cli.registration.judge.evidence.coarse import score
from sdrsac_cli.registration.limits import are_upright
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.pool import Hypothesis, Pool
from sdrsac_cli.registration.proposers.surfaces.point_pairs import Round, hold
from sdrsac_cli.registration.proposers.surfaces.screening import SCREENING, screen, trailing_floor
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


class Sweep:
    """Each scale is scored at a voxel that suits it, so a shrunken scan has few points to score with."""

    def __init__(self, pair: ScanPair) -> None:
        self._pair, self._best = pair, -math.inf
        self._voters: dict[float, int] = {}

    def at(self, pool: Pool, factors: list[float], voters: int) -> Iterator[Hypothesis]:
        found = [
            each
            for factor in factors
            if self._voters.get(factor, 0) < voters
            for each in self._vote(pool, factor, voters)
        ]
        heard: list[np.ndarray] = []
        for value, pose in sorted(found, key=lambda each: -each[0]):
            is_new = not heard or self._pair.apart(np.stack(heard), pose).min() > SCREENING.same_pose
            if is_new and value > trailing_floor(self._best) and len(heard) < SCREENING.heard:
                heard.append(pose)
                yield Hypothesis(pose, 0.4)

    def _vote(self, pool: Pool, factor: float, voters: int) -> Iterator[tuple[float, np.ndarray]]:
        pair, view = self._pair, self._pair.whole(factor)
        # Fresh voters each time, since the truth also draws votes at the scales next to it.
        resolution, first, self._voters[factor] = view.resolution, sum(self._voters.values()), voters
        poses, strength, _ = hold(pool, view, Round(1, voters), scaling(factor / view.scale), first)
        if not (kept := are_upright(pair.problem, resolution.to_files(poses), SCREENING.rough_turn)).any():
            return
        poses = screen(resolution, poses[kept], strength[kept], 2 * voters)
        scores, motion = (
            score(resolution, poses),
            SIMILARITY if pair.planes is None else planar(np.eye(3)[2], True),
        )
        for k in np.argsort(-scores, kind="stable")[: SWEEPING.refined]:
            if scores[k] > self._best - SWEEPING.hopeless:
                pose = resolution.oriented(
                    icp(resolution.oriented(poses[k]), with_surface(resolution, 640), WIDTHS, motion)
                )
                if abs(math.log(scale_of(pose) / scale_of(poses[k]))) < SWEEPING.drift:
                    self._best = max(self._best, value := float(score(resolution, pose[None])[0]))
                    yield value, resolution.to_files(pose)


@dataclass(frozen=True)
class Scales:
    """A pass over the scales about the ratio of sizes."""

    reach: float
    voters: int  # at each scale that has not had as many

    def __call__(self, pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
        most, ratio = int(self.reach / SWEEPING.step), pair.size_ratio
        factors = [ratio * math.exp(k * SWEEPING.step) for k in sorted(range(-most, most + 1), key=abs)]
        if self.reach > 1:  # for a small piece of a large scene: the same unit, another, or the same spacing
            spacings = pair.target.spacing / pair.source.spacing
            likely = [1.0, spacings, *unit_ratios_near(spacings, SWEEPING.near_size)[:2]]
            factors += [each for each in likely if self.reach < abs(math.log(each / ratio)) < SWEEPING.widest]
        return pair.once(Sweep).at(pool, factors, self.voters)


def other_units(pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
    """The few ratios of units that are cheap enough to try on any pair of unlike sizes."""
    sizes, spacings = pair.size_ratio, pair.target.spacing / pair.source.spacing
    ratios = unit_ratios_near(spacings, SWEEPING.near_spacing) + unit_ratios_near(sizes, SWEEPING.near_size)
    ratios = [ratio for ratio in dict.fromkeys(ratios) if abs(math.log(ratio / sizes)) < SWEEPING.widest / 2]
    return pair.once(Sweep).at(pool, ratios[:3], 100)
