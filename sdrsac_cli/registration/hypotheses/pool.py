"""All that a search knows so far. A pool never changes: each step returns a new one to the loop."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.pose_distance import PoseMetric

NO_POSES = np.empty((0, 4, 4))
NO_PAIRS = np.empty((0, 6))


class Proposal(NamedTuple):
    """One round of rough poses from a source of hypotheses."""

    poses: np.ndarray
    strength: np.ndarray  # orders them, and means nothing more
    pairs: np.ndarray = NO_PAIRS  # likely pairs: a source point, then a target point


class Ranked(NamedTuple):
    """Distinct poses, the best first."""

    poses: np.ndarray = NO_POSES
    scores: np.ndarray = np.empty(0)

    def joined(self, poses: np.ndarray, scores: np.ndarray, metric: PoseMetric, apart: float) -> "Ranked":
        """With more poses, keeping only the best of any that are less than `apart`."""
        poses, scores = np.concatenate([self.poses, poses]), np.concatenate([self.scores, scores])
        kept = metric.distinct(poses, scores, apart, len(poses))
        return Ranked(poses[kept], scores[kept])


@dataclass(frozen=True)
class Pool:
    """A hypothesis only says where to sample, and what the answer must beat. The answer is a fitted pose."""

    coarse: Ranked = field(default_factory=Ranked)
    close: Ranked | None = None  # the contenders at a finer level, once the coarse one has not decided
    promoted: tuple[np.ndarray, ...] = ()  # the coarse poses that have had that closer look
    pairs: np.ndarray = field(default_factory=NO_PAIRS.copy)  # the likely pairs of all rounds
    rounds: int = 0  # proposals so far
    sampled: tuple[np.ndarray, ...] = ()  # the hypotheses that samples were drawn for
    samples: int = 0
    fitted: tuple[np.ndarray, ...] = ()  # what the SDP's pairs gave, refined
    best: np.ndarray | None = None  # of the fitted poses

    @property
    def ranked(self) -> Ranked:
        return self.coarse if self.close is None else self.close


def stack(poses: tuple[np.ndarray, ...]) -> np.ndarray:
    return np.reshape(poses, (-1, 4, 4))
