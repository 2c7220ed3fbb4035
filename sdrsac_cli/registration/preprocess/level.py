"""A pair of scans at one working resolution. Poses here are between their local frames, in voxels."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.geometry.nearest_grid import BLOCK, Lookup, make_lookup, to_blocks
from sdrsac_cli.geometry.pose_distance import PoseRuler
from sdrsac_cli.geometry.transforms import invert, rescale
from sdrsac_cli.registration.preprocess.scan import PreparedScan
from sdrsac_cli.registration.preprocess.surface import Surface, make_surface
from sdrsac_cli.runtime.threads import Team

HEAVY_NOISE = 0.3  # voxels; from here on normals mean nothing until the cloud is smoothed


class Side(NamedTuple):
    scan: PreparedScan
    surface: Surface
    lookup: Lookup
    fine_blocks: np.ndarray
    first_coarse_block: np.ndarray


def derive_voxel(source: PreparedScan, target: PreparedScan) -> float:
    """Between the two scans' own voxels, but no finer than the larger, the sparser or the noisier allows."""
    return max(
        math.sqrt(source.voxel * target.voxel),
        *(max(scan.voxel / 2, scan.finest_voxel, 1.2 * scan.noise) for scan in (source, target)),
    )


def check_voxel(voxel: float, source: PreparedScan, target: PreparedScan) -> float:
    """Refuse a chosen voxel that would blot out both scans, or that float32 could not tell from zero."""
    size = max(source.radius, target.radius)
    if not size / 1e4 <= voxel <= 10 * size:
        derived = derive_voxel(source, target)
        raise ConfigError(
            f"voxel ({voxel:g}) is far from the {derived:.3g} that suits these scans. Leave it out."
        )
    return voxel


class Workspace:
    def __init__(
        self,
        source: PreparedScan,
        target: PreparedScan,
        voxel: float,
        seed: int,
        team: Team,
        blur: float | None = None,
    ) -> None:
        self.voxel, self.seed, self.team = voxel, seed, team
        noise = max(source.noise, target.noise) / voxel if blur is None else blur
        self.blur = min(noise, 1.0) if noise > HEAVY_NOISE else 0.0
        self.source, self.target = team.map(self._make_side, (source, target))
        self.target_is_smaller = target.voxel < source.voxel
        smaller = self.target if self.target_is_smaller else self.source
        self.ruler = PoseRuler(smaller.surface.coarse, backward=self.target_is_smaller)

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
        return bool(self.ruler.distance(pose, self.from_files(np.eye(4))) < 2.0)

    def halves_of(self, scan: PreparedScan) -> list[Side]:
        """Two surfaces of one scan that have no point in common."""
        order = np.random.default_rng(self.seed).permutation(len(scan.sample))
        return self.team.map(
            self._make_side, (replace(scan, sample=scan.sample[order[i::2]]) for i in (0, 1))
        )

    def _make_side(self, scan: PreparedScan) -> Side:
        surface = self.surface_of(scan)
        return Side(
            scan, surface, make_lookup(surface), to_blocks(surface.fine), to_blocks(surface.coarse[:BLOCK])
        )
