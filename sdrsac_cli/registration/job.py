"""What goes into a registration, and what comes out. Poses here are in the files' coordinates."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.motion import AXES
from sdrsac_cli.registration.preprocess.scan import PreparedScan
from sdrsac_cli.registration.preprocess.vertical import plane_axis
from sdrsac_cli.registration.sdrsac.problem import Solver
from sdrsac_cli.registration.verify.verdict import Verdict
from sdrsac_cli.runtime.progress import Progress
from sdrsac_cli.runtime.threads import Team


@dataclass(frozen=True)
class Job:
    source: PreparedScan
    target: PreparedScan
    settings: Settings  # as given, with None for what is to be derived
    solver: Solver
    team: Team
    progress: Progress
    matches: tuple[np.ndarray, np.ndarray] | None = None  # K×3 source points, and their K×3 partners
    init: np.ndarray | None = None
    hint: np.ndarray | None = None  # a hypothesis from elsewhere, which has to win like any other

    @property
    def plane(self) -> str | None:
        """The axis about which two flat clouds turn, unless the user's own pairs or pose say how they lie."""
        axis = None if self.matches or self.init is not None else plane_axis(self.source, self.target)
        return None if axis is None else AXES[axis]

    def with_vertices(self) -> "Job":
        """With each mesh as its vertices, not as samples of its faces, which mark nothing."""
        return replace(self, source=self.source.as_vertices, target=self.target.as_vertices)


class Finding(NamedTuple):
    """What one search found."""

    transform: np.ndarray | None  # target from source
    verdict: Verdict
    settings: Settings  # with nothing left to derive
    stopped_by: str
    iterations: int
    solves: int
    solver_failures: int
    rivals: np.ndarray  # the other poses that it weighed, the best first
