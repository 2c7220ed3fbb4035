"""Rough poses worth a look, ranked. A lead is never an answer: it only says where to sample."""

from collections.abc import Callable

import numpy as np

from sdrsac_cli.core.evidence import gather
from sdrsac_cli.core.rigid import invert
from sdrsac_cli.core.settle import settle
from sdrsac_cli.core.workspace import Workspace

SAME_POSE = 1.5  # voxels RMS; closer poses settle to the same place
QUICK_POSES, QUICK_POINTS = 500, 300
CAREFUL_POSES = 60
KEPT_POSES = 16


class Leads:
    def __init__(self, work: Workspace, bonus: Callable[[np.ndarray], np.ndarray] | None = None) -> None:
        """`bonus` adds outside evidence, such as putative matches, to each pose's merit."""
        self._work, self._bonus = work, bonus
        self.poses, self.merit = np.empty((0, 4, 4)), np.empty(0)  # best first

    def merit_of(self, poses: np.ndarray) -> np.ndarray:
        merit = gather(self._work, poses).merit
        return merit if self._bonus is None else merit + self._bonus(poses)

    def add(self, rough: np.ndarray, strength: np.ndarray) -> None:
        """Settle and score rough poses, spending more on each as fewer remain."""
        if not len(rough):
            return
        ruler = self._work.ruler
        poses = rough[ruler.distinct(rough, strength, 2.0, QUICK_POSES)]
        poses, firmness = self.settle(poses, (2.5, 1.8, 1.2, 0.8), QUICK_POINTS)
        poses = poses[ruler.distinct(poses, firmness, SAME_POSE, max(KEPT_POSES, len(poses) // 3))]
        poses = poses[ruler.distinct(poses, self.merit_of(poses), SAME_POSE, CAREFUL_POSES)]
        poses = self.settle(poses, (1.2, 0.8, 0.6, 0.6))[0]
        poses = poses[ruler.distinct(poses, self.merit_of(poses), SAME_POSE, KEPT_POSES)]
        self.add_settled(self.settle(poses, (0.6, 0.5, 0.5, 0.4))[0])

    def add_settled(self, poses: np.ndarray) -> None:
        merit = np.concatenate([self.merit, self.merit_of(poses)])
        poses = np.concatenate([self.poses, poses])
        kept = self._work.ruler.distinct(poses, merit, SAME_POSE, len(poses))
        self.poses, self.merit = poses[kept], merit[kept]

    def settle(
        self, poses: np.ndarray, widths: tuple[float, ...], points: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Moves the smaller cloud, of which the larger share overlaps."""
        work = self._work
        moving, fixed = (work.target, work.source) if work.target_is_smaller else (work.source, work.target)
        rows = (
            moving.surface.coarse[:points]
            if points
            else moving.surface.fine[: max(len(moving.surface.coarse), 1200)]
        )
        poses, firmness = settle(
            rows, fixed.lookup, invert(poses) if work.target_is_smaller else poses, widths, work.team
        )
        return invert(poses) if work.target_is_smaller else poses, firmness
