"""ICP between two surfaces, on more points for as long as they lower its error."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.quadrics import MANY
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.icp.kernels import deviation_of, least_squares
from sdrsac_cli.registration.icp.loop import icp
from sdrsac_cli.registration.icp.motions import RIGID
from sdrsac_cli.registration.last_fit.covariance import Body, Error, of_surfaces, with_unseen
from sdrsac_cli.registration.last_fit.overlap import NEIGHBOURS, Overlap, Queries, choose_queries, overlap_of
from sdrsac_cli.registration.last_fit.rounding import rounding_of
from sdrsac_cli.registration.last_fit.stable import on_stable_part
from sdrsac_cli.registration.last_fit.weights import Weighing, pairs_of, weighed
from sdrsac_cli.registration.scan.view import View

QUERIES, FEW_QUERIES = 1200, 500  # at first; and in all, for a pair that is not aligned
MORE = 5  # times as many, in each further round
LEAST, MOST = 3000, 100_000  # queries, where the rounds end
SHARE = 3  # points for each query, from which their neighbourhoods leave little out
FEWEST = 10  # places in the overlap, that show anything
PROJECTIONS, STEPS = 4, 6  # the most in the first round; and the most steps on each
SETTLED = 3.0, 1.0  # times the residuals over the root of their count: the last step, at first and later
STALE = 0.25  # of a piece's width: a pose that moves farther needs new projections
INDEPENDENT = 0.5, 0.25  # the share of the error that must be noise for more points: at first, and later
SHARED = (0.55, 0.9), (3.0, 0.5)  # at such shares, how much of the usual residual every place has
ALIASED = 0.25  # of the scatter: residuals so small show it to be relief, as of a coarse grid, and no noise
GAIN = 0.8  # of the variance, that they must bring it under for yet more to be
TIGHT = 3.0  # times the scans' noise: the limit of a pose that fits a part to that
TELLING = 0.7  # of the residuals, that a scale or a pose must bring them under, to be clearly better
SPARE = 1.1  # times the way to the scaled pose, which one projection does not quite reach
AS_CLOSE = 1.1  # times the residuals
SUSPECT, SURE = 1.5, 4.0  # standard deviations of a scale: by one step, and in the end


class Surfaces(NamedTuple):
    pose: np.ndarray
    error: Error
    even: Overlap  # spread by area
    weighing: Weighing


def on_surfaces(
    view: View,
    pose: np.ndarray,
    motion: np.ndarray,
    body: Body,
    start: np.ndarray | None = None,
    is_tight: bool = False,
    is_thorough: bool = True,
) -> Surfaces | None:
    """None if the scans hardly overlap. `start` is the user's, if that is nearly in place."""
    count, way = QUERIES if is_thorough else FEW_QUERIES, view.ways[0]
    noise, rounding = way.noise * view.voxel / way.voxel, rounding_of(view).each
    weighing = Weighing(TIGHT * max(noise, rounding) if is_tight else math.inf, rounding=rounding)
    queries = choose_queries(view, pose, count, True)
    pose, even = _settle(view, queries, pose, motion, weighing, PROJECTIONS if is_thorough else 2)
    if is_thorough and not is_tight and (stable := on_stable_part(even, pose, motion, start, rounding)):
        weighing = weighing._replace(limit=stable[1])
        pose, even = _settle(view, queries, stable[0], motion, weighing, PROJECTIONS)
    if not _is_enough(even):
        return None
    found = Surfaces(
        pose, of_surfaces(weighed(even, pose, weighing), motion, body, view.voxel), even, weighing
    )
    if not is_thorough:
        return found if start is None else _unless_as_good_from(view, start, found, queries, motion, body)
    best = _on_more_points(view, found, motion, body)
    error = with_unseen(best.error, found.error.independent, pairs_of(even, best.pose), motion, body)
    return best._replace(error=error)


def step_on(
    overlap: Overlap, pose: np.ndarray, motion: np.ndarray, weighing: Weighing, steps: int = STEPS
) -> np.ndarray:
    settled = SETTLED[len(overlap.weights) > QUERIES] / math.sqrt(len(overlap.weights))
    return icp(
        pose, lambda at, _: weighed(overlap, at, weighing), [0.0] * steps, motion, least_squares, settled
    )


def is_contradicted(found: Surfaces, other: np.ndarray, body: Body) -> bool:
    """Whether the surfaces fit clearly worse under another pose, which lies beyond their error."""
    is_beyond = body.size(body.twist(found.pose, other)) > body.uncertainty(found.error)
    return is_beyond and _misfit(found.even, found.pose) < TELLING * _misfit(found.even, other)


def with_scale(found: Surfaces, scaled: np.ndarray, body: Body, voxel: float) -> tuple[Error, float]:
    """The error, with any scale that is beyond doubt; and its logarithm, if it is the misfit's cause."""
    pose, even, weighing = found.pose, found.even, found.weighing
    error = of_surfaces(weighed(even, pose, weighing), scaled, body, voxel)
    if error.offset[6] ** 2 <= SUSPECT**2 * error.covariance[6, 6] + 1e-18:
        return found.error, 0.0
    pose = step_on(even, pose, scaled, weighing)
    error = of_surfaces(weighed(even, pose, weighing), scaled, body, voxel)
    twist = body.twist(found.pose, pose) + error.offset
    if twist[6] ** 2 <= SURE**2 * error.covariance[6, 6]:
        return found.error, 0.0
    if _misfit(even, pose) > TELLING * _misfit(even, found.pose):
        return found.error._replace(offset=twist), 0.0
    error = with_unseen(error, error.independent, pairs_of(even, pose), scaled, body)
    return error._replace(offset=SPARE * twist), float(twist[6])


def way_to_rigid(found: Surfaces, body: Body, voxel: float) -> float:
    """How far a turn that was forbidden would move the source, if the surfaces show one beyond doubt."""
    pose = step_on(found.even, found.pose, RIGID, found.weighing)
    free = of_surfaces(weighed(found.even, pose, found.weighing), RIGID, body, voxel)
    way = body.size(body.twist(found.pose, pose) + free.offset)
    return SPARE * way if way**2 > SURE**2 * body.variance(free.covariance) else 0.0


def _on_more_points(view: View, found: Surfaces, motion: np.ndarray, body: Body) -> Surfaces:
    count, points = QUERIES, len(view.source.tree.points) + len(view.target.tree.points)
    is_aliased = _misfit(found.even, found.pose) < ALIASED * np.median(found.even.scatter)
    neighbours = MANY if is_aliased else NEIGHBOURS
    most = max(min(MOST, points // SHARE), LEAST) * NEIGHBOURS // neighbours
    weighing = found.weighing._replace(shared=float(np.interp(found.error.independent, *SHARED)))
    # A scan's errors against a mesh are mostly shared, yet the choice of so few places shows in the pose.
    is_mesh = any(way.fixed.mesh for way in view.ways)
    while count < most and (is_mesh or found.error.independent > INDEPENDENT[count > QUERIES]):
        count = most if 2 * MORE * count > most else MORE * count
        queries = choose_queries(view, found.pose, count, False, neighbours)
        pose, overlap = _settle(view, queries, found.pose, motion, weighing, 2)
        # Points that lie closer than their noise show no surface until they are thinned.
        if not _is_enough(overlap) or overlap.is_flat.mean() < found.even.is_flat.mean() / 2:
            break
        error = of_surfaces(weighed(overlap, pose, weighing), motion, body, view.voxel)
        gain = body.variance(error.covariance) / (body.variance(found.error.covariance) + 1e-300)
        found = found._replace(pose=pose, error=error) if gain < 1 or is_aliased else found
        if gain > GAIN or sum(len(each.points) for each in queries) < 0.7 * count:
            break
    return found


def _unless_as_good_from(
    view: View, start: np.ndarray, found: Surfaces, queries: list[Queries], motion: np.ndarray, body: Body
) -> Surfaces:
    """Where the surfaces hardly hold a motion, the search may have slid along it for nothing."""
    pose, even = _settle(view, queries, start, motion, found.weighing, PROJECTIONS)
    ways = [body.size(body.twist(start, each)) for each in (pose, found.pose)]
    is_nearer = ways[0] < ways[1] and even.weights.sum() > 0.9 * found.even.weights.sum()
    if is_nearer and _misfit(even, pose) <= AS_CLOSE * _misfit(found.even, found.pose):
        return found._replace(pose=pose, even=even)
    return found


def _settle(
    view: View,
    queries: list[Queries],
    pose: np.ndarray,
    motion: np.ndarray,
    weighing: Weighing,
    projections: int,
) -> tuple[np.ndarray, Overlap]:
    """A projection costs as much as many steps, so it serves until the pose has moved off it."""
    for _ in range(projections):
        overlap = overlap_of(view, queries, pose)
        if not _is_enough(overlap):
            break
        before, pose = pose, step_on(overlap, pose, motion, weighing)
        places = spread(overlap.source[:, :3], 100)
        moved = np.linalg.norm(move(places, pose) - move(places, before), axis=1).mean()
        if moved < STALE * np.median(spread(overlap.widths, 100)):
            break
    return pose, overlap


def _misfit(overlap: Overlap, pose: np.ndarray) -> float:
    """The mean residual, with each cut to a few times the usual."""
    lengths = np.abs(pairs_of(overlap, pose).residuals)
    return float(np.minimum(lengths, 5 * deviation_of(lengths)).mean()) + 1e-300


def _is_enough(overlap: Overlap) -> bool:
    return int(np.count_nonzero(overlap.weights)) >= FEWEST
