"""The search for a solid model that is one thing among many in a scan."""

import functools
import itertools
from dataclasses import replace

import numpy as np

from sdrsac_cli.geometry.transforms import invert, twist_poses
from sdrsac_cli.registration.hypotheses.model_votes import ModelVotes
from sdrsac_cli.registration.hypotheses.pool import Pool, Proposal, Ranked, stack
from sdrsac_cli.registration.job import Finding, Job
from sdrsac_cli.registration.motion import is_upright
from sdrsac_cli.registration.preprocess.mesh_tuning import IN_SCENE
from sdrsac_cli.registration.preprocess.model_scene import Model, Scene, make_model
from sdrsac_cli.registration.scoring.coverage import better_size, cover, settle, weigh
from sdrsac_cli.registration.sdrsac.sampling import sample_of
from sdrsac_cli.registration.searches.protocol import Draw, Search
from sdrsac_cli.registration.verify.model_in_scene import decide_on_model, is_believable
from sdrsac_cli.registration.verify.scale import wrong_scale
from sdrsac_cli.registration.verify.verdict import NO_FIT, Verdict


def model_search(job: Job, earlier: Finding) -> "ModelSearch | None":
    """For a solid that the search of surfaces did not place, or saw only as a few voxels."""
    given, cause, coarse = job.settings, earlier.verdict.cause, earlier.settings.voxel
    if not coarse or job.matches or given.sampler == "uniform" or given.refine in ("none", "point"):
        return None
    smaller, larger = sorted((job.source, job.target), key=lambda scan: scan.radius)
    for scan, other in ((smaller, larger), (larger, smaller)):
        voxel = given.voxel or max(scan.voxel, min(other.detail.spacing, 2 * scan.voxel))
        is_blurred = coarse > IN_SCENE.blurred * voxel and cause in ("rival", "free_motion", "mirrored")
        is_shown = other.spacing < 2 * voxel and voxel / 2 < other.voxel < IN_SCENE.widest * voxel
        if scan.mesh and is_shown and (cause == "no_fit" or is_blurred) and voxel > scan.voxel / 2:
            model = make_model(scan, voxel)
            if model.is_solid:
                return ModelSearch(job, model, Scene(other, voxel), voxel, earlier)
    return None


class ModelSearch(Search):
    """Poses take the model into the scene: between their local frames, in voxels."""

    def __init__(self, job: Job, model: Model, scene: Scene, voxel: float, earlier: Finding) -> None:
        gamma = job.settings.gamma or voxel
        self.settings = earlier.settings.model_copy(
            update={"voxel": voxel, "gamma": gamma, "refine": "plane"}
        )
        self.gamma, self._job, self._model, self._scene = gamma / voxel, job, model, scene
        self._rng = np.random.default_rng(self.settings.seed)
        self._votes = ModelVotes(model, scene, job.team, self._rng)
        self._weigh = functools.partial(weigh, model, scene, team=job.team)
        known = stack(tuple(pose for pose in (job.init, earlier.transform) if pose is not None))
        self._known = scene.from_files(model, self._oriented(known))

    def propose(self, pool: Pool) -> Proposal | None:
        """Votes from the whole scene; then from around the best pose, where a symmetry would show."""
        if not pool.rounds:
            known = Proposal(self._known, np.full(len(self._known), np.inf))
            if self._job.init is not None:
                return known
            votes = self._votes.everywhere(self.settings.effort)
            return Proposal(*(np.concatenate(both) for both in zip(known[:2], votes[:2], strict=True)))
        return self._votes.near(pool.ranked.poses[0]) if pool.rounds < 3 and len(pool.ranked.poses) else None

    def rank(self, pool: Pool, proposal: Proposal) -> Pool:
        poses = self._screen(proposal)
        poses = poses[is_upright(self._scene.to_files(self._model, poses), self.settings.up)]
        scores = np.array([self._weigh(pose).score for pose in poses])
        ranked = pool.coarse.joined(poses, scores, self._model.metric, 1.0) if len(poses) else pool.coarse
        return replace(pool, coarse=ranked, rounds=pool.rounds + 1)

    def draw(self, pool: Pool) -> Draw | None:
        if len(pool.sampled) == 2 or not len(pool.ranked.poses):
            return None
        model, best = self._model, pool.ranked.poses[0]
        if self._job.init is not None and model.metric.distance(best, self._known[0]) > model.radius / 2:
            return None
        now = cover(model, self._scene, best[None], IN_SCENE.probes, IN_SCENE.width, self._job.team)
        if (is_met := now.met[0] > 0.5).sum() < self.settings.n_sample:
            return None
        pairs = np.hstack([model.probes[is_met, :3], self._scene.points[now.found[0, is_met]]])
        return Draw(
            (sample_of(pairs, best, self.settings.n_sample, self._rng) for _ in itertools.count()), best
        )

    def refine(self, pool: Pool, pose: np.ndarray) -> np.ndarray:
        return self._settle(pose[None], IN_SCENE.probes, (1.5, 1.0) + (IN_SCENE.width,) * 10)[0]

    def score(self, pool: Pool, pose: np.ndarray) -> Pool:
        return replace(pool, best=pose) if self._is_same(pose, pool.ranked.poses[0]) else pool

    def confirms(self, draw: Draw, pose: np.ndarray) -> bool:
        assert draw.hypothesis is not None
        return self._is_same(pose, draw.hypothesis)

    def stop_reason(self, pool: Pool) -> str | None:
        return self.exhausted

    def finish(self, pool: Pool) -> np.ndarray | None:
        return None if pool.best is None else self._oriented(self._scene.to_files(self._model, pool.best))

    def verify(self, pool: Pool, transform: np.ndarray | None) -> Verdict:
        if transform is None:
            return NO_FIT
        pose = self._scene.from_files(self._model, self._oriented(transform))
        evidence = self._weigh(pose)
        if not is_believable(evidence):
            return NO_FIT
        if factor := better_size(self._model, self._scene, pose, self._job.team):
            return wrong_scale(factor if self._model.scan is self._job.source else 1 / factor)
        images = self._screen(self._votes.near(pose, mirrored=True))
        mirrored = max((self._weigh(image).score for image in images), default=0.0)
        pushed = self._screen(Proposal(pushes := self._pushes(pose), np.zeros(len(pushes))))
        rivals = Ranked(pushed, np.array([self._weigh(each).score for each in pushed]))
        rivals = rivals.joined(*pool.ranked, self._model.metric, 1.0)
        assert self.settings.voxel
        return decide_on_model(pose, evidence, rivals, mirrored, self._model.metric, self.settings.voxel)

    def _pushes(self, pose: np.ndarray) -> np.ndarray:
        """The pose, turned about and slid along each of the model's axes. ICP undoes what is not free."""
        radius = float(np.linalg.norm(self._model.probes[:, :3].std(axis=0)))
        twists = 2 * IN_SCENE.other_pose * np.diag([1 / radius] * 3 + [1.0] * 4)[:6]
        return pose @ twist_poses(np.vstack([twists, -twists]), np.zeros((12, 3)))

    def _screen(self, proposal: Proposal) -> np.ndarray:
        """The few best of the strongest rough poses, refined."""
        poses, scores, metric = proposal.poses, proposal.strength, self._model.metric
        for most, count, widths in IN_SCENE.screens if len(poses) else ():
            poses = self._settle(poses[metric.distinct(poses, scores, 1.5, most)], count, widths)
            now = cover(self._model, self._scene, poses, count, widths[-1], self._job.team)
            scores = now.share * now.firmness
        return poses[metric.distinct(poses, scores, 1.0, len(poses))] if len(poses) else poses

    def _settle(self, poses: np.ndarray, count: int, widths: tuple[float, ...]) -> np.ndarray:
        return settle(self._model, self._scene, poses, count, widths, self._job.team)

    def _is_same(self, pose: np.ndarray, other: np.ndarray) -> bool:
        return bool(self._model.metric.distance(pose, other) < 1.0)

    def _oriented(self, poses: np.ndarray) -> np.ndarray:
        """From model-into-scene to source-onto-target, or back."""
        return poses if self._model.scan is self._job.source else invert(poses)
