"""Where the poses of all proposers meet. They take the source onto the target, in the files' coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.limits import Fault, fault_of
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.detail import NORMAL, POINT, Detail
from sdrsac_cli.registration.scan.top_view import TopView
from sdrsac_cli.registration.scan.view import View
from sdrsac_cli.registration.sdrsac.matching import Sample

TWINS = 0.1  # voxels RMS

# What a pose is to the leader that it challenges; or where it came from, if that matters to the answer.
Role = Literal["", "start", "uniform", "push", "part"]


class Hypothesis(NamedTuple):
    pose: np.ndarray
    max_distance: float | None = 0.5  # voxels that ICP may have to close; None if it is to stay as it is
    role: Role = ""
    pairs: np.ndarray | None = None  # K×6 that are likely to be true, for the SDP to choose from
    held_about: np.ndarray | None = None  # a vertical, if relief has fixed the pose in plan
    centre: int | None = None  # a landmark of the smaller set, if it fits only around that so far
    is_tight: bool = False  # it fits a part of the overlap to the noise, and the rest must not pull
    note: str = ""  # for a push: the motion, in words
    proposer: str = ""  # the loop fills it in; no measurement depends on it


class Draw(NamedTuple):
    """Subsets with no pose behind them, so that the SDP alone finds one. The loop takes `inner_iters`."""

    samples: Iterator[tuple[Sample, Hypothesis]]  # of each hypothesis, all counts but its pose


class Salient(NamedTuple):
    """Probes on the small features that tell poses apart, which an even sample would all but miss."""

    queries: dict[Detail, np.ndarray]


Proposal = Hypothesis | Draw | Salient


@dataclass(frozen=True, eq=False)
class Poll:
    """A round of voting by points, with a row for each vote."""

    view: View
    voters: int
    reach: float  # by which a vote may miss, in the target's unit
    turns: np.ndarray  # 3×3, with the scale or the reflection that was voted at
    pairs: np.ndarray  # a source point, and its partner
    voter: np.ndarray  # ascending; each one's votes come strongest first


@dataclass(frozen=True, eq=False)
class Heat:
    """Rough poses that were scored against each other, most of which the judge never sees."""

    ground: View | TopView  # poses are in the frames of a plan, or else in the files'
    poses: np.ndarray
    scores: np.ndarray


@dataclass(eq=False)
class Candidate:
    pose: np.ndarray  # refined
    origin: Hypothesis
    fault: Fault
    is_fitted: bool = False  # to pairs that the SDP chose; only such a pose can be the answer
    is_polished: bool = False
    attempts: int = 0  # to fit a pose around it
    share: float = 0.0  # its consensus, where a setting asks for that

    @property
    def role(self) -> Role:
        return self.origin.role


@dataclass
class Pool:
    pair: ScanPair
    candidates: list[Candidate] = field(default_factory=list)
    leader: Candidate | None = None  # the likeliest that could be the answer
    salient: dict[Detail, np.ndarray] = field(default_factory=dict)
    polls: list[Poll] = field(default_factory=list)
    heats: list[Heat] = field(default_factory=list)
    searches: int = 0
    is_close: bool = False  # the judge has been unsure, and so takes its costlier evidence too
    samples: int = 0

    @property
    def poses(self) -> np.ndarray:
        return np.reshape([each.pose for each in self.candidates], (-1, 4, 4))

    @property
    def spare(self) -> np.ndarray:
        """The rough poses of surfaces, with those that were passed over."""
        stacks = [heat.poses for heat in self.heats if isinstance(heat.ground, View)]
        return np.concatenate([np.empty((0, 4, 4)), *stacks])

    def add(self, pose: np.ndarray, origin: Hypothesis, is_fitted: bool = False) -> Candidate:
        """The new candidate; or the one that has that pose already, unless only the new one is fitted."""
        new = Candidate(pose, origin, "", is_fitted)
        self.move(new, pose)
        twin = next((each for each in self._near(pose, origin) if each.fault == new.fault), None)
        if twin and (twin.is_fitted or not is_fitted):
            return twin
        if twin:
            self.candidates.remove(twin)
            new.origin = twin.origin if twin.role == "start" else origin
        self.candidates.append(new)
        return new

    def move(self, candidate: Candidate, pose: np.ndarray) -> None:
        candidate.pose, candidate.fault = pose, fault_of(self.pair.problem, pose)
        # What is free is free within any limits. But a fitted pose may be the answer, so it keeps them.
        if candidate.fault == "outside" and candidate.role == "push" and not candidate.is_fitted:
            candidate.fault = ""

    def _near(self, pose: np.ndarray, origin: Hypothesis) -> Iterator[Candidate]:
        """Those that differ from it by about the noise."""
        for each, apart in zip(self.candidates, self.pair.apart(self.poses, pose), strict=True):
            # What relief has fixed is not the same as what ICP made of it.
            if apart > (
                TWINS if (each.origin.held_about is None) == (origin.held_about is None) else TWINS / 3
            ):
                continue
            if not self.pair.has_surface or across(self.pair, pose, each.pose) < 1.5 * _noise(
                self.pair, pose
            ):
                yield each


def across(pair: ScanPair, pose: np.ndarray, other: np.ndarray) -> float:
    """How far apart two poses put the smaller scan's surface, along its normals. In voxels."""
    way = pair.view(pose).ways[0]
    queries, between = way.moving.queries(200), invert(way.oriented(other)) @ way.oriented(pose)
    steps = move(queries[:, POINT], between) - queries[:, POINT]
    normals = (queries[:, NORMAL] + queries[:, NORMAL] @ between[:3, :3].T) / 2  # halfway, for a turn
    return float(np.sqrt(np.mean(np.einsum("ij,ij->i", steps, normals) ** 2))) * way.scale / way.voxel


def _noise(pair: ScanPair, pose: np.ndarray) -> float:
    way = pair.view(pose).ways[0]
    return way.noise / way.voxel
