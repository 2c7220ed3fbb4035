"""Similarities between two surfaces, by voting at one scale after another."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import invert, scale_of
from sdrsac_cli.registration.hypotheses.pair_table import PairTable, make_table
from sdrsac_cli.registration.hypotheses.pool import Proposal
from sdrsac_cli.registration.hypotheses.ranking import Ranker
from sdrsac_cli.registration.hypotheses.scale_tuning import SCALES
from sdrsac_cli.registration.hypotheses.tuning import HYPOTHESES
from sdrsac_cli.registration.hypotheses.voting import vote
from sdrsac_cli.registration.job import Job
from sdrsac_cli.registration.preprocess.level import Level, derive_voxel
from sdrsac_cli.registration.preprocess.resized import locally_resized, stretched
from sdrsac_cli.registration.refine.scale_icp import refine_scale
from sdrsac_cli.registration.scoring.model import score
from sdrsac_cli.registration.units import unit_ratios_near
from sdrsac_cli.registration.verify.confidence import Standing
from sdrsac_cli.registration.verify.tuning import VERIFY

ROUGH_WIDTHS = (3.0,) * 6 + (2.0,) * 4
WIDTHS = (1.5, 1.2, 1.0, 0.8, 0.6, 0.6, 0.5, 0.4)  # voxels


class Similarity(NamedTuple):
    transform: np.ndarray  # in the files' coordinates
    score: float


class ScaleSweep:
    """Each scale is scored at a voxel that suits it, so a shrunken scan has few points to score with."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.size_ratio = job.target.voxel / job.source.voxel
        self.found: list[Similarity] = []  # the best first
        self._levels: dict[int, Level] = {}
        self._tables: dict[int, PairTable] = {}
        self._voted = 0

    @property
    def best_score(self) -> float:
        return self.found[0].score if self.found else -math.inf

    def run(self) -> None:
        """Outward from the ratio of sizes, until one similarity stands out."""
        votes: dict[float, int] = {}
        if self._may_be_placed():
            self.add(np.eye(4), is_rough=True)
        widest = max(SCALES.passes)
        further = [widest._replace(voters=100 * (1 + more)) for more in range(1, self._job.settings.effort)]
        for reach, voters, enough, clear in (*SCALES.passes, *further):
            if reach < widest.reach and voters > widest.voters and self.best_score >= SCALES.well_fitting:
                continue
            most = int(reach / SCALES.step)
            steps = sorted(range(-most, most + 1), key=abs)
            factors = [self.size_ratio * math.exp(k * SCALES.step) for k in steps]
            for factor in factors + (self._likely_beyond(reach) if reach == widest.reach else []):
                if votes.get(factor, 0) < voters:
                    votes[factor] = voters
                    self.vote_at(factor, voters)
            best = self.standing(self.found[0].transform) if self.found else None
            if best and best.score >= enough and best.confidence >= clear:
                return

    def standing(self, transform: np.ndarray) -> Standing:
        """Against the similarities of other scales."""
        level = self.level_at(factor := scale_of(transform))
        pose, own, rival = level.from_files(transform), self._score(transform), None
        for other in self.found:
            if abs(math.log(scale_of(other.transform) / factor)) > SCALES.same_scale:
                rival = rival or other
            elif level.metric.distance(level.from_files(other.transform), pose) < VERIFY.same_peak:
                own = max(own, other.score)
        if rival is None or rival.score < VERIFY.chance:
            return Standing(own, own - VERIFY.chance, None)
        return Standing(own, own - rival.score, rival.transform)

    def vote_at(self, factor: float, voters: int) -> None:
        band, level = self._band(factor), self.level_at(factor)
        voting, filed = (
            (level.target, level.source) if level.target_is_smaller else (level.source, level.target)
        )
        if band not in self._tables:
            self._tables[band] = make_table(filed.surface.coarse, level.team)
        # Fresh voters each time, since the truth also draws votes at the scales next to it.
        rows = np.roll(voting.surface.coarse, -self._voted, axis=0)
        self._voted += voters
        poses, strength, _ = vote(rows, slice(voters), self._tables[band], level.team)
        poses = invert(poses) if level.target_is_smaller else poses
        kept = level.is_upright(poses, HYPOTHESES.rough_tilt)
        most = SCALES.poses_per_voter * voters
        if not len(poses := Ranker(level).screen(Proposal(poses[kept], strength[kept]), most)):
            return
        scores = score(level, poses)
        for k in np.argsort(-scores, kind="stable")[: SCALES.refined]:
            if scores[k] > self.best_score - SCALES.trailing:
                self.add(level.to_files(poses[k]))

    def add(self, transform: np.ndarray, is_rough: bool = False) -> None:
        """Refine a similarity, and rank it. One that `is_rough` has had no ICP yet."""
        level = self.level_at(scale_of(transform))
        widths = ROUGH_WIDTHS + WIDTHS if is_rough else WIDTHS
        pose = refine_scale(level, level.from_files(transform), widths, SCALES.icp_points)
        if abs(math.log(scale_of(pose))) > SCALES.drift:
            return
        transform = level.to_files(pose)
        self.found.append(Similarity(transform, self._score(transform)))
        self.found.sort(key=lambda each: -each.score)

    def level_at(self, factor: float) -> Level:
        """The pair with the source multiplied by `factor`."""
        job, band = self._job, self._band(factor)
        middle = self.size_ratio * math.exp(band * SCALES.band * SCALES.step)
        if band not in self._levels:
            source, given = locally_resized(job.source, middle), job.settings
            voxel = derive_voxel(source, job.target)
            self._levels[band] = Level(source, job.target, voxel, given.seed, job.team, up=given.up)
        return stretched(self._levels[band], factor / middle)

    def _score(self, transform: np.ndarray) -> float:
        level = self.level_at(factor := scale_of(transform))
        unlike = max(abs(math.log(factor / self.size_ratio)) - SCALES.like_sizes, 0)
        return float(score(level, level.from_files(transform)[None])[0]) - SCALES.unlike_cost * unlike

    def _may_be_placed(self) -> bool:
        source, target = self._job.source, self._job.target
        meet = np.linalg.norm(source.centroid - target.centroid) < source.radius + target.radius
        return bool(meet) and abs(math.log(self.size_ratio)) < SCALES.widest

    def _likely_beyond(self, reach: float) -> list[float]:
        """For a small piece of a large scene: the same unit, another unit, or the same spacing."""
        spacings = self._job.target.spacing / self._job.source.spacing
        likely = [1.0, spacings, *unit_ratios_near(spacings, SCALES.near_size)[:2]]
        return [each for each in likely if reach < abs(math.log(each / self.size_ratio)) < SCALES.widest]

    def _band(self, factor: float) -> int:
        return round(math.log(factor / self.size_ratio) / (SCALES.band * SCALES.step))
