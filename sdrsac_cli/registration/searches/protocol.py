"""What the loop in register.py asks of a search. Poses are in the search's own frame until `finish`."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.hypotheses.pool import NO_POSES, Pool, Proposal
from sdrsac_cli.registration.sdrsac.matching import Sample
from sdrsac_cli.registration.verify.verdict import Verdict


class Draw(NamedTuple):
    """One iteration's samples, of which the loop takes up to `inner_iters`."""

    samples: Iterator[Sample]
    hypothesis: np.ndarray | None = None  # the pose that they were drawn around, if any


class Search(Protocol):
    """The methods are in the order of their use. One that subclasses this gets the defaults."""

    settings: Settings  # with nothing left to derive; `finish` may still put a measured value in
    gamma: float  # in the unit of the samples
    exhausted: str = "exhausted"  # what `stopped_by` says when `draw` has nothing left

    @property
    def max_iter(self) -> int:
        return self.settings.max_iter

    def propose(self, pool: Pool) -> Proposal | None:
        """Another round of rough poses, or None if the pool has enough or there is no more."""
        return None

    def rank(self, pool: Pool, proposal: Proposal) -> Pool:
        """The pool with the best of a proposal, and one more round counted."""
        return pool

    def draw(self, pool: Pool) -> Draw | None:
        """Subsets for the SDP to match."""

    def refine(self, pool: Pool, pose: np.ndarray) -> np.ndarray:
        """Improve a pose that was fitted to the SDP's few pairs."""

    def score(self, pool: Pool, pose: np.ndarray) -> Pool:
        """The pool with that pose ranked, and as its `best` if it is."""

    def confirms(self, draw: Draw, pose: np.ndarray) -> bool:
        """Whether the pose makes the rest of the draw's samples needless."""
        return False

    def stop_reason(self, pool: Pool) -> str | None:
        """Why to stop, if the pool's best pose is good enough."""

    def finish(self, pool: Pool) -> np.ndarray | None:
        """The final pose, in the files' coordinates."""

    def verify(self, pool: Pool, transform: np.ndarray | None) -> Verdict:
        """The verdict on exactly that pose."""

    def rivals(self, pool: Pool) -> np.ndarray:
        """The hypotheses that a finer search should weigh too, in the files' coordinates."""
        return NO_POSES
