"""Rough poses worth a look, ranked. A lead is never an answer: it only says where to sample."""

import numpy as np

from sdrsac_cli.geometry.nearest_grid import BLOCK
from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.registration.hypotheses.matches import PutativeMatches
from sdrsac_cli.registration.preprocess.level import Workspace
from sdrsac_cli.registration.refine.coarse_icp import settle
from sdrsac_cli.registration.scoring.features import gather

SAME_POSE = 1.5  # voxels RMS; closer poses settle to the same place
MOST_POSES = 500
FEWEST_KEPT = 6


class Leads:
    def __init__(self, work: Workspace, putative: PutativeMatches | None = None) -> None:
        self._work, self._putative = work, putative
        self.poses, self.merit = np.empty((0, 4, 4)), np.empty(0)  # best first

    def merit_of(self, poses: np.ndarray, glance: bool = False) -> np.ndarray:
        merit = gather(self._work, poses, glance).merit
        return merit + self._putative.bonus(poses) if self._putative else merit

    def add(self, rough: np.ndarray, strength: np.ndarray, most: int = MOST_POSES) -> None:
        """Settle and score the `most` strongest rough poses, spending more on each as fewer remain."""
        if not len(rough):
            return
        ruler = self._work.ruler
        poses = rough[ruler.distinct(rough, strength, 2.0, most)]
        count = len(poses)

        def best(poses: np.ndarray, merit: np.ndarray, one_in: int) -> np.ndarray:
            return poses[ruler.distinct(poses, merit, SAME_POSE, max(FEWEST_KEPT, count // one_in))]

        poses = best(*self.settle(poses, (2.5, 1.8, 1.2, 0.8), glance=True), one_in=3)
        poses = best(poses, self.merit_of(poses, glance=True), one_in=8)
        poses = self.settle(poses, (1.2, 0.8, 0.6, 0.6))[0]
        poses = best(poses, self.merit_of(poses), one_in=30)
        self.add_settled(self.settle(poses, (0.6, 0.5, 0.5, 0.4))[0])

    def add_settled(self, poses: np.ndarray) -> None:
        merit = np.concatenate([self.merit, self.merit_of(poses)])
        poses = np.concatenate([self.poses, poses])
        kept = self._work.ruler.distinct(poses, merit, SAME_POSE, len(poses))
        self.poses, self.merit = poses[kept], merit[kept]

    def settle(
        self, poses: np.ndarray, widths: tuple[float, ...], glance: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Moves the smaller cloud, of which the larger share overlaps."""
        work = self._work
        moving, fixed = (work.target, work.source) if work.target_is_smaller else (work.source, work.target)
        blocks = (
            moving.first_coarse_block
            if glance
            else moving.fine_blocks[: max(len(moving.surface.coarse) // BLOCK, 4)]
        )
        poses, firmness = settle(
            blocks, fixed.lookup, invert(poses) if work.target_is_smaller else poses, widths, work.team
        )
        return invert(poses) if work.target_is_smaller else poses, firmness
