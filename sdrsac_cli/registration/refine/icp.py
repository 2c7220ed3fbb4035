"""ICP on the scans' own points, unthinned."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, kabsch, move
from sdrsac_cli.registration.preprocess.level import Level
from sdrsac_cli.registration.refine.point_to_plane import PlaneStep
from sdrsac_cli.registration.refine.tuning import REFINE

ROUNDING = 1e-7  # voxels


def choose_method(level: Level) -> str:
    """Point to plane, unless one scan's heavy noise is best averaged out against the other's clean points."""
    cleaner, noisier = sorted((level.source.scan.noise, level.target.scan.noise))
    return "point" if level.blur and cleaner < noisier / 3 else "plane"


class Pairing(NamedTuple):
    """Moved points and their nearest neighbours, in voxels."""

    points: np.ndarray
    partners: np.ndarray
    found: np.ndarray  # the partners' indices in their tree
    distances: np.ndarray


class Icp:
    """Moves the noisier or sparser scan onto the other, whichever of them is the source."""

    def __init__(self, level: Level, method: str) -> None:
        self._level, self._method = level, method
        source, target = level.source.scan, level.target.scan
        self._backward = max(target.spacing, 2 * target.noise) > 1.2 * max(source.spacing, 2 * source.noise)
        self._moving, self._fixed = (target, source) if self._backward else (source, target)
        self._local_from_file = np.diag([1 / level.voxel] * 3 + [1]) @ self._fixed.local_from_file
        self._file_from_local = invert(self._fixed.local_from_file) @ np.diag([level.voxel] * 3 + [1])
        self._noise = np.hypot(source.noise, target.noise) / level.voxel
        self._plane_step = PlaneStep(self._fixed, level.voxel, level.team)

    def run(self, pose: np.ndarray, points: int, steps: int, reach: float = 1.0) -> np.ndarray:
        """Up to `steps` steps on up to `points` points, pairing none farther apart than `reach` voxels."""
        if self._method == "none":
            return pose
        sample = spread(self._moving.sample, points) / self._level.voxel
        pose = invert(pose) if self._backward else pose
        reach = max(reach, 4 * self._noise)
        for _ in range(steps):
            pairing = self._pair(sample, pose, reach)
            if len(pairing.points) < 6:
                break
            if self._method == "plane":
                step = self._plane_step(*pairing[:3])
            else:
                step = point_step(self._method, *pairing[:2], pairing.distances)
            pose = step @ pose
            probes = pairing.points[:: len(pairing.points) // 50 + 1]
            moved = np.abs(move(probes, step) - probes).max()
            typical = float(np.median(pairing.distances))
            if moved <= typical * (0.08 if self._method == "plane" else 0.002) + 1e-11:
                break
            reach = min(reach, max(reach * 0.8, 1.0, 4 * self._noise, 3 * moved))
        return invert(pose) if self._backward else pose

    def finish(self, pose: np.ndarray) -> np.ndarray:
        """The final ICP: most of the way on a few points, then the rest on many."""
        if self._method == "plane":
            return self.run(
                self.run(pose, points=REFINE.rough_points, steps=20), points=REFINE.final_points, steps=2
            )
        return self.run(self.run(pose, points=2000, steps=60), points=20_000, steps=30)

    def improves_on(self, start: np.ndarray, pose: np.ndarray) -> bool:
        """False if `pose` is within the scans' noise of `start`, and brings their points no closer.

        Closeness alone must not decide: a moving LiDAR's rings match best when it is taken to stand still.
        """
        apart = float(self._level.metric.distance(start, pose))
        if apart > REFINE.unchanged:
            return True
        (start_distance, _), (distance, gap) = self._misfit(start), self._misfit(pose)
        return apart > gap + ROUNDING or distance + ROUNDING < start_distance

    def _misfit(self, pose: np.ndarray) -> tuple[float, float]:
        """The mean distance to the other scan's points, capped at half a voxel, and the gap to its planes."""
        sample = spread(self._moving.sample, 2000) / self._level.voxel
        pairing = self._pair(sample, invert(pose) if self._backward else pose, 0.5)
        distance = (pairing.distances.sum() + 0.5 * (len(sample) - len(pairing.points))) / len(sample)
        return float(distance), self._plane_step.typical_gap(*pairing[:3])

    def _pair(self, sample: np.ndarray, pose: np.ndarray, reach: float) -> Pairing:
        level, tree = self._level, self._fixed.tree
        found, distances = tree.nearest(
            move(sample, self._file_from_local @ pose), reach * level.voxel, level.team
        )
        rows = np.flatnonzero(found >= 0)
        partners = move(tree.points.take(found[rows], axis=0), self._local_from_file)
        return Pairing(
            move(sample.take(rows, axis=0), pose), partners, found[rows], distances[rows] / level.voxel
        )


def point_step(method: str, points: np.ndarray, partners: np.ndarray, distances: np.ndarray) -> np.ndarray:
    if method == "trimmed":  # Chetverikov's choice of the share: least error over share cubed
        ordered = np.sort(distances)
        cost = np.cumsum(ordered**2) / np.arange(1, len(ordered) + 1) ** 4.0
        fewest = max(3, len(ordered) * 2 // 5)
        weights = (distances <= ordered[fewest + cost[fewest:].argmin()]).astype(float)
    elif method == "irls":  # Cauchy's weights
        weights = 1 / (1 + (distances / (np.median(distances) + 1e-12)) ** 2)
    else:
        weights = np.ones(len(distances))
    return kabsch(points, partners, weights)
