"""Finding the ground that stayed, where a fit has settled between it and what has changed."""

import functools

import numpy as np

from sdrsac_cli.geometry.subsets import spread_rows
from sdrsac_cli.geometry.transforms import twist_poses
from sdrsac_cli.registration.icp.kernels import least_squares
from sdrsac_cli.registration.icp.loop import jacobians, solve
from sdrsac_cli.registration.icp.motions import RIGID, SIMILARITY, common
from sdrsac_cli.registration.last_fit.overlap import Overlap
from sdrsac_cli.registration.last_fit.weights import pairs_of

PARTS, PLACES = 48, 10  # of the overlap, and in each
TRIALS, TRIED, KEPT = 24, 3, 14  # each begins with so many parts, and goes on with those that fit best
DAMPING = 0.001  # the mean squared sine under which a set of parts leaves a motion alone
BETTER = 0.5  # of their misfit, that the kept parts must come under
AS_GOOD = 1.3  # of it, for a mere shift from the user's start
NEARER = 0.75  # of the fitted pose's way from that start, which the shift must stay under
APART = 1.1  # times the misfit: a pose that is nearer to the fitted one is the same
FITTING, TIED = 2.5, 0.85  # times the least misfit: a part that fits; and of those parts, a rival's share
SHIFT_FITTING = 1.8  # the same for a shift, under which even the stable parts fit loosely
LIMIT = 4.0  # times the misfit of the kept parts: a residual that is no longer theirs


def on_stable_part(
    overlap: Overlap, pose: np.ndarray, motion: np.ndarray, start: np.ndarray | None, rounding: float
) -> tuple[np.ndarray, float] | None:
    """A pose under which a third of the overlap fits far better than any does now, and its residuals' limit.

    Scans that `start` nearly in place are not turned to suit the rest, if a third fits as well without that.
    """
    rows = np.flatnonzero(overlap.weights)
    if len(rows) < PARTS * PLACES:
        return None
    some = overlap.take(rows[spread_rows(len(rows), PARTS * PLACES)])
    gaps = pairs_of(some, pose).residuals
    now = np.sort(_misfits(gaps.reshape(PARTS, PLACES)))[:KEPT].mean()
    if BETTER * now < rounding:  # only terraces could fit so much better
        return None
    trimmed, misfit, is_tied = _trimmed(some, pose, motion)
    if 0 < misfit < BETTER * now:
        if is_tied or _is_oversize(some, pose):  # then any of its corners would fit
            return None
        return trimmed, LIMIT * misfit
    if start is not None:
        trimmed, misfit, _ = _trimmed(some, start, common(motion, RIGID[:, 3:]), SHIFT_FITTING)
        there, at_start = (pairs_of(some, each).residuals for each in (trimmed, start))
        is_nearer = np.sum((there - at_start) ** 2) < NEARER**2 * np.sum((gaps - at_start) ** 2)
        if 0 < misfit < AS_GOOD * now and is_nearer and np.mean((there - gaps) ** 2) > (APART * misfit) ** 2:
            return trimmed, LIMIT * misfit
    return None


def _trimmed(
    overlap: Overlap, pose: np.ndarray, motion: np.ndarray, fitting: float = FITTING
) -> tuple[np.ndarray, float, bool]:
    """The pose that the most parts fit closely, the misfit of the best, and whether as many fit another.

    Least trimmed squares over whole parts, by concentration steps (Rousseeuw and Van Driessen 2006).
    """
    pairs = pairs_of(overlap, pose)
    centre, radius, speeds = jacobians(pairs, motion)
    count, gaps = motion.shape[1], pairs.residuals.reshape(PARTS, PLACES)
    slopes = (speeds[:count] + speeds[count:]).T.reshape(PARTS, PLACES, count) / 2
    weights = 1 / (1 + (gaps / (3 * _misfits(gaps)[:, None] + 1e-100)) ** 2) / PLACES
    systems = np.einsum("pka,pkb->pab", slopes * weights[..., None], slopes) + DAMPING * np.eye(count)
    rights, chosen = np.einsum("pka,pk->pa", slopes, weights * gaps), _trials()
    for _ in range(3):
        twists = np.linalg.solve(systems[chosen].sum(axis=1), rights[chosen].sum(axis=1)[..., None])[..., 0]
        misfits = _misfits(gaps - np.einsum("pka,ta->tpk", slopes, twists))
        chosen = np.argsort(misfits, axis=1, kind="stable")[:, :KEPT]
    costs = np.take_along_axis(misfits, chosen, axis=1).mean(axis=1)
    supports = np.sum(misfits <= fitting * costs.min(), axis=1)
    best = np.lexsort((costs, -supports))[0]
    moves = np.einsum("pka,ta->tpk", slopes, twists).reshape(TRIALS, -1)
    is_opposed = np.sum((moves - moves[best]) ** 2, axis=1) > np.sum(moves[best] ** 2)
    is_tied = (supports[is_opposed] > TIED * supports[best]).any()
    twist = motion @ twists[best] / [radius, radius, radius, 1, 1, 1, radius]
    return twist_poses(twist[None], centre[None])[0] @ pose, float(costs[best]), bool(is_tied)


def _is_oversize(overlap: Overlap, pose: np.ndarray) -> bool:
    """Whether a scale, either way, would explain most of the misfit."""
    pairs = pairs_of(overlap, pose)
    scaled = solve(pairs, 0.0, SIMILARITY, least_squares)[0] @ pose
    return bool(np.abs(pairs_of(overlap, scaled).residuals).mean() < BETTER * np.abs(pairs.residuals).mean())


def _misfits(gaps: np.ndarray) -> np.ndarray:
    """Of each part, by its median."""
    return np.sort(np.abs(gaps), axis=-1)[..., PLACES // 2]


@functools.cache
def _trials() -> np.ndarray:
    return np.argsort(np.random.default_rng(0).random((TRIALS, PARTS)), axis=1)[:, :TRIED]
