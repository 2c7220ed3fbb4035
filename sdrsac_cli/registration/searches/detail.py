"""The search at the scans' noise level. It starts from a coarser search's finding, and has the last word."""

import itertools
from dataclasses import replace

import numpy as np

from sdrsac_cli.geometry.transforms import rescale
from sdrsac_cli.registration.hypotheses import changes, slides
from sdrsac_cli.registration.hypotheses.pool import NO_POSES, Pool, Proposal, Ranked
from sdrsac_cli.registration.hypotheses.tuning import HYPOTHESES
from sdrsac_cli.registration.job import Finding, Job
from sdrsac_cli.registration.motion import is_upright
from sdrsac_cli.registration.preprocess.detail import POINT
from sdrsac_cli.registration.refine.contact import DetailPair
from sdrsac_cli.registration.refine.fine_icp import fine_icp, polish
from sdrsac_cli.registration.refine.tuning import REFINE
from sdrsac_cli.registration.scoring.agreement import agreement, testify
from sdrsac_cli.registration.scoring.duel import net_agreement, order_by_duels
from sdrsac_cli.registration.scoring.panel import Panel
from sdrsac_cli.registration.scoring.tuning import SCORING
from sdrsac_cli.registration.sdrsac.sampling import sample_of
from sdrsac_cli.registration.searches.protocol import Draw, Search
from sdrsac_cli.registration.verify.detail_status import decide_in_detail, outclassed
from sdrsac_cli.registration.verify.tuning import VERIFY
from sdrsac_cli.registration.verify.verdict import Verdict

ROUNDS = ("rivals", "nearby", "patches", "slides", "remainder", "pushes")


class DetailSearch(Search):
    """Poses take the pair's moving scan onto its fixed one, in the files' coordinates."""

    def __init__(self, job: Job, pair: DetailPair, earlier: Finding) -> None:
        assert earlier.transform is not None and earlier.settings.gamma
        self.settings, self.gamma = earlier.settings, earlier.settings.gamma / pair.voxel
        self.exhausted = earlier.stopped_by
        self._job, self._pair, self._earlier = job, pair, earlier
        self._start = pair.oriented(earlier.transform)
        self._rivals = NO_POSES if job.matches else pair.oriented(earlier.rivals)
        self._rng = np.random.default_rng(self.settings.seed)
        self._panel, self._slack = Panel(pair), slides.NO_SLACK  # both change once the slack is known

    def propose(self, pool: Pool) -> Proposal | None:
        if pool.rounds == len(ROUNDS):
            return None
        pair, name = self._pair, ROUNDS[pool.rounds]
        best = pool.ranked.poses[0] if pool.rounds else self._start
        if name == "rivals":
            poses = np.concatenate([[best, np.eye(4)], self._rivals])
        elif name == "nearby":
            # On the wrong face, the right place can lose to a far rival.
            bases = [best] if pair.apart(best, self._start) < 2 else [best, self._start]
            poses = np.concatenate([changes.nearby(pair, base, self._rng) for base in bases])
        elif name == "patches":
            poses = changes.fits_of_patches(self._panel, best)
        elif name == "slides":
            if not self._panel.is_sharp(best):
                return None
            self._slack, self._panel = slides.find_slack(pair, best)
            poses = slides.slides(
                self._panel, self._slack, np.concatenate([pool.ranked.poses, self._rivals]), self._rng
            )
        elif name == "remainder":
            poses = changes.fit_of_remainder(pair, best)
        else:
            poses = slides.pushes(pair, self._slack, best, HYPOTHESES.push)
        return Proposal(poses, np.zeros(len(poses)))

    def rank(self, pool: Pool, proposal: Proposal) -> Pool:
        pair, panel, kept = self._pair, self._panel, list(pool.ranked.poses)
        for pose in self._screen(proposal.poses):
            if not any(pair.is_same(pose, other) for other in kept):
                kept.append(pose)
        poses = np.stack(kept or [self._start])
        agreeing = panel.testimony(poses).agreeing.sum(axis=1)
        poses = poses[
            agreeing >= HYPOTHESES.least_share * agreeing.max()
        ]  # nothing contradicts scans that are apart
        totals, table = net_agreement(panel.testimony(poses)), panel.duels(poses)
        order = order_by_duels(totals, table)
        # The scans stay where the user had them, unless another pose is convincingly better.
        for k in order[pair.apart(poses[order], np.eye(4)) < 2][:1]:
            if not table[order[0]][k].is_won:
                order = np.array([k, *order[order != k]])
        order = order[: HYPOTHESES.kept]
        return replace(pool, coarse=Ranked(poses[order], totals[order]), rounds=pool.rounds + 1)

    def draw(self, pool: Pool) -> Draw | None:
        """Around the best hypothesis, unless that is the pose which the earlier search fitted."""
        pair, best = self._pair, pool.ranked.poses[0]
        if len(pool.sampled) == 2 or pair.is_same(best, self._start) or not self._may_move_to(best):
            return None
        probes = pair.moving.probes(SCORING.probes)
        contact = pair.touch(probes, best[None], 0.4)
        agreeing = agreement(pair, probes, best[None], contact)[0] > 0.3
        pairs = np.hstack([probes[agreeing, POINT], contact.feet[0, agreeing]]) / pair.voxel
        size, scaled = self.settings.n_sample, rescale(best, 1 / pair.voxel)
        return Draw((sample_of(pairs, scaled, size, self._rng) for _ in itertools.count()), best)

    def refine(self, pool: Pool, pose: np.ndarray) -> np.ndarray:
        pose = rescale(pose, self._pair.voxel)
        return fine_icp(self._pair, pose[None], (0.05, 0, 0), self._panel.icp_probes(1500))[0]

    def score(self, pool: Pool, pose: np.ndarray) -> Pool:
        return replace(pool, best=pose) if self._pair.apart(pose, pool.ranked.poses[0]) < 0.5 else pool

    def confirms(self, draw: Draw, pose: np.ndarray) -> bool:
        assert draw.hypothesis is not None
        return bool(self._pair.apart(pose, draw.hypothesis) < 0.5)

    def stop_reason(self, pool: Pool) -> str | None:
        return self.exhausted

    def finish(self, pool: Pool) -> np.ndarray | None:
        pair, panel, earlier = self._pair, self._panel, self._earlier
        assert earlier.transform is not None
        if pool.best is not None:
            return pair.oriented(polish(pair, pool.best, panel.features, self._slack.is_weak))
        if self.settings.refine != "plane" or self._job.matches or not panel.is_sharp(self._start):
            return earlier.transform
        pose = polish(pair, self._start, panel.features, self._slack.is_weak)
        duel = panel.duels(np.stack([pose, self._start]))[0][1]
        is_held = self._slack.is_weak and duel.own.features > 0 and len(panel.features) >= SCORING.fewest_wins
        is_better = is_held or duel.own.agreeing > REFINE.gain * duel.other.agreeing
        # A count cannot see a small slide, so the fit on more points stands, unless the user gave the pose.
        is_users = np.array_equal(earlier.transform, np.eye(4) if self._job.init is None else self._job.init)
        is_surer = (
            self._slack.is_weak and not is_users and duel.own.agreeing > duel.other.agreeing / REFINE.gain
        )
        return pair.oriented(pose) if is_better or is_surer else earlier.transform

    def verify(self, pool: Pool, transform: np.ndarray | None) -> Verdict:
        assert transform is not None
        pose, earlier = self._pair.oriented(transform), self._earlier.verdict
        if pool.rounds < len(ROUNDS):
            others = pool.ranked.poses if earlier.status == "aligned" else NO_POSES
            return outclassed(self._panel, pose, others, VERIFY.far_better_warped) or earlier
        is_earlier = bool(self._pair.apart(pose, self._start) < 1)
        return decide_in_detail(self._panel, pose, pool.ranked.poses, earlier, is_earlier)

    def _screen(self, poses: np.ndarray) -> np.ndarray:
        pair, panel = self._pair, self._panel
        poses = poses[is_upright(poses, self.settings.up)]
        if len(poses) > HYPOTHESES.heard:
            poses = fine_icp(pair, poses, (0.15, 0.08, 0.03), panel.icp_probes(250))
            scores = net_agreement(testify(pair, panel.icp_probes(400), poses))
            poses = poses[pair.distinct(poses, scores, 0.1, HYPOTHESES.heard)]
        return fine_icp(pair, poses, (0.1, 0.05, 0.02, 0, 0), panel.icp_probes(800)) if len(poses) else poses

    def _may_move_to(self, pose: np.ndarray) -> bool:
        job, settings = self._job, self.settings
        if settings.refine == "none" or not self._panel.is_sharp(pose):
            return False
        is_anchored = job.init is not None or job.matches or settings.sampler == "uniform"
        if is_anchored and self._pair.apart(pose, self._start) > 2:
            return False
        duel = self._panel.duels(np.stack([pose, self._start]))[0][1]
        is_settled = self._earlier.verdict.status == "aligned" or self._pair.apart(self._start, np.eye(4)) < 2
        return duel.is_won or not (is_settled or duel.reversed().is_won)
