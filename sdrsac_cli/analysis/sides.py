"""Which side of a scan's surface is its front: the one that it was seen from, or else the upper one."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.scan.detail import NORMAL, POINT, is_flat
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.upright import up_vector


class Siding(NamedTuple):
    steep: float = 0.25  # the upward part of a normal, below which a surface is a wall and has no upper side
    queries: int = 600
    neighbours: int = 24  # that a density is measured on
    explained: float = 0.75  # of the scatter in density: the most that a view from a station may leave
    beneath: float = 0.95  # of the surface, that lies higher than a station which is under it
    hollow: float = 0.1  # of the radius: how far the centre must lie above the ground for walls to face it


SIDING = Siding()


class Sides:
    def __init__(self, scan: PreparedScan, up: str | None) -> None:
        self._up, self.up = up_vector(up or "z"), up or "z"
        self.station = _station(scan, self._up)
        queries = scan.detail.queries(SIDING.queries)
        centre = queries[:, POINT].mean(axis=0)
        arms, rises = queries[:, POINT] - centre, queries[:, NORMAL] @ self._up
        # Walls go on from the ground that they stand on, or from the top that they carry.
        height = np.mean(np.einsum("ki,ki->k", arms, queries[:, NORMAL]) * rises)
        self._outward = -1 if height < -SIDING.hollow * scan.radius else 1
        # A lone wall runs through the centre, so it is judged from a little way off.
        thinnest = scan.local_from_file[2, :3]
        self._inside = centre - self._outward * 0.03 * scan.radius * thinnest * np.sign(thinnest.sum())

    def signs(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """1 where a normal points to the front, else -1."""
        if self.station is not None:
            lean = np.einsum("ki,ki->k", self.station - points, normals)
        else:
            rises = normals @ self._up
            outward = self._outward * np.einsum("ki,ki->k", points - self._inside, normals)
            lean = np.where(np.abs(rises) > SIDING.steep, rises, outward)
        return np.where(lean < 0, -1.0, 1.0)


def _station(scan: PreparedScan, up: np.ndarray) -> np.ndarray | None:
    if _is_seen_from(np.zeros(3), scan, up):
        return np.zeros(3)
    if not (sight := scan.detail.sight):
        return None
    # Open ground can be seen whole from beneath too, so a station there needs the density's word.
    is_beneath = (
        np.mean((scan.detail.queries(SIDING.queries)[:, POINT] - sight.station) @ up > 0) > SIDING.beneath
    )
    return None if is_beneath and not _is_seen_from(sight.station, scan, up) else sight.station


def _is_seen_from(station: np.ndarray, scan: PreparedScan, up: np.ndarray) -> bool:
    """Whether the points thin out as rays from there do, and not as a grid of heights does."""
    planes = scan.detail.planes_near(move(spread(scan.sample, SIDING.queries), invert(scan.local_from_file)))
    planes = planes[is_flat(planes) & (planes[:, POINT] != station).any(axis=1)]
    if len(planes) < SIDING.queries / 4:
        return False
    points, normals = planes[:, POINT], planes[:, NORMAL]
    densities = -2 * np.log(scan.tree.neighbours(points, SIDING.neighbours)[1][:, -1])
    rays = points - station
    ranges = np.linalg.norm(rays, axis=1)

    def scatter(cosines: np.ndarray, fading: np.ndarray | float = 0.0) -> float:
        misfit = densities - np.log(np.abs(cosines) + 0.1) + fading
        return float(np.mean(np.abs(misfit - np.median(misfit))))

    from_station = scatter(np.einsum("ki,ki->k", rays, normals) / ranges, 2 * np.log(ranges))
    return from_station < SIDING.explained * min(scatter(normals @ up), scatter(np.ones(len(points))))
