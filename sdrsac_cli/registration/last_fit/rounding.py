"""Coordinates in coarse steps: heights in whole metres, a camera's depths, a map's cells, a CT's voxels.

The terraces of two such scans fit each other exactly at the wrong shift. So no residual counts as smaller
than the rounding allows, and the error that a whole terrace shares does not average out.
"""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.points import rounding_step
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.registration.scan.detail import NORMAL, POINT, ROUGHNESS
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.scan.view import View

POINTS, PLACES = 2000, 200
FEWEST_LEVELS = 5  # fewer are the shape itself
UNEVEN_LEVELS = 20, 0.25  # of steps that grow with the range: the fewest, and the most for each point
FLAT = 0.2  # a terrace's roughness, over the rounding's
SQUARE = 0.99  # the cosine between its normal and an axis


class Rounding(NamedTuple):
    """Standard deviations along the normals."""

    each: float = 0.0  # of a residual
    shared: float = 0.0  # of their mean


def rounding_of(view: View) -> Rounding:
    """Of both scans, in the target's unit."""
    both = zip(view.source.once(_rounding), view.target.once(_rounding), strict=True)
    return Rounding(*(math.hypot(view.scale * own, other) for own, other in both))


def _rounding(scan: PreparedScan) -> Rounding:
    if scan.mesh:
        return Rounding()
    points, places = spread(scan.tree.points, POINTS), scan.detail.queries(PLACES)
    steps = np.zeros((len(places), 3))
    steps[:, 2] = _steps(points[:, 2], places[:, POINT][:, 2])
    # Where each place has one height, a grid in plan only says where the heights were taken.
    if is_lattice := scan.plane is not None or (steps.any() and _is_stacked(scan)):
        steps[:, :2] = np.column_stack([_steps(points[:, k], places[:, POINT][:, k]) for k in (0, 1)])
    if not steps.any():
        return Rounding()
    normals = np.abs(places[:, NORMAL])
    variances = np.square(normals * steps).sum(axis=1) / 12
    is_terrace = (normals.max(axis=1) > SQUARE) & (places[:, ROUGHNESS] ** 2 < FLAT**2 * variances)
    levels = places[np.arange(len(places)), normals.argmax(axis=1)][is_terrace]
    shares = np.unique(levels, return_counts=True)[1] / max(len(levels), 1)
    # On a lattice, terraces are often whole steps apart, as the walls of a house are, and then err alike.
    alike = np.square(shares).sum() ** (0.5 if is_lattice else 1)
    return Rounding(math.sqrt(variances.mean()), math.sqrt((variances * is_terrace).mean() * alike))


def _steps(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Of one coordinate's rounding, at each of the `places`."""
    levels = np.unique(values)
    if len(levels) < FEWEST_LEVELS:
        return np.zeros(len(places))
    step, gaps = rounding_step(levels), np.diff(levels)
    if step or not UNEVEN_LEVELS[0] <= len(levels) <= UNEVEN_LEVELS[1] * len(values):
        return np.full(len(places), step)
    return np.interp(places, levels[1:-1], np.minimum(gaps[:-1], gaps[1:]))


def _is_stacked(scan: PreparedScan) -> bool:
    """Whether some points stand right above others."""
    points = scan.tree.points
    plans = points[scan.tree.neighbours(spread(points, PLACES), min(9, len(points)))[0], :2]
    return bool((plans[:, 1:] == plans[:, :1]).all(axis=2).any())
