"""ICP on the scans' own points, unthinned."""

from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.core.planes import fit_planes
from sdrsac_cli.core.quality import spread
from sdrsac_cli.core.rigid import invert, kabsch, move, newton_step
from sdrsac_cli.core.workspace import Workspace

Method = Literal["plane", "point", "trimmed", "irls", "none"]
T = dict(k=12, c=4.0, n1=1500, n2=10000, t=1.5, flat=0.0, it2=4)


def choose_method(work: Workspace) -> Method:
    """Point to plane, unless heavy noise on one scan is best averaged out against the other's clean points."""
    cleaner, noisier = sorted((work.source.scan.noise, work.target.scan.noise))
    return "point" if work.blur and cleaner < noisier / 3 else "plane"


class Pairing(NamedTuple):
    """Moved points and their nearest neighbours, in voxels."""

    points: np.ndarray
    partners: np.ndarray
    found: np.ndarray  # the partners' indices in their tree
    distances: np.ndarray


class Icp:
    """Moves the noisier or sparser scan onto the other, whichever of them is the source."""

    def __init__(self, work: Workspace, method: Method) -> None:
        self._work, self._method = work, method
        source, target = work.source.scan, work.target.scan
        self._backward = max(target.spacing, 2 * target.noise) > 1.2 * max(source.spacing, 2 * source.noise)
        self._moving, self._fixed = (target, source) if self._backward else (source, target)
        self._local_from_file = np.diag([1 / work.voxel] * 3 + [1]) @ self._fixed.local_from_file
        self._file_from_local = invert(self._fixed.local_from_file) @ np.diag([work.voxel] * 3 + [1])
        self._noise = np.hypot(source.noise, target.noise) / work.voxel
        self._plane_slots = np.zeros(len(self._fixed.tree.points), dtype=np.int32)  # 0 until fitted
        self._planes = np.zeros((1, 8))

    def run(self, pose: np.ndarray, points: int, steps: int, reach: float = 1.0) -> np.ndarray:
        """Up to `steps` steps on up to `points` points, pairing none farther apart than `reach` voxels."""
        if self._method == "none":
            return pose
        sample = spread(self._moving.sample, points) / self._work.voxel
        pose = invert(pose) if self._backward else pose
        reach = max(reach, 4 * self._noise)
        for _ in range(steps):
            pairing = self._pair(sample, pose, reach)
            if len(pairing.points) < 6:
                break
            step = self._plane_step(pairing) if self._method == "plane" else self._point_step(pairing)
            pose = step @ pose
            probes = pairing.points[:: len(pairing.points) // 50 + 1]
            moved = np.abs(move(probes, step) - probes).max()
            typical = float(np.median(pairing.distances))
            if moved <= typical * (0.02 if self._method == "plane" else 0.002) + 1e-11:
                break
            reach = min(reach, max(reach * 0.8, 1.0, 4 * self._noise, 3 * moved))
        return invert(pose) if self._backward else pose

    def finish(self, pose: np.ndarray) -> np.ndarray:
        """The final ICP: most of the way on a few points, then the rest on many."""
        if self._method == "plane":
            return self.run(self.run(pose, T["n1"], 20), T["n2"], T["it2"])
        return self.run(self.run(pose, 2000, 60), 20_000, 30)

    def misfit(self, pose: np.ndarray) -> float:
        """The mean distance to the other scan, each capped at a quarter of a voxel."""
        sample = spread(self._moving.sample, 2000) / self._work.voxel
        pairing = self._pair(sample, invert(pose) if self._backward else pose, 0.25)
        return float((pairing.distances.sum() + 0.25 * (len(sample) - len(pairing.points))) / len(sample))

    def _pair(self, sample: np.ndarray, pose: np.ndarray, reach: float) -> Pairing:
        work, tree = self._work, self._fixed.tree
        found, distances = tree.nearest(
            move(sample, self._file_from_local @ pose), reach * work.voxel, work.team
        )
        rows = np.flatnonzero(found >= 0)
        partners = move(tree.points.take(found[rows], axis=0), self._local_from_file)
        return Pairing(
            move(sample.take(rows, axis=0), pose), partners, found[rows], distances[rows] / work.voxel
        )

    def _point_step(self, pairing: Pairing) -> np.ndarray:
        distances = pairing.distances
        if self._method == "trimmed":  # Chetverikov's choice of the share: least error over share cubed
            ordered = np.sort(distances)
            cost = np.cumsum(ordered**2) / np.arange(1, len(ordered) + 1) ** 4.0
            fewest = max(3, len(ordered) * 2 // 5)
            weights = (distances <= ordered[fewest + cost[fewest:].argmin()]).astype(float)
        elif self._method == "irls":  # Cauchy's weights
            weights = 1 / (1 + (distances / (np.median(distances) + 1e-12)) ** 2)
        else:
            weights = np.ones(len(distances))
        return kabsch(pairing.points, pairing.partners, weights)

    def _plane_step(self, pairing: Pairing) -> np.ndarray:
        planes = self._planes_at(pairing.found)
        normals, extent = planes[:, 3:6], planes[:, 6]
        gaps = np.einsum("ij,ij->i", planes[:, :3] - pairing.points, normals)
        # A plane speaks only for its own patch, which keeps points past the edge of the overlap out.
        aside = pairing.distances**2 - np.einsum("ij,ij->i", pairing.partners - pairing.points, normals) ** 2
        roots = np.maximum(1 - aside / (T["t"] * extent) ** 2, 0) * (1 - planes[:, 7]) ** T["flat"]
        step = np.eye(4)
        if np.count_nonzero(roots) < 6:
            return step
        width = T["c"] * 1.48 * np.median(np.abs(gaps[roots > 0])) + 1e-12
        roots /= np.sqrt(1 + (gaps / width * 2) ** 2)
        roots *= np.abs(gaps) < 2.5 * width
        rows = np.vstack([np.cross(pairing.points, normals).T, normals.T, gaps]) * roots
        newton_step(np.einsum("ik,jk->ij", rows[:6], rows), step)
        return step

    def _planes_at(self, found: np.ndarray) -> np.ndarray:
        """Point, normal and extent of the fixed scan's planes, each fitted when it is first needed."""
        fixed, voxel = self._fixed, self._work.voxel
        new = np.unique(found[self._plane_slots[found] == 0])
        if len(new):
            points = fixed.tree.points.take(new, axis=0)
            k = int(np.clip(18 * (fixed.noise / fixed.spacing) ** 2, T["k"], 96))
            planes = fit_planes(fixed.tree.points, fixed.tree.neighbours(points, k, team=self._work.team)[0])
            anchors = move(planes.centres if fixed.noise else points, self._local_from_file)
            normals = np.einsum("ij,kj->ki", fixed.local_from_file[:3, :3], planes.normals)
            self._plane_slots[new] = len(self._planes) + np.arange(len(new))
            self._planes = np.vstack(
                [
                    self._planes,
                    np.hstack([anchors, normals, planes.spreads[:, 2:] / voxel, planes.roundness[:, None]]),
                ]
            )
        return self._planes.take(self._plane_slots[found], axis=0)
