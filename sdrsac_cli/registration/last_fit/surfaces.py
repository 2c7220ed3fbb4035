"""ICP between two surfaces, on more points for as long as they lower its error."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.icp.kernels import least_squares
from sdrsac_cli.registration.icp.loop import Pairs, icp
from sdrsac_cli.registration.last_fit.covariance import Body, Error, of_surfaces
from sdrsac_cli.registration.last_fit.overlap import Overlap, Queries, choose_queries, overlap_of
from sdrsac_cli.registration.last_fit.weights import weighed
from sdrsac_cli.registration.scan.view import View

QUERIES, FEW_QUERIES = 1200, 500  # at first; and in all, for a pair that is not aligned
MORE = 5  # times as many, in each further round
LEAST, MOST = 3000, 100_000  # queries, where the rounds end
SHARE = 5  # points for each query, from which their neighbourhoods leave little out
FEWEST = 10  # places in the overlap, that show anything
PROJECTIONS, STEPS = 4, 6  # the most in a round; and the most steps on each
STALE = 0.15  # of a piece's width: a pose that moves farther needs new projections
INDEPENDENT = 0.2  # the share of the error that must be noise, for more points to be tried
SUSPECT, SURE = 1.5, 5.0  # standard deviations of a scale: after one step, and in the end
GAIN = 0.8  # of the variance, that they must bring it under for yet more to be


class Surfaces(NamedTuple):
    pose: np.ndarray
    error: Error
    even: Overlap  # spread by area


def on_surfaces(
    view: View, pose: np.ndarray, motion: np.ndarray, body: Body, is_tight: bool, is_thorough: bool
) -> Surfaces | None:
    """None if the scans hardly overlap."""
    count = QUERIES if is_thorough else FEW_QUERIES
    queries = choose_queries(view, pose, count, True, False)
    pose, even = settle(queries, pose, motion, is_tight, PROJECTIONS if is_thorough else 2)
    if not is_enough(even):
        return None
    error = of_surfaces(weighed(even, pose, 0.0, is_tight), motion, body, view.voxel)
    is_spent = False
    most = max(min(MOST, (len(view.source.tree.points) + len(view.target.tree.points)) // SHARE), LEAST)
    while is_thorough and not is_spent and count < most and error.independent > INDEPENDENT:
        count = most if 2 * MORE * count > most else MORE * count
        queries = choose_queries(view, pose, count, False, True)
        is_spent = sum(len(each.points) for each in queries) < 0.7 * count
        closer, overlap = settle(queries, pose, motion, is_tight, 2)
        if not is_enough(overlap):
            break
        smaller = of_surfaces(weighed(overlap, closer, 0.0, is_tight), motion, body, view.voxel)
        gain = body.variance(smaller.covariance) / (body.variance(error.covariance) + 1e-300)
        if gain < 1:
            pose, error = closer, smaller
        if gain > GAIN:
            break
    return Surfaces(pose, error, even)


def growth_of(surfaces: Surfaces, scaled: np.ndarray, body: Body, voxel: float) -> np.ndarray:
    """The twist that a fit with a scale would add, if its scale is beyond doubt. A rigid fit hides that."""
    pose = step_on(surfaces.even, surfaces.pose, scaled, False, 1)
    error = of_surfaces(weighed(surfaces.even, pose), scaled, body, voxel)
    if body.twist(surfaces.pose, pose)[6] ** 2 <= SUSPECT**2 * error.covariance[6, 6]:
        return np.zeros(7)
    pose = step_on(surfaces.even, pose, scaled, False, 3 * STEPS)
    error = of_surfaces(weighed(surfaces.even, pose), scaled, body, voxel)
    twist = body.twist(surfaces.pose, pose)
    return twist * (twist[6] ** 2 > SURE**2 * error.covariance[6, 6] + 1e-18)


def settle(
    queries: list[Queries], pose: np.ndarray, motion: np.ndarray, is_tight: bool, projections: int
) -> tuple[np.ndarray, Overlap]:
    """A projection costs as much as many steps, so it serves until the pose has moved off it."""
    for _ in range(projections):
        overlap = overlap_of(queries, pose, queries[0].way.thread_pool)
        if not is_enough(overlap):
            break
        before, pose = pose, step_on(overlap, pose, motion, is_tight)
        places = spread(overlap.source[:, :3], 100)
        moved = np.linalg.norm(move(places, pose) - move(places, before), axis=1).mean()
        if moved < STALE * np.median(spread(overlap.widths, 100)):
            break
    return pose, overlap


def step_on(
    overlap: Overlap, pose: np.ndarray, motion: np.ndarray, is_tight: bool, steps: int = STEPS
) -> np.ndarray:
    def pairing(pose: np.ndarray, max_distance: float) -> Pairs:
        return weighed(overlap, pose, max_distance, is_tight)

    return icp(pose, pairing, [0.0] * steps, motion, least_squares, 1 / math.sqrt(len(overlap.weights)))


def is_enough(overlap: Overlap) -> bool:
    return int(np.count_nonzero(overlap.weights)) >= FEWEST
