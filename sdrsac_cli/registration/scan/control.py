"""Telling control points, which nearly all fit one pose, from a descriptor's guesses."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import kabsch, residuals


class Control(NamedTuple):
    tolerance: float = 0.06  # of the control points' RMS distance from their centre, and at most a voxel
    agreeing: float = 0.7  # of the matches; if fewer fit one pose they are guesses, and not control points
    few: int = 20  # matches; so few were picked by hand
    blunder: float = 4.5  # times the RMS misfit of the other control points
    compared: int = 200  # matches, to tell which they are


CONTROL = Control()


def tolerance_of(pairs: np.ndarray, voxel: float) -> float:
    """How far a control point may miss: a share of the points' spread, and at most a voxel."""
    return min(voxel, CONTROL.tolerance * float(np.sqrt(np.var(pairs[:, 3:], axis=0).sum())))


def agreeing_matches(pairs: np.ndarray, gamma: float) -> int:
    """How many span the same lengths in both clouds as most others do; or 0, if that is not most of them."""
    pairs = spread(pairs, CONTROL.compared)
    here, there = (np.linalg.norm(ends[:, None] - ends, axis=2) for ends in (pairs[:, :3], pairs[:, 3:]))
    agrees = np.abs(here - there) <= gamma
    while len(agrees) >= CONTROL.agreeing * len(pairs):
        if agrees.all():
            return len(agrees)
        kept = np.arange(len(agrees)) != agrees.sum(axis=1).argmin()
        agrees = agrees[kept][:, kept]
    return 0


def satisfied(pairs: np.ndarray, pose: np.ndarray, tolerance: float) -> np.ndarray:
    """The matches that are within the tolerance, and no blunder beside the others."""
    kept = pairs[residuals(pairs, pose) <= tolerance]
    while len(kept) > max(3, CONTROL.agreeing * len(pairs)):
        # A fit leans toward a blunder, so the worst is judged by a fit without it.
        worst = _worst(kept)
        others = np.delete(kept, worst, axis=0)
        misfits = residuals(kept, kabsch(others[:, :3], others[:, 3:]))
        typical = np.sqrt(np.sum(np.delete(misfits, worst) ** 2) / (len(others) - 2))
        factor = CONTROL.blunder * (2 if len(others) == 3 else 1)  # three often fit well by luck
        if misfits[worst] <= max(factor * typical, 1e-3 * tolerance):
            break
        kept = others
    return kept


def _worst(pairs: np.ndarray) -> int:
    """Of a few matches, the one without which the rest fit best. Its own misfit need not be the largest."""

    def misfits(some: np.ndarray) -> np.ndarray:
        return residuals(some, kabsch(some[:, :3], some[:, 3:]))

    if len(pairs) > CONTROL.few:
        return int(misfits(pairs).argmax())
    return int(np.argmin([np.sum(misfits(np.delete(pairs, k, axis=0)) ** 2) for k in range(len(pairs))]))


def contradicts(pose: np.ndarray, pairs: np.ndarray, control_points: int, voxel: float) -> bool:
    """Whether it misses half of the user's control points; or, of a few picks that disagree, all but two."""
    if len(pairs) > CONTROL.few and not control_points:  # a descriptor's guesses
        return False
    met = len(pairs) - len(misses(pose, pairs, voxel))
    return 2 * met <= len(pairs) if control_points else met < min(3, len(pairs))


def misses(pose: np.ndarray, pairs: np.ndarray, voxel: float) -> np.ndarray:
    """How far the pose is from the pairs that it does not meet."""
    misfits = residuals(pairs, pose)
    return misfits[misfits > (tolerance_of(pairs, voxel) or voxel)]
