"""From where a surface may have been seen, and what a scanner saw through."""

import math
from collections.abc import Callable

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.nearest_grid import EMPTY, NearestGrid
from sdrsac_cli.geometry.orientation import star
from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import lazy

GRAZING = 0.35  # the cosine under which a scanner returns ever less
AS_GOOD = 0.15  # of the surface; a side from which this much more is unseen was not the scanner's
RAYS = 5


def likely_viewpoints(probes: np.ndarray, grid: NearestGrid, is_flat: bool) -> list[tuple[np.ndarray, float]]:
    """The best place on each side of a surface, and the share that it would not see well. The better first.

    `probes` are points with normals, spread evenly, in voxels. A scan that `is_flat` lies in z = 0.
    """
    centre, radius = probes[:, :3].mean(axis=0), float(np.linalg.norm(probes[:, :3].std(axis=0)))

    def ring(count: int) -> np.ndarray:
        return star(count) * [1, 1, 0] if is_flat else star(count)

    def cosines(places: np.ndarray) -> np.ndarray:
        heights, squares = _seen_from(places, probes)
        return heights / (np.sqrt(squares) + 1e-9)

    def unseen(places: np.ndarray) -> np.ndarray:
        grazing = np.maximum(1 - np.abs(cosines(places)) / GRAZING, 0).mean(axis=1)
        return _hidden_shares(places, probes, grid) + grazing / 2

    places = centre + radius * np.vstack(
        [0.4 * ring(10), 0.9 * ring(14)[1:], 2 * ring(16)[1:], 6 * ring(20)[1:]]
    )
    costs, sides, found = unseen(places), np.sign(cosines(places)), []
    is_opposite = np.einsum("ki,i->k", sides, sides[costs.argmin()]) < -0.3 * len(probes)
    for allowed in (~is_opposite, is_opposite):
        if allowed.any() and costs[allowed].min() < costs.min() + AS_GOOD:
            place = places[allowed][costs[allowed].argmin()]
            step = 0.3 * max(float(np.linalg.norm(place - centre)), radius)
            place = _descend(unseen, place[None], step, rounds=5, pattern=ring(8))
            found.append((place, float(unseen(place[None])[0])))
    return sorted(found, key=lambda each: each[1])


def _seen_from(places: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The height of each place over each row's plane, and their squared distance."""
    x, y, z = (places[:, axis, None] - rows[:, axis] for axis in range(3))
    return x * rows[:, 3] + y * rows[:, 4] + z * rows[:, 5], x * x + y * y + z * z


def _descend(
    cost: Callable[[np.ndarray], np.ndarray],
    places: np.ndarray,
    step: float,
    rounds: int,
    pattern: np.ndarray,
) -> np.ndarray:
    for turn in range(rounds):
        places = places[cost(places).argmin()] + step * (-0.7) ** turn * pattern
    return places[cost(places).argmin()]


@kernel
def _hidden_shares(places: np.ndarray, probes: np.ndarray, grid: NearestGrid) -> np.ndarray:
    """For each place, the share of the probes whose line of sight crosses the surface."""
    cells, rows, (x0, y0, z0), density = grid
    shares = np.zeros(len(places))
    for k in range(len(places)):
        for i in range(len(probes)):
            x, y, z = probes[i, 0], probes[i, 1], probes[i, 2]
            dx, dy, dz = places[k, 0] - x, places[k, 1] - y, places[k, 2] - z
            length = math.sqrt(dx * dx + dy * dy + dz * dz) + 1e-9
            dx, dy, dz, along = dx / length, dy / length, dz / length, 1.0
            while along < length:
                a, b = int((x + along * dx - x0) * density), int((y + along * dy - y0) * density)
                c = int((z + along * dz - z0) * density)
                if not (0 <= a < cells.shape[0] and 0 <= b < cells.shape[1] and 0 <= c < cells.shape[2]):
                    break
                j = cells[a, b, c]
                if j == EMPTY:
                    along += 2.0
                    continue
                u, v, w = rows[j, 0] - x, rows[j, 1] - y, rows[j, 2] - z
                height = u * rows[j, 3] + v * rows[j, 4] + w * rows[j, 5]
                hit = height / (dx * rows[j, 3] + dy * rows[j, 4] + dz * rows[j, 5] + 1e-12)
                miss = (hit * dx - u) ** 2 + (hit * dy - v) ** 2 + (hit * dz - w) ** 2
                if abs(height) > 0.6 and 1.0 < hit < length and miss < 0.12:
                    shares[k] += 1 / len(probes)
                    break
                along += 0.6
    return shares


class Sight:
    """The rays of one scan."""

    def __init__(self, station: np.ndarray, points: np.ndarray) -> None:
        self.station, self._points = station, points

    @lazy
    def _rays(self) -> tuple[KdTree, np.ndarray]:
        directions, ranges = self._rays_to(self._points)
        tree = KdTree(directions)
        return tree, ranges[tree.rows]

    def fronts(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """1 where a normal points to the scanner's side, and -1 where it points away."""
        return np.sign(np.einsum("ij,ij->i", self.station - points, normals))

    def look(
        self, points: np.ndarray, normals: np.ndarray, margin: float, beside: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which patches were seen through, and which were hidden, by at least the `margin`.

        To see through one, the nearest rays must all pass it, within `beside`.
        """
        depths, offsets = self._ends(points, normals)
        return (depths > margin).all(axis=1) & (offsets[:, 1] < beside), np.sum(depths < -margin, axis=1) > 0

    def _ends(self, points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far behind each patch its nearest rays end (NaN for none), and how far beside it they pass."""
        directions, ranges = self._rays_to(points)
        rays, lengths = self._rays
        found, angles = rays.neighbours(directions, RAYS, within=0.08)
        heights = np.einsum("ij,ij->i", self.station - points, normals)[:, None]
        descents = np.einsum("kni,ki->kn", rays.points.take(found, axis=0), normals) * lengths.take(found)
        depths = -np.sign(heights) * (heights + descents)
        return np.where(found >= 0, depths, np.nan), angles * ranges[:, None]

    def _rays_to(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rays = points - self.station
        ranges = np.sqrt(np.einsum("ij,ij->i", rays, rays))
        return rays / np.maximum(ranges, 1e-300)[:, None], ranges
