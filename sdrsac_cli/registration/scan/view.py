"""A pair of scans as it is seen at one scale and place."""

import math
from dataclasses import replace

import numpy as np

from sdrsac_cli.geometry.depth_map import DepthMap
from sdrsac_cli.geometry.subsets import spread_rows
from sdrsac_cli.geometry.transforms import make_pose, move
from sdrsac_cli.registration.scan.contact import SMOOTH, DetailPair, detail_pair
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.scan.resized import locally_resized
from sdrsac_cli.registration.scan.resolution import Resolution
from sdrsac_cli.registration.scan.texture import Texture
from sdrsac_cli.registration.scan.tuning import PREPROCESS
from sdrsac_cli.runtime.threads import ThreadPool, lazy

CLOSER = 0.55  # of the voxel


class View:
    """The `voxel` is in the target's unit, and poses enlarge the source by about `scale`."""

    def __init__(
        self,
        source: PreparedScan,
        target: PreparedScan,
        voxel: float,
        scale: float,
        seed: int,
        thread_pool: ThreadPool,
    ) -> None:
        self.source, self.target, self.voxel, self.scale = source, target, voxel, scale
        self._seed, self._thread_pool = seed, thread_pool

    @lazy
    def resolution(self) -> Resolution:
        source = self.source if self.scale == 1 else locally_resized(self.source, self.scale)
        return Resolution(source, self.target, self.voxel, self._seed, self._thread_pool)

    @lazy
    def closer(self) -> "View | None":
        """At a finer voxel, unless the scans are too sparse or too noisy to show more."""
        voxel = CLOSER * self.voxel
        if self.resolution.blur or voxel < max(
            self.scale * self.source.finest_voxel, self.target.finest_voxel
        ):
            return None
        return View(self.source, self.target, voxel, self.scale, self._seed, self._thread_pool)

    @lazy
    def ways(self) -> tuple[DetailPair, DetailPair]:
        """The smaller scan onto the larger, and back."""
        forth = detail_pair(self.source, self.target, self.voxel, self._thread_pool, self.scale)
        return forth, forth.reversed()

    @lazy
    def usable_ways(self) -> list[DetailPair]:
        """Both, unless one scan's surface is far the better ruler."""
        for way in self.ways:
            is_model = way.fixed.mesh and not way.moving.mesh
            if is_model or way.moving.smooth_share < min(SMOOTH, way.fixed.smooth_share / 2):
                return [way]
        return list(self.ways)

    @lazy
    def depth_maps(self) -> list[DepthMap | None]:
        """The source's and the target's, if they have stations."""
        return self._thread_pool.map(lambda scan: scan.depth_map, (self.source, self.target))

    @lazy
    def textures(self) -> list[Texture]:
        """The source's and the target's."""
        jobs = (self.source, self.voxel / self.scale), (self.target, self.voxel)
        return self._thread_pool.map(lambda job: Texture(*job), jobs)


def cropped(scan: PreparedScan, centre: np.ndarray, radius: float, voxel: float) -> PreparedScan | None:
    """The part of a large scan around a place, at a small one's `voxel`. None if next to nothing is there."""
    points, chosen = scan.tree.points, []
    for start in range(0, len(points), 1 << 20):
        part = points[start : start + (1 << 20)]
        near = np.flatnonzero(np.abs(part[:, 0] - centre[0]) < radius)
        steps = part.take(near, axis=0) - centre
        chosen.append(start + near[np.einsum("ki,ki->k", steps, steps) < radius**2])
    rows = np.concatenate(chosen)
    if len(rows) <= PREPROCESS.few:
        return None
    rows = rows[np.argsort(scan.tree.rows[rows])][spread_rows(len(rows), PREPROCESS.sample_points // 2)]
    turn = scan.local_from_file[:3, :3]
    local_from_file = make_pose(turn, -turn @ points[rows].mean(axis=0))
    return replace(
        scan,
        local_from_file=local_from_file,
        sample=move(points.take(rows, axis=0), local_from_file),
        sample_normals=None,
        uncropped=scan,
        sample_intensity=None if scan.intensity is None else scan.intensity[scan.tree.rows[rows]],
        radius=radius / math.sqrt(2),
        voxel=voxel,
    )
