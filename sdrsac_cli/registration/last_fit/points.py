"""Least squares on single points, each of which is tested against what the others predict."""

import math
from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import move, residuals, scale_of
from sdrsac_cli.registration.icp.correspondences import between
from sdrsac_cli.registration.icp.kernels import least_squares
from sdrsac_cli.registration.icp.loop import Pairs, icp, jacobians
from sdrsac_cli.registration.icp.points import match_tolerance
from sdrsac_cli.registration.last_fit.covariance import Body, Error, of_points
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.chance import agreement, displaced, near_misses
from sdrsac_cli.registration.scan.control import CONTROL

FALSE_ALARM = 0.002  # the chance that a set of sound points loses one
MOST_TESTED = 30  # points that may be left out
MANY_MISSED = 0.2  # pairs that only just missed, for each that was kept: the kept may then fit well by luck
DIAGONAL = 1.8  # steps, across a cell
ROUNDING = 1e-3  # of a match's tolerance: a misfit that is no blunder, however well the others fit


class Points(NamedTuple):
    """K×6: each point of the source, then its partner."""

    kind: Literal["landmarks", "control points"]
    kept: np.ndarray
    left_out: np.ndarray
    displaced: np.ndarray = np.empty((0, 6))  # also left out, and too far off to be a part of the noise


def paired_points(pair: ScanPair, pose: np.ndarray, motion: np.ndarray) -> Points | None:
    """The control points that the pose satisfies, or else the landmarks that it brings together."""
    dimensions = 3 if pair.kind.planes is None else 2
    if (matches := pair.matches) is not None and pair.control_points:
        tolerance = match_tolerance(pair)
        is_near = residuals(matches, pose) <= tolerance
        if is_near.sum() >= 3:
            is_near[is_near] = _are_sound(matches[is_near], pose, motion, dimensions, ROUNDING * tolerance)
            return Points("control points", matches[is_near], matches[~is_near])
    if not (sets := pair.kind.landmarks):
        return None
    # Of lists that are rounded alike, some points coincide, and the others fall in a neighbouring cell.
    if len((found := agreement(sets, pose, least=DIAGONAL * min(sets.rounding))).pairs) < 3:
        return None
    pairs, nearly = map(sets.points_of, (found.pairs, near_misses(sets, pose, found.tolerance)))
    least = max(*sets.rounding, sets.exact) * (scale_of(pose) if sets.swapped else 1)
    is_sound = _are_sound(pairs, pose, motion, dimensions, least)
    moved = sets.points_of(displaced(sets, pose, found.tolerance))
    return Points("landmarks", pairs[is_sound], np.vstack([pairs[~is_sound], nearly]), moved)


def on_points(pairs: np.ndarray, pose: np.ndarray, motion: np.ndarray) -> np.ndarray:
    return icp(pose, lambda pose, _: _pairs(pairs, pose), [0.0] * 5, motion, least_squares, settled=1e-4)


def error_of(points: Points, pose: np.ndarray, motion: np.ndarray, body: Body, dimensions: int) -> Error:
    sets = [points.kept]
    if points.kind == "landmarks" and len(points.left_out) >= max(MANY_MISSED * len(points.kept), 2):
        sets.append(np.vstack([points.kept, points.left_out]))
    return max(
        (of_points(_pairs(each, pose), motion, body, dimensions) for each in sets), key=body.uncertainty
    )


def _pairs(pairs: np.ndarray, pose: np.ndarray) -> Pairs:
    return between(move(pairs[:, :3], pose), pairs[:, 3:])


def _are_sound(
    pairs: np.ndarray, pose: np.ndarray, motion: np.ndarray, dimensions: int, least: float
) -> np.ndarray:
    """Data snooping, by an F-test. A misfit under `least` passes.

    Two blunders hide each other, so the worst are taken away in turn, and all go up to the last that fails.
    """
    linear = _pairs(pairs, pose)
    count = motion.shape[1]
    rows = jacobians(linear, motion)[2][:count].T.reshape(-1, 3, count)
    gaps, inside = linear.residuals.reshape(-1, 3), np.arange(len(pairs))
    sound = inside
    for _ in range(min(MOST_TESTED, max(int((1 - CONTROL.agreeing) * len(pairs)), len(pairs) > 3))):
        freedom, own = dimensions * (len(inside) - 1) - count, rows[inside]
        if freedom < 2:
            break
        gains = own @ np.linalg.pinv(np.einsum("kia,kib->ab", own, own))
        left = gaps[inside] - np.einsum("kia,a->ki", gains, np.einsum("kia,ki->a", own, gaps[inside]))
        # What each would miss by in a fit without it. A fit leans toward a blunder, most of all a lone one.
        redundancy = (1 + 1e-9) * np.eye(3) - gains @ own.swapaxes(1, 2)
        misses = np.linalg.solve(redundancy, left[..., None])[..., 0]
        shares = np.einsum("ki,ki->k", left, misses) / (np.sum(left**2) + 1e-300)
        worst = int(shares.argmax())
        share = min(float(shares[worst]), 1.0)
        # The tail of the share's beta distribution: exact in 2D, and a little over it in 3D.
        chance = (1 - share) ** (freedom / 2) * math.sqrt(1 + freedom * share) ** (dimensions - 2)
        is_blunder = chance * len(inside) < FALSE_ALARM and np.linalg.norm(left[worst]) > least
        inside = np.delete(inside, worst)
        sound = inside if is_blunder else sound
    return np.isin(np.arange(len(pairs)), sound)
