"""Control points: matches that nearly all fit one pose, and so settle what the surfaces leave open."""

import itertools
from dataclasses import replace

import numpy as np

from sdrsac_cli.geometry.transforms import invert, make_pose, rescale
from sdrsac_cli.registration.hypotheses.control import agreeing_matches, satisfied, tolerance_of
from sdrsac_cli.registration.hypotheses.landmark_tuning import CONTROL, LANDMARKS
from sdrsac_cli.registration.hypotheses.pool import Pool
from sdrsac_cli.registration.job import Finding, Job
from sdrsac_cli.registration.preprocess.landmarks import fit_pairs
from sdrsac_cli.registration.preprocess.level import Level
from sdrsac_cli.registration.preprocess.vertical import plane_axis
from sdrsac_cli.registration.refine.icp import Icp
from sdrsac_cli.registration.sdrsac.matching import Sample
from sdrsac_cli.registration.sdrsac.sampling import residuals
from sdrsac_cli.registration.searches.protocol import Draw, Search
from sdrsac_cli.registration.verify.control import decide
from sdrsac_cli.registration.verify.verdict import Verdict


def control_search(job: Job, so_far: Finding) -> "ControlSearch | None":
    """None if the matches are no control points, or if an aligned pose satisfies them or is surer."""
    if not job.matches:
        return None
    assert so_far.settings.voxel and so_far.settings.gamma
    pairs = np.hstack(job.matches)
    share = CONTROL.tolerance if len(pairs) > 3 or _have_surfaces(job) else CONTROL.bare_tolerance
    tolerance = tolerance_of(pairs, so_far.settings.voxel, share)
    agreeing = agreeing_matches(pairs, so_far.settings.gamma)
    if not tolerance or agreeing < 3:
        return None
    if so_far.verdict.status == "aligned":
        assert so_far.transform is not None
        if not _have_surfaces(job) or np.median(residuals(pairs, so_far.transform)) < so_far.settings.voxel:
            return None
    return ControlSearch(job, so_far, tolerance, agreeing)


def _have_surfaces(job: Job) -> bool:
    return min(len(scan.tree.points) for scan in (job.source, job.target)) > LANDMARKS.few


class ControlSearch(Search):
    """Poses are between the centres of the matches' two ends, in units of the tolerance."""

    def __init__(self, job: Job, so_far: Finding, tolerance: float, agreeing: int) -> None:
        assert job.matches and so_far.settings.voxel and so_far.settings.gamma
        self.job, self._tolerance = job, tolerance
        self.settings = so_far.settings.model_copy(update={"m": min(job.settings.m, agreeing)})
        self.gamma = so_far.settings.gamma / tolerance
        self._pairs = np.hstack(job.matches)
        self._centres = [make_pose(np.eye(3), np.median(ends, axis=0)) for ends in job.matches]
        self._local = np.hstack([ends - np.median(ends, axis=0) for ends in job.matches]) / tolerance
        self._plane = plane_axis(job.source, job.target)
        self._rng = np.random.default_rng(job.settings.seed)
        voxel, seed = so_far.settings.voxel, job.settings.seed
        self._level = Level(job.source, job.target, voxel, seed, job.team) if _have_surfaces(job) else None

    @property
    def max_iter(self) -> int:
        return min(self.settings.max_iter, max(self.settings.min_iter, LANDMARKS.samples))

    def draw(self, pool: Pool) -> Draw:
        size = min(self.settings.n_sample, len(self._local))
        drawn = (self._rng.choice(self._local, size, replace=False) for _ in itertools.count())
        return Draw(Sample(pairs[:, :3], pairs[:, 3:], np.eye(size, dtype=bool)) for pairs in drawn)

    def refine(self, pool: Pool, pose: np.ndarray) -> np.ndarray:
        for reach in (4.0, 2.0, 1.0, 1.0):
            if len(kept := satisfied(self._local, pose, reach)) >= 3:
                pose = fit_pairs(kept[:, :3], kept[:, 3:], self._plane)
        return pose

    def score(self, pool: Pool, pose: np.ndarray) -> Pool:
        return (
            pool
            if pool.best is not None and self._share(pose) <= self._share(pool.best)
            else replace(pool, best=pose)
        )

    def confirms(self, draw: Draw, pose: np.ndarray) -> bool:
        return self._share(pose) >= CONTROL.agreeing

    def stop_reason(self, pool: Pool) -> str | None:
        assert pool.best is not None
        return "decisive" if self._share(pool.best) >= CONTROL.agreeing else None

    def finish(self, pool: Pool) -> np.ndarray | None:
        """The surfaces may improve the pose, within the noise that the control points show."""
        if pool.best is None:
            return None
        transform = self._centres[1] @ rescale(pool.best, self._tolerance) @ invert(self._centres[0])
        kept = satisfied(self._pairs, transform, self._tolerance)
        if (level := self._level) is None or self._plane is not None or len(kept) < 3:
            return transform
        refined = level.to_files(Icp(level, self.settings.refine).finish(level.from_files(transform)))
        before, after = (np.sum(residuals(kept, pose) ** 2) for pose in (transform, refined))
        return refined if after - before < CONTROL.slack * before / (3 * len(kept) - 6) else transform

    def verify(self, pool: Pool, transform: np.ndarray | None) -> Verdict:
        return decide(self._pairs, transform, self._tolerance, self._plane, self._level)

    def _share(self, pose: np.ndarray) -> float:
        return float(np.mean(residuals(self._local, pose) <= 1))
