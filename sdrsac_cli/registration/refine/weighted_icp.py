"""ICP for scenes of which only part is surface. A pair counts by how thin both scans are where it lies.

So ground, roofs and stems steer the pose, and foliage does only where there is nothing else.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.normals import fit_planes
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.geometry.voxel_grid import voxel_means
from sdrsac_cli.registration.motion import turn_about
from sdrsac_cli.registration.preprocess.plan import Plan
from sdrsac_cli.registration.refine.icp import point_step

FEWEST = 12  # pairs, for a step


@dataclass(frozen=True)
class Weighting:
    """Lengths are in fine cells."""

    points: int = 50_000  # of the small scan, that are thinned
    thinning: float = 0.5  # so that the crowd of points around a scanner counts no more than the rest
    probes: int = 4000
    neighbours: int = 9  # from each scan, for a plane
    reach: float = 2.0  # of a pair
    cauchy: float = 3.0  # times the median weighted gap: where a pair's weight is halved
    longest_step: float = 1.0
    point_steps: int = 30
    steps: int = 3  # between two fits of the planes


WEIGHTING = Weighting()


class Contact(NamedTuple):
    """The probes that have the large scan within reach, in its frame."""

    rows: np.ndarray  # into the probes
    points: np.ndarray
    partners: np.ndarray
    normals: np.ndarray
    thickness: np.ndarray  # of both scans' neighbourhoods together, along the normal
    width: np.ndarray  # and across it

    @property
    def gaps(self) -> np.ndarray:
        return np.einsum("ki,ki->k", self.partners - self.points, self.normals)

    @property
    def distances(self) -> np.ndarray:
        return np.linalg.norm(self.partners - self.points, axis=1)

    def deviations(self, slack: float = 0.0) -> np.ndarray:
        """The gap to be expected of each pair, if the pose is off by `slack`."""
        floor = np.partition(self.thickness, len(self.rows) // 5)[len(self.rows) // 5] + 1e-9
        squares = self.thickness**2 * (1 + (self.distances / (self.width + 1e-9)) ** 2)
        return np.sqrt(squares + floor**2 + slack**2)


class WeightedIcp:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._tree = plan, plan.large.scan.tree
        self._from_file = plan.from_file(plan.large)
        self._to_file = invert(plan.large.centred_from_file) @ np.diag([plan.cell] * 3 + [1])
        points = spread(plan.small_points, WEIGHTING.points)
        means, _, labels = voxel_means(points, WEIGHTING.thinning)
        own = np.empty(len(means), dtype=int)
        own[labels] = np.arange(len(points))
        self._thinned = KdTree(points[own])
        self.probes = points[np.random.default_rng(0).permutation(own)[: WEIGHTING.probes]]

    def run(self, pose: np.ndarray, rows: np.ndarray, slacks: tuple[float, ...]) -> np.ndarray:
        """Move those `rows` of the probes, with planes fitted anew for each slack."""
        for slack in slacks:
            contact = self.contact(pose, rows)
            for step in range(WEIGHTING.steps):
                if step:
                    contact = self._paired_again(contact, pose)
                if len(contact.rows) < FEWEST:
                    return pose
                pose = _step(contact, slack / 1.5**step) @ pose
        return pose

    def run_on_points(self, pose: np.ndarray, rows: np.ndarray, method: str) -> np.ndarray:
        """Point to point instead, for a user who has asked for such a `method`."""
        contact = self.contact(pose, rows)
        for _ in range(WEIGHTING.point_steps):
            if len(contact.rows) < FEWEST:
                break
            pose = point_step(method, contact.points, contact.partners, contact.distances) @ pose
            contact = self._paired_again(contact, pose)
        return pose

    def contact(self, pose: np.ndarray, rows: np.ndarray, reach: float = WEIGHTING.reach) -> Contact:
        plan, count = self._plan, WEIGHTING.neighbours
        rows = rows[self._nearest(move(self.probes[rows], pose), reach) >= 0]
        points = move(self.probes[rows], pose)
        found = self._tree.neighbours(move(points, self._to_file), count, team=plan.team)[0]
        own = self._thinned.neighbours(self.probes[rows], count, team=plan.team)[0]
        other, own = (
            move(tree.points.take(some.ravel(), axis=0), to_large).reshape(-1, count, 3)
            for tree, some, to_large in ((self._tree, found, self._from_file), (self._thinned, own, pose))
        )
        both = np.hstack([part - np.einsum("kni->ki", part)[:, None] / count for part in (own, other)])
        normals, spreads = _lines(both[..., :2]) if plan.flat else _planes(both)
        return Contact(rows, points, other[:, 0], normals, spreads[:, 0], spreads[:, 1])

    def _paired_again(self, contact: Contact, pose: np.ndarray) -> Contact:
        points = move(self.probes[contact.rows], pose)
        found = self._nearest(points, WEIGHTING.reach)
        contact = contact._replace(points=points, partners=move(self._tree.points[found], self._from_file))
        return Contact(*(column[found >= 0] for column in contact))

    def _nearest(self, points: np.ndarray, reach: float) -> np.ndarray:
        return self._tree.nearest(move(points, self._to_file), reach * self._plan.cell, self._plan.team)[0]


def _planes(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    numbers = np.arange(offsets.size // 3, dtype=np.int32).reshape(offsets.shape[:2])
    return fit_planes(offsets.reshape(-1, 3), numbers)[1:]


def _lines(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The normals, in the plane, of the lines through sets of offsets; and the spreads across and along."""
    variances, axes = np.linalg.eigh(np.einsum("kni,knj->kij", offsets, offsets) / offsets.shape[1])
    return np.pad(axes[:, :, 0], [(0, 0), (0, 1)]), np.sqrt(np.maximum(variances, 0))


def _step(contact: Contact, slack: float) -> np.ndarray:
    gaps, deviations, normals = contact.gaps, contact.deviations(slack), contact.normals
    typical = max(np.partition(np.abs(gaps) / deviations, len(gaps) // 2)[len(gaps) // 2], 0.3)
    weights = 1 / (deviations**2 + (gaps / (WEIGHTING.cauchy * typical)) ** 2)
    centre = np.einsum("ki->i", contact.points) / len(gaps)
    arms = contact.points - centre
    radius = np.sqrt(np.mean(arms**2)) + 1e-9
    rows = np.vstack([np.cross(arms / radius, normals).T, normals.T, gaps])
    system = np.einsum("ik,jk->ij", rows[:6] * weights, rows)
    system[:, :6] += 1e-7 * np.trace(system) * np.eye(6)  # leaves alone what the data do not fix
    change = np.linalg.solve(system[:, :6], system[:, 6])
    change /= max(1.0, float(np.linalg.norm(change)) / WEIGHTING.longest_step)
    angle = float(np.linalg.norm(change[:3])) / radius
    step = turn_about(change[:3], angle, centre) if angle else np.eye(4)
    step[:3, 3] += change[3:]
    return step
