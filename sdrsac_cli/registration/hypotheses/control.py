"""Telling control points, which nearly all fit one pose, from a descriptor's guesses."""

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.registration.hypotheses.landmark_tuning import CONTROL, LANDMARKS
from sdrsac_cli.registration.sdrsac.sampling import residuals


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
    """Which matches are within the tolerance, and no blunder beside the others."""
    misfits = residuals(pairs, pose)
    within = misfits <= tolerance
    if within.sum() < 4:
        return within
    typical = np.median(misfits[within]) * np.sqrt(within.sum() / (within.sum() - 2.5))
    return within & (misfits <= max(LANDMARKS.tolerance * typical, 1e-3 * tolerance))
