"""How the queries of one scan lie against the detail of another."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.station import Sight
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.scan.detail import NORMAL, OFFSET, POINT, ROUGHNESS, WIDTH, Detail
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import ThreadPool

NOISE_WIDTHS = 4.0  # standard deviations of the noise, within which a query agrees
PARALLEL = 0.7  # the cosine between two normals of one surface
HOVERING = 1.0  # voxels; a surface says nothing about a point that is farther from it
ROUGH = 2.0  # times the usual noise; agreement on a rougher spot counts for less
SHARP = 0.048  # voxels; noisier scans show nothing that their coarse surfaces do not
SMOOTH = 0.4  # of a scan; if less of it is surface, its normals are no guide to which pairs are true
PATCH = 1.6  # a plane speaks for this many times its width, which keeps out points past an edge


class Contact(NamedTuple):
    """A row for each query, in the fixed scan's frame."""

    points: np.ndarray  # the moved queries
    own_normals: np.ndarray  # and their normals, of either sign
    normals: np.ndarray  # of the fixed surface beneath them
    residuals: np.ndarray  # from the query to that surface, along its normal
    over: np.ndarray  # 1 straight over the surface, 0 past its edge or out of reach
    cosines: np.ndarray  # between the two normals
    noise: np.ndarray  # the standard deviation of the residual, were the two one surface
    found: np.ndarray  # the nearest point of the fixed scan, or -1

    @property
    def projections(self) -> np.ndarray:
        return self.points + self.residuals[:, None] * self.normals

    @property
    def is_facing(self) -> np.ndarray:
        return (self.over > 0.5) & (np.abs(self.cosines) > PARALLEL)


@dataclass(frozen=True)
class DetailPair:
    """Poses take the moving scan onto the fixed one, in the files' coordinates. Lengths are the latter's."""

    moving: Detail
    fixed: Detail
    is_backward: bool  # the moving scan is the target
    voxel: float
    thread_pool: ThreadPool
    least_noise: float
    scale: float = 1.0  # by about which the poses enlarge the moving scan

    @property
    def noise(self) -> float:
        """The usual standard deviation of a residual."""
        return max(math.hypot(self.scale * self.moving.roughness, self.fixed.roughness), self.least_noise)

    @property
    def sights(self) -> tuple[Sight | None, Sight | None]:
        """The moving scan's and the fixed one's, found side by side."""
        return self.thread_pool.both(lambda: self.moving.sight, lambda: self.fixed.sight)

    def oriented(self, poses: np.ndarray) -> np.ndarray:
        """From source-onto-target to moving-onto-fixed, or back."""
        return invert(poses) if self.is_backward else poses

    def reversed(self) -> "DetailPair":
        voxel, least_noise = self.voxel / self.scale, self.least_noise / self.scale
        return DetailPair(
            self.fixed,
            self.moving,
            not self.is_backward,
            voxel,
            self.thread_pool,
            least_noise,
            1 / self.scale,
        )

    def queries_over(self, pose: np.ndarray, reach: float, count: int) -> np.ndarray:
        """Up to `count` that the pose brings within `reach` voxels of the fixed scan."""
        return self.moving.queries_near(self.fixed.tree, pose, reach * self.voxel, count, self.thread_pool)

    def touch(self, queries: np.ndarray, pose: np.ndarray, reach: float = HOVERING) -> Contact:
        """`reach` is in voxels."""
        queries, fixed = np.ascontiguousarray(queries), self.fixed
        points = move(queries, pose)
        found = fixed.tree.nearest(points, reach * self.voxel, self.thread_pool)[0]
        (own, normals), measures = np.zeros((2, *points.shape)), np.zeros((4, len(found)))
        contact = Contact(points, own, normals, measures[0], measures[1], measures[2], measures[3], found)
        planes = fixed.planes(found, self.thread_pool)
        _measure(queries, invert(pose), float(self.scale), planes, fixed.roughness, self.least_noise, contact)
        return contact

    def touch_each(self, queries: np.ndarray, poses: np.ndarray, reach: float) -> Contact:
        """With the rows of one pose after those of the last."""
        moved, turns = np.tile(queries, (len(poses), 1, 1)), poses[:, :3, :3].swapaxes(1, 2)
        moved[..., POINT] = queries[:, POINT] @ turns + poses[:, None, :3, 3]
        moved[..., NORMAL] = queries[:, NORMAL] @ turns
        return self.touch(moved.reshape(-1, queries.shape[1]), np.eye(4), reach)

    def agreement(self, contact: Contact) -> np.ndarray:
        """From 0 to 1 for each query. Rough spots agree with anything, so they count for less."""
        closeness = np.maximum(1 - (contact.residuals / (NOISE_WIDTHS * contact.noise)) ** 2, 0) ** 2
        telling = np.minimum(ROUGH * self.noise / contact.noise, 1)
        return closeness * telling * contact.over * (np.abs(contact.cosines) > PARALLEL)

    def differing(self, contact: Contact, pose: np.ndarray) -> np.ndarray:
        """The queries that are clearly off the other surface, where each scan lacks what the other has."""
        is_off = (contact.over > 0.5) & self.clearly_off(contact)
        is_off[is_off] = ~self.is_own_surface(contact, pose, is_off)
        return is_off

    def clearly_off(self, contact: Contact) -> np.ndarray:
        return np.abs(contact.residuals) > np.maximum(6 * contact.noise, 0.04 * self.voxel)

    def is_own_surface(self, contact: Contact, pose: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Whether the moving scan has the surface beneath each chosen query too, as with a thin part."""
        projections = move(self.fixed.tree.points[contact.found[chosen]], invert(pose))
        distances = self.scale * self.moving.tree.nearest(projections, HOVERING * self.voxel / self.scale)[1]
        return distances < 0.7 * np.abs(contact.residuals[chosen])


def detail_pair(
    source: PreparedScan, target: PreparedScan, voxel: float, thread_pool: ThreadPool, scale: float = 1.0
) -> DetailPair:
    """The smaller scan moves, since more of it overlaps. The `voxel` is in the target's unit."""
    first, second = thread_pool.map(lambda scan: scan.detail, (source, target))
    thread_pool.map(lambda detail: detail.roughness, (first, second))  # needed soon, and quicker side by side
    pair = DetailPair(first, second, False, voxel, thread_pool, 1e-3 * voxel, scale)
    return pair.reversed() if second.area < 0.8 * first.area * scale**2 else pair


@kernel
def _measure(
    queries: np.ndarray,
    inverse: np.ndarray,
    scale: float,
    planes: np.ndarray,
    least_roughness: float,
    least_noise: float,
    contact: Contact,
) -> None:
    """Fill in the `contact`, which has its points and what they found."""
    points, own_normals, normals, residuals, over, cosines, noise, found = contact
    for i in range(len(points)):
        a, b, c = queries[i, 3], queries[i, 4], queries[i, 5]
        for axis in range(3):
            own_normals[i, axis] = inverse[0, axis] * a + inverse[1, axis] * b + inverse[2, axis] * c
        length = math.sqrt(own_normals[i, 0] ** 2 + own_normals[i, 1] ** 2 + own_normals[i, 2] ** 2)
        for axis in range(3):
            own_normals[i, axis] /= length
        j, noise[i] = found[i], least_noise
        if j < 0:
            continue
        residual = square = 0.0
        for axis in range(3):
            normal, step = planes[j, 3 + axis], planes[j, axis] - points[i, axis]
            residual, square, normals[i, axis] = residual + step * normal, square + step**2, normal
            cosines[i] += own_normals[i, axis] * normal
        beside = (square - residual**2) / ((PATCH * planes[j, WIDTH]) ** 2 + (0.25 * residual) ** 2 + 1e-300)
        residuals[i], over[i] = residual + planes[j, OFFSET], min(max(2 - 2 * beside, 0.0), 1.0)
        # The scatter of a dozen points understates the noise, most of all where it is small by luck.
        variance = max(planes[j, ROUGHNESS], least_roughness) ** 2 + (scale * queries[i, ROUGHNESS]) ** 2
        noise[i] = max(math.sqrt(variance), least_noise)
