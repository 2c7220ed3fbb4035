"""What goes into a registration. Poses here are in the files' coordinates."""

from dataclasses import dataclass

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.sdrsac.problem import Solver
from sdrsac_cli.runtime.progress import Progress
from sdrsac_cli.runtime.threads import ThreadPool


@dataclass(frozen=True)
class Problem:
    source: PreparedScan
    target: PreparedScan
    settings: Settings  # as given, with None for what is to be derived
    solver: Solver
    thread_pool: ThreadPool
    progress: Progress
    matches: tuple[np.ndarray, np.ndarray] | None = None  # K×3 source points, and their K×3 partners
    init: np.ndarray | None = None

    @property
    def start(self) -> np.ndarray:
        """Where the user has the scans."""
        return np.eye(4) if self.init is None else self.init

    @property
    def is_limited(self) -> bool:
        return bool(self.settings.within or self.settings.within_deg)

    @property
    def is_given(self) -> bool:
        """Whether the user's pose is to be refined and judged, with no search."""
        return self.init is not None and not self.is_limited

    @property
    def is_published(self) -> bool:
        """Whether the answer is to come from uniform samples, as in the paper."""
        return self.settings.sampler == "uniform" and self.init is None and not self.matches
