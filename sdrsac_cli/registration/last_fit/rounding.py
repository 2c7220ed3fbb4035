"""Heights in coarse steps, as in an elevation model of whole metres.

The terraces of two such scans fit each other exactly at the wrong shift, so no residual counts as smaller
than the rounding allows.
"""

import math

import numpy as np

from sdrsac_cli.geometry.points import rounding_step
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.scan.view import View

POINTS, PLACES = 1000, 200
FEWEST_LEVELS = 5  # fewer are the shape itself


def rounding_of(view: View) -> float:
    """The standard deviation that it adds to a residual, in the target's unit."""
    steps = view.scale * view.source.once(_height_step), view.target.once(_height_step)
    return math.hypot(*steps) / math.sqrt(12)


def _height_step(scan: PreparedScan) -> float:
    """0 if points stand right above each other: a wall's rows are no rounding."""
    points = scan.tree.points
    heights = np.unique(spread(points, POINTS)[:, 2])
    if scan.mesh or len(heights) < FEWEST_LEVELS or not (step := rounding_step(heights)):
        return 0.0
    plans = points[scan.tree.neighbours(spread(points, PLACES), min(9, len(points)))[0], :2]
    return 0.0 if (plans[:, 1:] == plans[:, :1]).all(axis=2).any() else step
