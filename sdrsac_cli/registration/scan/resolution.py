"""A pair of scans at one working resolution. Poses here are between their local frames, in voxels."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.geometry.nearest_grid import BLOCK, NearestGrid, make_grid, to_blocks
from sdrsac_cli.geometry.pose_distance import PoseMetric
from sdrsac_cli.geometry.transforms import invert, move, rescale
from sdrsac_cli.geometry.voxel_grid import central_rows
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.scan.surface import MAX_COARSE_POINTS, Surface, make_surface
from sdrsac_cli.registration.scan.tuning import PREPROCESS
from sdrsac_cli.runtime.threads import ThreadPool


class Side(NamedTuple):
    scan: PreparedScan
    surface: Surface
    grid: NearestGrid
    fine_blocks: np.ndarray
    first_coarse_block: np.ndarray


def derive_voxel(source: PreparedScan, target: PreparedScan) -> float:
    """Between the two scans' own voxels, but no finer than the larger, the sparser or the noisier allows."""
    return max(
        math.sqrt(source.voxel * target.voxel),
        *(
            max(scan.voxel / 2, scan.finest_voxel, PREPROCESS.voxel_per_noise * scan.noise)
            for scan in (source, target)
        ),
    )


def blur_for(noise: float) -> float:
    """How much to smooth a surface with this noise. Both are in voxels."""
    return min(noise, 1.0) if noise > PREPROCESS.heavy_noise else 0.0


def check_voxel(voxel: float, source: PreparedScan, target: PreparedScan) -> float:
    """Refuse a chosen voxel that would blot out both scans, or that float32 could not tell from zero."""
    size = max(source.radius, target.radius)
    if not size / 1e4 <= voxel <= 10 * size:
        derived = derive_voxel(source, target)
        raise ConfigError(
            f"voxel ({voxel:g}) is far from the {derived:.3g} that suits these scans. Leave it out."
        )
    return voxel


class Resolution:
    """Both scans, thinned to one voxel size."""

    def __init__(
        self, source: PreparedScan, target: PreparedScan, voxel: float, seed: int, thread_pool: ThreadPool
    ) -> None:
        self.voxel, self.seed, self.thread_pool = voxel, seed, thread_pool
        self.blur = blur_for(max(source.noise, target.noise) / voxel)
        self.source, self.target = thread_pool.map(self._make_side, (source, target))
        self.target_is_smaller = len(self.target.surface.coarse) < len(self.source.surface.coarse)
        self.smaller, self.larger = (self.source, self.target)[:: -1 if self.target_is_smaller else 1]
        self.metric = PoseMetric(self.smaller.surface.coarse, backward=self.target_is_smaller)

    def surface_of(self, scan: PreparedScan, scale: float = 1.0) -> Surface:
        """The scan's surface at `scale` times the voxel, in units of that."""
        rng = np.random.default_rng(self.seed)
        points = scan.sample
        if (
            self.blur
            and (lacking := (self.blur * self.voxel) ** 2 - scan.noise**2) > (self.blur * self.voxel) ** 2 / 2
        ):
            # Noise rounds edges and merges thin parts, so the cleaner scan is given as much.
            points = np.resize(points, (max(len(points), 30_000), 3))
            points = points + rng.normal(scale=lacking**0.5, size=points.shape)
        return make_surface(points / (self.voxel * scale), self.blur / scale, rng, scan.plane is not None)

    def coarse_rows(self, scale: float) -> tuple[np.ndarray, np.ndarray]:
        """The source's and the target's points with normals, `scale` voxels apart, in units of that."""

        def thin(side: Side) -> np.ndarray:
            if scale < PREPROCESS.thinnable:
                return self.surface_of(side.scan, scale).coarse
            rows = side.surface.fine
            kept = np.random.default_rng(self.seed).permutation(
                central_rows(rows[:, :3].astype(float), scale)
            )
            return rows[kept[:MAX_COARSE_POINTS]] / np.array([scale] * 3 + [1] * 3, dtype=np.float32)

        source, target = self.thread_pool.map(thin, (self.source, self.target))
        return source, target

    def oriented(self, poses: np.ndarray) -> np.ndarray:
        """From source-onto-target to smaller-onto-larger, or back."""
        return invert(poses) if self.target_is_smaller else poses

    def to_files(self, pose: np.ndarray) -> np.ndarray:
        return (
            invert(self.target.scan.local_from_file)
            @ rescale(pose, self.voxel)
            @ self.source.scan.local_from_file
        )

    def pairs_to_files(self, pairs: np.ndarray) -> np.ndarray:
        """Rows of a source point and a target point."""
        sides = (pairs[:, :3], self.source), (pairs[:, 3:], self.target)
        return np.hstack([move(ends * self.voxel, invert(side.scan.local_from_file)) for ends, side in sides])

    def from_files(self, pose: np.ndarray) -> np.ndarray:
        local = self.target.scan.local_from_file @ pose @ invert(self.source.scan.local_from_file)
        return rescale(local, 1 / self.voxel)

    def _make_side(self, scan: PreparedScan) -> Side:
        surface = self.surface_of(scan)
        return Side(
            scan, surface, make_grid(surface.fine), to_blocks(surface.fine), to_blocks(surface.coarse[:BLOCK])
        )
