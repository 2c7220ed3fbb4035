"""The order of the leads: by the working resolution, and by a finer one too once that has not decided."""

import numpy as np

from sdrsac_cli.geometry.transforms import rescale
from sdrsac_cli.registration.hypotheses.matches import PutativeMatches
from sdrsac_cli.registration.hypotheses.pool import SAME_POSE, Leads
from sdrsac_cli.registration.preprocess.level import Workspace
from sdrsac_cli.registration.scoring.features import gather

CLOSER = 0.55  # of the voxel
CONTENDERS = 8
TRAILING = 7.0  # a lead whose merit trails by more never wins on a closer look


class Ranking:
    def __init__(self, work: Workspace, putative: PutativeMatches | None = None) -> None:
        self._work, self._putative, self.leads = work, putative, Leads(work, putative)
        self._close: Workspace | None = None
        self._examined = np.empty((0, 4, 4))
        self.poses, self.merit = self.leads.poses, self.leads.merit  # best first

    @property
    def is_close(self) -> bool:
        return self._close is not None

    def add(self, rough: np.ndarray, strength: np.ndarray) -> None:
        self.leads.add(rough, strength)
        self._update()

    def add_matched(self, rough: np.ndarray) -> None:
        """Add the poses of groups of putative matches, the largest first."""
        self.leads.add(rough, -np.arange(len(rough)))
        for pose in rough[self._work.ruler.distinct(rough, -np.arange(len(rough)), SAME_POSE, 3)]:
            self.add_settled(self.settle(pose))

    def add_settled(self, pose: np.ndarray) -> None:
        if self._close:
            self._insert(pose[None])
        else:
            self.leads.add_settled(pose[None])
            self._update()

    def look_closer(self) -> None:
        """Does nothing where the scans are too sparse or too noisy to show more."""
        work = self._work
        source, target, voxel = work.source.scan, work.target.scan, CLOSER * work.voxel
        if self._close or work.blur or voxel < max(source.finest_voxel, target.finest_voxel):
            return
        self._close = Workspace(source, target, voxel, work.seed, work.team, blur=0.0)
        self.poses, self.merit = self.poses[:0], self.merit[:0]
        self._update()

    def settle(self, pose: np.ndarray) -> np.ndarray:
        """Bring a pose that was fitted to a few pairs to where it can be compared with the leads."""
        start = self._putative.refit(pose) if self._putative else pose
        settled = self.leads.settle(start[None], (2.0, 1.5, 1.0, 0.8, 0.6, 0.6, 0.5, 0.5, 0.4, 0.4))[0]
        settled = self._settle_closely(settled)
        if not self._putative:
            return settled[0]
        both = np.stack([settled[0], start])  # on bare walls, ICP slides away from where the matches hold it
        return both[self.merit_of(both).argmax()]

    def merit_of(self, poses: np.ndarray) -> np.ndarray:
        merit = self.leads.merit_of(poses)
        return merit if self._close is None else gather(self._close, rescale(poses, 1 / CLOSER)).revise(merit)

    def _settle_closely(self, poses: np.ndarray) -> np.ndarray:
        if self._close is None:
            return poses
        return rescale(
            Leads(self._close).settle(rescale(poses, 1 / CLOSER), (1, 0.8, 0.6, 0.6, 0.5, 0.4))[0], CLOSER
        )

    def _update(self) -> None:
        leads = self.leads
        if self._close is None:
            self.poses, self.merit = leads.poses, leads.merit
            return
        contends = leads.merit > leads.merit[:1] - TRAILING
        contends[:3], contends[CONTENDERS:] = True, False
        fresh = leads.poses[contends & self._work.ruler.apart(leads.poses, self._examined, SAME_POSE / 2)]
        if len(fresh):
            self._examined = np.concatenate([self._examined, fresh])
            self._insert(self._settle_closely(fresh))

    def _insert(self, poses: np.ndarray) -> None:
        merit, poses = np.concatenate([self.merit, self.merit_of(poses)]), np.concatenate([self.poses, poses])
        kept = self._work.ruler.distinct(poses, merit, SAME_POSE, len(poses))
        self.poses, self.merit = poses[kept], merit[kept]
