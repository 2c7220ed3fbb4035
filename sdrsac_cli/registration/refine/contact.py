"""How the probes of one scan lie against the detail of another, for many poses at once."""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.pose_distance import PoseMetric
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.preprocess.detail import NORMAL, OFFSET, POINT, ROUGHNESS, WIDTH, Detail
from sdrsac_cli.registration.preprocess.scan import PreparedScan
from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import ALONE, Team

PATCH = 1.6  # a plane speaks for this many times its width, which keeps out points past an edge


class Contact(NamedTuple):
    """Arrays of poses × probes, in the fixed scan's frame."""

    points: np.ndarray  # the moved probes
    normals: np.ndarray  # of the fixed surface beneath them
    gaps: np.ndarray  # from the probe to that surface, along its normal
    over: np.ndarray  # 1 straight over the surface, 0 past its edge or out of reach
    cosines: np.ndarray  # between the two normals
    noise: np.ndarray  # the standard deviation of the gap, were the two one surface
    found: np.ndarray  # the nearest point of the fixed scan, or -1

    @property
    def feet(self) -> np.ndarray:
        return self.points + self.gaps[..., None] * self.normals


@dataclass(frozen=True)
class DetailPair:
    """Two scans' detail. Poses take the moving scan onto the fixed one, in the files' coordinates."""

    moving: Detail
    fixed: Detail
    is_backward: bool  # the moving scan is the target
    voxel: float
    team: Team
    least_noise: float
    is_sided: bool = False  # each has a known station or faces, so a surface's front is told from its back

    @property
    def source(self) -> Detail:
        return self.fixed if self.is_backward else self.moving

    @property
    def noise(self) -> float:
        """The usual standard deviation of a gap."""
        return max(math.hypot(self.moving.roughness, self.fixed.roughness), self.least_noise)

    def oriented(self, poses: np.ndarray) -> np.ndarray:
        """From source-onto-target to moving-onto-fixed, or back."""
        return invert(poses) if self.is_backward else poses

    def apart(self, poses: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """In voxels RMS."""
        return self._metric.distance(poses, pose) / self.voxel

    def across(self, pose: np.ndarray, other: np.ndarray) -> float:
        """How far apart two poses put the surface, along its normals."""
        probes = self.moving.probes(200)
        between = invert(other) @ pose
        steps = move(probes[:, POINT], between) - probes[:, POINT]
        normals = (probes[:, NORMAL] + probes[:, NORMAL] @ between[:3, :3].T) / 2  # halfway, for a turn
        return float(np.sqrt(np.mean(np.einsum("ij,ij->i", steps, normals) ** 2)))

    def is_same(self, pose: np.ndarray, other: np.ndarray, within: float = 0.3) -> bool:
        """Less than `within` voxels apart, and on the same surface."""
        return bool(self.apart(pose, other) < within) and self.across(pose, other) < 2.5 * self.noise

    def distinct(self, poses: np.ndarray, scores: np.ndarray, apart: float, most: int) -> np.ndarray:
        return self._metric.distinct(poses, scores, apart * self.voxel, most)

    @functools.cached_property
    def _metric(self) -> PoseMetric:
        return PoseMetric(self.moving.probes(200))

    def reversed(self) -> "DetailPair":
        return replace(self, moving=self.fixed, fixed=self.moving, is_backward=not self.is_backward)

    def touch(self, probes: np.ndarray, poses: np.ndarray, reach: float) -> Contact:
        """`reach` is in voxels."""
        return touch(probes, self.fixed, poses, reach * self.voxel, self.team)

    def tolerance(self, noise: np.ndarray) -> np.ndarray:
        return np.maximum(noise, self.least_noise)

    def facing(self, probes: np.ndarray, poses: np.ndarray, contact: Contact) -> np.ndarray:
        """The cosine between the two normals; negative only where the two were seen from opposite sides."""
        if not self.is_sided:
            return np.abs(contact.cosines)
        own = self.moving.fronts(probes[:, POINT], probes[:, NORMAL])
        return contact.cosines * own * self.fixed.fronts(contact.points, contact.normals)


def detail_pair(source: PreparedScan, target: PreparedScan, voxel: float, team: Team) -> DetailPair:
    """The smaller scan moves, since more of it overlaps."""
    first, second = team.map(lambda scan: scan.detail, (source, target))
    least_noise = max(math.hypot(source.noise, target.noise), 1e-3 * voxel)
    is_backward = second.area < 0.8 * first.area
    return DetailPair(
        *((second, first) if is_backward else (first, second)), is_backward, voxel, team, least_noise
    )


def touch(probes: np.ndarray, fixed: Detail, poses: np.ndarray, reach: float, team: Team = ALONE) -> Contact:
    poses = np.ascontiguousarray(poses)
    points = np.stack([move(probes[:, POINT], pose) for pose in poses])
    found = fixed.tree.nearest(points.reshape(-1, 3), reach, team)[0].reshape(points.shape[:2])
    normals, measures = np.zeros(points.shape), np.zeros((4, *found.shape))
    _measure(probes, poses, points, found, fixed.planes(found, team), fixed.roughness, normals, measures)
    return Contact(points, normals, measures[0], measures[1], measures[2], measures[3], found)


@kernel
def _measure(
    probes: np.ndarray,
    poses: np.ndarray,
    points: np.ndarray,
    found: np.ndarray,
    planes: np.ndarray,
    least_roughness: float,
    normals: np.ndarray,
    measures: np.ndarray,
) -> None:
    for k in range(len(poses)):
        for i in range(len(probes)):
            j = found[k, i]
            measures[3, k, i] = 1.0
            if j < 0:
                continue
            gap = square = cosine = length = 0.0
            for axis in range(3):
                normal, step = planes[j, 3 + axis], planes[j, axis] - points[k, i, axis]
                own = poses[k, axis, 0] * probes[i, 3] + poses[k, axis, 1] * probes[i, 4]
                own += poses[k, axis, 2] * probes[i, 5]
                gap, square, cosine, length = (
                    gap + step * normal,
                    square + step**2,
                    cosine + own * normal,
                    length + own**2,
                )
                normals[k, i, axis] = normal
            beside = (square - gap**2) / ((PATCH * planes[j, WIDTH]) ** 2 + (0.25 * gap) ** 2 + 1e-300)
            measures[0, k, i] = gap + planes[j, OFFSET]
            measures[1, k, i] = min(max(2 - 2 * beside, 0.0), 1.0)
            measures[2, k, i] = cosine / math.sqrt(length)
            # The scatter of a dozen points understates the noise, most of all where it is small by luck.
            measures[3, k, i] = math.sqrt(
                max(planes[j, ROUGHNESS], least_roughness) ** 2 + probes[i, ROUGHNESS] ** 2
            )
