"""Scans at their noise level, rebuilt on demand from the points that merging keeps of each."""

import functools
from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.thinned_scan import ThinnedScan
from sdrsac_cli.multiway.tuning import MULTIWAY
from sdrsac_cli.registration.judge.evidence.sides import contradictions
from sdrsac_cli.registration.scan.contact import DetailPair
from sdrsac_cli.registration.scan.detail import Detail
from sdrsac_cli.runtime.threads import ALONE

KEPT = 32  # scans whose detail stays in memory


class Details:
    """Scans go by their index in `thinned`, and poses are between their local frames."""

    def __init__(self, thinned: Sequence[ThinnedScan]) -> None:
        self.thinned = thinned
        self._detail = functools.lru_cache(KEPT)(lambda scan: _rebuild(thinned[scan]))

    def pair(self, moving: int, fixed: int) -> DetailPair:
        voxel = max(self.thinned[moving].voxel, self.thinned[fixed].voxel)
        return DetailPair(self._detail(moving), self._detail(fixed), False, voxel, ALONE, 1e-3 * voxel)

    def are_surfaces(self, *scans: int) -> bool:
        return all(self.thinned[scan].is_surface for scan in scans)

    def rule_out(self, source: int, target: int, pose: np.ndarray) -> bool:
        """Whether much of one scan lies where the other saw through, or on surfaces seen from behind."""
        if self.thinned[source].station is None or self.thinned[target].station is None:
            return False
        agreeing = impossible = 0.0
        for pair, motion in ((self.pair(source, target), pose), (self.pair(target, source), invert(pose))):
            queries = pair.moving.queries(MULTIWAY.detail_queries)
            contact = pair.touch(queries, motion)
            said = contradictions(pair, queries, contact, pair.moving.sight, pair.fixed.sight)
            agreeing += pair.agreement(contact)[~said.behind].sum()
            impossible += np.sum(said.behind | said.violations)
        return bool(impossible > MULTIWAY.stray_sightings + MULTIWAY.most_impossible * agreeing)


def _rebuild(scan: ThinnedScan) -> Detail:
    points = scan.detail_points.astype(np.float64)
    detail = Detail(KdTree(points), points, np.eye(4), scan.voxel, MULTIWAY.detail_spacing * scan.voxel)
    # The thinned points no longer show where they were seen from.
    detail.station = scan.station
    return detail
