"""What travels between the stages. Poses take the source onto the target, in the files' coordinates."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.registration.limits import Fault
from sdrsac_cli.registration.scan.view import View
from sdrsac_cli.registration.sdrsac.matching import Sample

# Where a pose came from, if that matters to the answer: the user, the published search, the SDP with no ICP,
# a perturbation of the leader along a degenerate motion, or a fit to a part of the leader's overlap.
Role = Literal["", "start", "published", "matched", "perturbation", "part"]


class FreeMotion(NamedTuple):
    in_words: str
    remedy: Literal["", "line", "free_scale"] = ""  # a key of sdrsac_cli/advice.py


class Hypothesis(NamedTuple):
    pose: np.ndarray
    max_distance: float | None = 0.5  # voxels: ICP's first correspondence distance. None for no ICP.
    role: Role = ""
    held_about: np.ndarray | None = None  # a vertical, if relief has fixed the pose in plan
    centre: int | None = None  # a landmark of the smaller set, if it fits only around that so far
    is_tight: bool = False  # it fits a part of the overlap to the noise, and the rest must not pull
    free_motion: FreeMotion | None = None  # that a perturbation follows


class Subsets(NamedTuple):
    """Samples of the point pairs that a search found. The first that the SDP matches gives a pose."""

    samples: Iterable[Sample]
    origin: Hypothesis = Hypothesis(np.eye(4), 1.0)  # of that pose; all counts but its own


class RoughPoses(NamedTuple):
    """Up to hundreds, in the frames of the view's resolution, of which screening leaves a few."""

    view: View
    poses: np.ndarray
    strength: np.ndarray | None = None
    most: int = 500  # that get any ICP
    subsets: Subsets | None = None  # of the pairs behind them


@dataclass(frozen=True, eq=False)
class Votes:
    """A round of voting by points, with a row for each vote."""

    voxel: float
    voters: int
    reach: float  # by which a vote may miss, in the target's unit
    turns: np.ndarray  # 3×3, with the scale or the reflection that was voted at
    pairs: np.ndarray  # a source point, and its partner
    voter: np.ndarray  # ascending; each one's votes come strongest first


@dataclass(frozen=True, eq=False)
class ScoredOnSurfaces:
    """Hypotheses that were scored against each other, most of which the judge never sees."""

    voxel: float
    poses: np.ndarray
    scores: np.ndarray


@dataclass(frozen=True, eq=False)
class ScoredFromAbove:
    """The same for the images of a top view, in whose frames the poses are."""

    is_flipped: bool
    poses: np.ndarray
    scores: np.ndarray


class Work(NamedTuple):
    iterations: int = 0
    solves: int = 0
    failures: int = 0

    def plus(self, other: "Work") -> "Work":
        return Work(*map(sum, zip(self, other, strict=True)))


Note = Votes | ScoredOnSurfaces | ScoredFromAbove  # evidence that a search leaves for the judge
Proposal = Hypothesis | Subsets | RoughPoses | Note | Work


class Step(NamedTuple):
    """A row of the plan that has been run."""

    name: str
    leader: "Candidate | None" = None  # that it made variants of; None for a search


@dataclass(frozen=True, eq=False)
class Candidate:
    pose: np.ndarray  # refined
    origin: Hypothesis
    fault: Fault
    step: int = 0  # of `Findings.steps`. No measurement depends on it.

    @property
    def role(self) -> Role:
        return self.origin.role


class Findings(NamedTuple):
    """All that has been found so far."""

    steps: tuple[Step, ...] = ()
    candidates: tuple[Candidate, ...] = ()
    notes: tuple[Note, ...] = ()
    work: Work = Work()

    @property
    def searches(self) -> int:
        """The starts, which come first, are none."""
        return sum(step.leader is None for step in self.steps[1:])

    @property
    def poses(self) -> np.ndarray:
        return poses_of(self.candidates)

    @property
    def rough_poses(self) -> np.ndarray:
        """Those of surfaces, with the ones that screening passed over."""
        stacks = [note.poses for note in self.notes if isinstance(note, ScoredOnSurfaces)]
        return np.concatenate([np.empty((0, 4, 4)), *stacks])

    @property
    def top_views(self) -> list[bool]:
        """Those that have been searched, each by whether it is flipped."""
        return sorted({note.is_flipped for note in self.notes if isinstance(note, ScoredFromAbove)})


def poses_of(candidates: Iterable[Candidate]) -> np.ndarray:
    return np.reshape([each.pose for each in candidates], (-1, 4, 4))
