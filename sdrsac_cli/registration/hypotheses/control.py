"""Telling control points, which nearly all fit one pose, from a descriptor's guesses."""

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import kabsch
from sdrsac_cli.registration.hypotheses.landmark_tuning import CONTROL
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
    """The matches that are within the tolerance, and no blunder beside the others."""
    kept = pairs[residuals(pairs, pose) <= tolerance]
    while len(kept) > max(4, CONTROL.agreeing * len(pairs)):
        # A fit leans toward a blunder, so the worst is judged by a fit without it.
        worst = residuals(kept, kabsch(kept[:, :3], kept[:, 3:])).argmax()
        others = np.delete(kept, worst, axis=0)
        misfits = residuals(kept, kabsch(others[:, :3], others[:, 3:]))
        typical = np.sqrt(np.sum(np.delete(misfits, worst) ** 2) / (len(others) - 2))
        if misfits[worst] <= max(CONTROL.blunder * typical, 1e-3 * tolerance):
            break
        kept = others
    return kept
