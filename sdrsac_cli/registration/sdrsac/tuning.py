"""The tuned numbers of sampling and matching."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Matching:
    shortest_segment: float = 2.0  # voxels; the direction of a shorter one is mostly noise
    most_edges: int = 30  # the SDP has an unknown for each, and its cost grows with about their cube
    plausible: float = 4.0  # voxels; points that a hypothesis puts farther apart are not proposed as a pair
    agreeing: tuple[float, ...] = (1.0, 0.4)  # voxels; stricter once a hypothesis's sample went elsewhere
    attempts: int = 3  # iterations spent on the best hypothesis
    contenders: int = 4  # hypotheses sampled after the last round, at most
    contending: float = 1.0  # of score: how far one may trail the best fitted pose and still be sampled
    tie: float = 2.0  # of score: the head start of a pose that leaves the scans where they are
    placed: float = 0.3  # of the smaller scan; if this much touches there, the scans were nearly placed


MATCHING = Matching()
