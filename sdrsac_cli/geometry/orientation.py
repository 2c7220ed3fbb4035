"""Signs for a scan's normals, so that the front of a thin part can be told from its back."""

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree

DISTANCES = (0.05, 0.15, 0.4, 1.0, 2.5, 6.0)  # of the viewpoints tried, in the scan's radii
GRAZING = 0.1  # the cosine under which a point barely counts as seen from either side
SMOOTH = 0.7  # the cosine between the normals of neighbours on one surface


def turn_inward(rows: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """`rows` with their normals all to one side of the surface, mostly that of the scan's centre.

    Both arguments hold points with normals, about that centre. Two scans of one side of a surface
    then agree, whether they saw a room from within or an object from without.
    """
    viewpoint = _viewpoint(probes)

    def seen(these: np.ndarray) -> np.ndarray:
        is_away = np.einsum("ij,ij->i", viewpoint - these[:, :3], these[:, 3:]) < 0
        return np.where(is_away[:, None], -these[:, 3:], these[:, 3:])

    sign = -1 if np.vdot(probes[:, :3], seen(probes)) > 0 else 1
    return np.hstack([rows[:, :3], sign * seen(rows)])


def _viewpoint(probes: np.ndarray) -> np.ndarray:
    """Where the scanner may have stood: from there, neighbours are seen from the same side."""
    tree = KdTree(probes[:, :3])
    points, normals = tree.points, probes[tree.rows, 3:]
    found = tree.neighbours(points, 4)[0][:, 1:]
    first, second = np.nonzero(found >= 0)[0], found[found >= 0]
    cosines = np.einsum("ij,ij->i", normals[first], normals[second])
    alike = np.sign(cosines) * (np.abs(cosines) > SMOOTH)

    def best_of(places: np.ndarray) -> np.ndarray:
        rays = places[:, None] - points
        lengths = np.maximum(GRAZING * np.linalg.norm(rays, axis=2), np.finfo(float).tiny)
        sides = np.clip(np.einsum("kij,ij->ki", rays, normals), -lengths, lengths) / lengths
        return places[np.einsum("ki,ki,i->k", sides[:, first], sides[:, second], alike).argmax()]

    radius = np.linalg.norm(points, axis=1).max()
    best = best_of(np.vstack([distance * radius * star(40) for distance in DISTANCES]))
    for step in (0.4, 0.2, 0.1):
        best = best_of(best + step * max(np.linalg.norm(best), DISTANCES[0] * radius) * star(20))
    return best


def star(count: int) -> np.ndarray:
    """The origin, then `count` points spread over the unit sphere."""
    steps = np.arange(count) + 0.5
    heights, turns = 1 - 2 * steps / count, np.pi * (3 - 5**0.5) * steps
    rings = np.sqrt(1 - heights**2)
    return np.vstack([np.zeros(3), np.column_stack([rings * np.cos(turns), rings * np.sin(turns), heights])])
