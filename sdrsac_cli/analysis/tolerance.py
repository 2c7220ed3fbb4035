"""Whether a part is within its tolerance. Areas decide, since single points are noise or strays."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.analysis.deviation import DEVIATING, Distances, is_surface
from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.normals import fit_planes
from sdrsac_cli.geometry.subsets import spread

AREA = 16  # neighbouring points, of which three quarters must be out
SPARSE = 3.0  # times the usual width of an area
AMONG = 2.0  # standard deviations of the neighbours, from their middle
EVEN = 0.75  # of an area's interquartile range, which its lower quartile exceeds unless it is noise
SUSPECTS = 2000  # the largest deviations, among which the worst area is sought even if none is out


class Worst(NamedTuple):
    row: int  # of its middle
    deviation: float  # its median
    is_out: bool


def are_strays(tree: KdTree, rows: np.ndarray) -> np.ndarray:
    """Which of these points have few neighbours, and lie on no surface with them."""
    count, is_stray = min(AREA, len(tree.points)), np.zeros(len(rows), dtype=bool)
    usual = np.median(tree.neighbours(spread(tree.points, 500), count)[1][:, -1])
    for start in range(0, len(rows), DEVIATING.chunk):
        part = slice(start, start + DEVIATING.chunk)
        found, distances = tree.neighbours(tree.points[rows[part]], count)
        centres, _, spreads = fit_planes(tree.points, found)
        is_among = np.linalg.norm(tree.points[rows[part]] - centres, axis=1) < AMONG * spreads[:, 2]
        is_stray[part] = (distances[:, -1] > SPARSE * usual) & ~(is_surface(spreads) & is_among)
    return is_stray


def worst_area(tree: KdTree, measured: Distances, limits: np.ndarray) -> Worst | None:
    """Of those beyond their `limits`, or else of all. The distances are those of the tree's points."""
    sizes = np.nan_to_num(np.abs(measured.values), nan=-1)
    largest = np.partition(sizes, rank := max(len(sizes) - SUSPECTS, 0))[rank]
    suspects = np.flatnonzero((sizes > limits) | (sizes >= max(largest, 0)))
    suspects, areas = suspects[~are_strays(tree, suspects)], []
    for start in range(0, len(suspects) if len(sizes) >= AREA else 0, DEVIATING.chunk):
        rows = suspects[start : start + DEVIATING.chunk]
        found, signs = tree.neighbours(tree.points[rows], AREA)[0], np.sign(measured.values[rows])
        # A bent wall has too much on one face, and too little on the other.
        is_opposed = np.einsum("kni,ki->kn", measured.normals[found], measured.normals[rows]) < -0.5
        is_bent = is_opposed & (measured.values[found] * signs[:, None] < 0)
        values = np.nan_to_num(measured.values[found]) * np.where(is_bent, -1, 1) * signs[:, None]
        low, middle, high = np.sort(values, axis=1)[:, [AREA // 4, AREA // 2, -AREA // 4 - 1]].T
        is_out = (low > limits[rows]) & (low > EVEN * (high - low))
        at = np.lexsort([middle, is_out])[-1]
        areas.append(Worst(int(rows[at]), float(signs[at] * middle[at]), bool(is_out[at])))
    return max(areas, key=lambda area: (area.is_out, abs(area.deviation)), default=None)
