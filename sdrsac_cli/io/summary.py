"""What `sdrsac info` says about a cloud."""

from typing import TypedDict

import numpy as np

from sdrsac_cli.geometry.points import bounds, finite_points
from sdrsac_cli.io.cloud import Cloud

_SPACING_SAMPLE = 20_000
_TREE_POINTS = 200_000


class Summary(TypedDict):
    """Positions and spacing are None where there are too few finite points for them."""

    points: int
    dropped: int
    centroid: list[float] | None
    min: list[float] | None
    max: list[float] | None
    spacing: float | None
    fields: list[str]
    faces: int
    scans: int
    columns: list[int] | None  # of a table: those of x, y and perhaps z, from 1


def summarise(cloud: Cloud, scans: int = 1) -> Summary:
    points = finite_points(cloud.usable_points())
    low, high = bounds(points)
    # Sums are taken over the unit cube, where they neither overflow nor lose digits far from the origin.
    middle, size = low / 2 + high / 2, float((high / 2 - low / 2).max()) or 1.0
    unit = points - middle
    unit /= size
    spacing = _spacing(unit) * size if (low != high).any() else np.inf
    return Summary(
        points=len(points),
        dropped=len(cloud.points) - len(points),
        centroid=(middle + size * np.array([axis.mean() for axis in unit.T])).tolist()
        if len(points)
        else None,
        min=low.tolist() if len(points) else None,
        max=high.tolist() if len(points) else None,
        spacing=spacing if np.isfinite(spacing) else None,
        fields=["x", "y", "z", *cloud.fields],
        faces=len(next(iter(cloud.faces.values()))) if cloud.faces else 0,
        scans=scans,
        columns=[place + 1 for place in cloud.taken.places] if cloud.taken else None,
    )


def _spacing(points: np.ndarray) -> float:
    """The median distance from a sample of the points to their nearest distinct neighbour among all."""
    from scipy.spatial import KDTree  # slow to import, and a refused file never gets here

    chosen = np.random.default_rng(0).choice(len(points), min(len(points), _SPACING_SAMPLE), replace=False)
    sample, nearest = points[chosen], np.full(len(chosen), np.inf)
    parts = [points[start : start + _TREE_POINTS] for start in range(0, len(points), _TREE_POINTS)]
    # A file's next rows lie together, far from most of the sample. Rows from all over bound the search first.
    for part in parts if len(parts) == 1 else [points[:: len(parts)], *parts]:
        # Sorted by a mix of the coordinates, copies of a point lie side by side.
        part = part.take(np.argsort(part[:, 0] + part[:, 1] * np.e + part[:, 2] * np.pi), axis=0)
        x, y, z = (part[1:] != part[:-1]).T
        tree = KDTree(part[np.append(True, x | y | z)], leafsize=64, balanced_tree=False, compact_nodes=False)
        # Neighbours beyond the median so far cannot lower it, and far searches are the slow ones.
        reach = np.sort(nearest)[len(nearest) // 2]
        distances, _ = tree.query(sample, k=2, distance_upper_bound=reach)
        nearest = np.minimum(nearest, np.where(distances > 0, distances, np.inf).min(axis=1))
    return float(np.median(nearest))
