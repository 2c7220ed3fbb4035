"""A problem's two scans, with what is worked out about them when first needed. It holds no opinion."""

import zlib
from dataclasses import replace

import numpy as np

from sdrsac_cli.registration.kind import Kind, common_planes
from sdrsac_cli.registration.motion import Motion
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.scan.control import agreeing_matches
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.scan.top_view import footprint
from sdrsac_cli.registration.views import Views
from sdrsac_cli.runtime.threads import Memo, lazy

VOXELS_IN_OUTLINE = 20  # in the radius of a 2D scan
MOST_MATCHES = 6000  # of more, a random share is used


class ScanPair:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.settings, self.thread_pool = problem, problem.settings, problem.thread_pool
        planes = common_planes(problem.source, problem.target)
        self.source = self._seen(problem.source, planes and planes[0])
        self.target = self._seen(problem.target, planes and planes[1])
        self.motion = Motion(problem, planes)
        self.kind = Kind(self.source, self.target, self.settings, planes, self.motion.verticals)
        self.views = Views(self.kind, self.settings, self.thread_pool)
        self.once = Memo()

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream of its own, so that no draw depends on what else has run."""
        return np.random.default_rng([self.settings.seed, zlib.crc32(purpose.encode())])

    @lazy
    def matches(self) -> np.ndarray | None:
        """K×6."""
        if not self.problem.matches:
            return None
        pairs = np.hstack(self.problem.matches)
        return pairs if len(pairs) <= MOST_MATCHES else self.rng("matches").permutation(pairs)[:MOST_MATCHES]

    @lazy
    def control_points(self) -> int:
        """How many of the matches agree with each other, if nearly all do."""
        count = 0 if self.matches is None else agreeing_matches(self.matches, self.views.voxel)
        return count if count >= 3 else 0

    def _seen(self, scan: PreparedScan, plane: np.ndarray | None) -> PreparedScan:
        """The scan as this pair takes it: 2D if both are, and with its intensity if that is wanted."""
        if scan.intensity is not None and not self.settings.appearance:
            scan = scan.once(_plain)
        return scan if plane is None else scan.once(_flat, tuple(plane))


def _plain(scan: PreparedScan) -> PreparedScan:
    return replace(scan, intensity=None, sample_intensity=None)


def _flat(scan: PreparedScan, normal: tuple[float, ...]) -> PreparedScan:
    voxel = footprint(scan, plane := np.array(normal)).radius / VOXELS_IN_OUTLINE
    return replace(scan, plane=plane, voxel=voxel or scan.voxel, noise=0.0)
