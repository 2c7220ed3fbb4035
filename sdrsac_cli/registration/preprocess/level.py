"""A pair of scans at one working resolution. Poses here are between their local frames, in voxels."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.geometry.nearest_grid import BLOCK, NearestGrid, make_grid, to_blocks
from sdrsac_cli.geometry.pose_distance import PoseMetric
from sdrsac_cli.geometry.transforms import invert, rescale
from sdrsac_cli.geometry.voxel_grid import central_rows
from sdrsac_cli.registration.motion import MOST_TILT, Upright, up_vector
from sdrsac_cli.registration.preprocess.scan import PreparedScan
from sdrsac_cli.registration.preprocess.surface import MAX_COARSE_POINTS, Surface, make_surface
from sdrsac_cli.registration.preprocess.tuning import PREPROCESS
from sdrsac_cli.runtime.threads import Team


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


class Level:
    """Both scans, thinned to one voxel size."""

    def __init__(
        self,
        source: PreparedScan,
        target: PreparedScan,
        voxel: float,
        seed: int,
        team: Team,
        blur: float | None = None,
        up: str | None = None,
    ) -> None:
        self.voxel, self.seed, self.team, self.up = voxel, seed, team, up
        noise = max(source.noise, target.noise) / voxel if blur is None else blur
        self.blur = blur_for(noise)
        self.source, self.target = team.map(self._make_side, (source, target))
        self.target_is_smaller = target.voxel < source.voxel
        smaller = self.target if self.target_is_smaller else self.source
        self.metric = PoseMetric(smaller.surface.coarse, backward=self.target_is_smaller)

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
        return make_surface(points / (self.voxel * scale), self.blur / scale, rng)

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

        source, target = self.team.map(thin, (self.source, self.target))
        return source, target

    @functools.cached_property
    def closer(self) -> "Level | None":
        """The next finer level, unless the scans are too sparse or too noisy to show more."""
        source, target, voxel = self.source.scan, self.target.scan, PREPROCESS.closer * self.voxel
        if self.blur or voxel < max(source.finest_voxel, target.finest_voxel):
            return None
        return Level(source, target, voxel, self.seed, self.team, blur=0.0, up=self.up)

    def to_files(self, pose: np.ndarray) -> np.ndarray:
        return (
            invert(self.target.scan.local_from_file)
            @ rescale(pose, self.voxel)
            @ self.source.scan.local_from_file
        )

    def from_files(self, pose: np.ndarray) -> np.ndarray:
        local = self.target.scan.local_from_file @ pose @ invert(self.source.scan.local_from_file)
        return rescale(local, 1 / self.voxel)

    def barely_moves(self, pose: np.ndarray) -> bool:
        return bool(self.metric.distance(pose, self.from_files(np.eye(4))) < PREPROCESS.barely)

    def is_upright(self, poses: np.ndarray, slack: float) -> np.ndarray:
        """Which poses the `up` setting allows, with `slack` degrees to spare. All, if it is not set."""
        if self.up is None:
            return np.ones(len(poses), dtype=bool)
        return self._upright().tilt(poses) <= MOST_TILT + slack

    def righted(self, poses: np.ndarray) -> np.ndarray:
        """Each pose, tilted back to what the `up` setting allows."""
        if self.up is None:
            return poses
        source_up, target_up, centre = self._upright()
        if self.target_is_smaller:  # the smaller scan's centre stays in place
            return invert(Upright(target_up, source_up, centre).righted(invert(poses)))
        return Upright(source_up, target_up, centre).righted(poses)

    def _upright(self) -> Upright:
        assert self.up
        source_up, target_up = (
            side.scan.local_from_file[:3, :3] @ up_vector(self.up) for side in (self.source, self.target)
        )
        return Upright(source_up, target_up, np.zeros(3))

    def halves_of(self, scan: PreparedScan) -> list[Side]:
        """Two surfaces of one scan that have no point in common."""
        order = np.random.default_rng(self.seed).permutation(len(scan.sample))
        return self.team.map(
            self._make_side, (replace(scan, sample=scan.sample[order[i::2]]) for i in (0, 1))
        )

    def _make_side(self, scan: PreparedScan) -> Side:
        surface = self.surface_of(scan)
        return Side(
            scan, surface, make_grid(surface.fine), to_blocks(surface.fine), to_blocks(surface.coarse[:BLOCK])
        )
