"""Which picked points are blunders, and how the misfit of the others divides between picks and links.

Neither's precision is known well: nobody states that of a pick, and links can drift alike, which no loop
shows. So each figure here is averaged over both, by how well they explain the picks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.special import log_ndtr, logsumexp

from sdrsac_cli.multiway.given import LINE

SIGNIFICANCE = 0.001
SHORTLIST = 5  # suspects that are tested in full, at each step
MOST_MASKING = 3  # blunders that may hide each other
# The logarithms of the factors on the links' and the picks' standard deviations, and their prior.
_LINKS, _PICKS = (each.ravel() for each in np.mgrid[0:7:29j, -5:7:49j])
_PRIOR = -((_LINKS / 1.5) ** 2 + (_PICKS / 1.2) ** 2) / 2


class Misfit(NamedTuple):
    """Three rows for each pick, linear about the adjustment of the links alone."""

    residuals: np.ndarray
    covariance: np.ndarray  # of the picks' positions, by the links
    freedoms: np.ndarray  # columns, of like size: each component's motions, and each tie's coordinates
    sigma: float  # of a pick's coordinate, as the scans' noise suggests


class Weighing(NamedTuple):
    is_kept: np.ndarray  # for each pick
    drift: float  # the factor on the links' standard deviations
    sigma: float
    undecided: np.ndarray | None  # picks that hold a blunder, but that the model cannot do without


class _Fit:
    def __init__(self, misfit: Misfit, is_kept: np.ndarray) -> None:
        self.is_kept, rows = is_kept, is_kept.repeat(3)
        redundant = null_space(misfit.freedoms[rows].T, 1e-7) if rows.any() else np.zeros((0, 0))
        strengths, axes = np.linalg.eigh(redundant.T @ misfit.covariance[np.ix_(rows, rows)] @ redundant)
        self._axes = np.zeros((len(rows), len(strengths)))
        self._axes[rows] = redundant @ axes
        self._misses, self.freedom = misfit.residuals @ self._axes, len(strengths)
        self._variances = np.outer(np.exp(2 * _LINKS), np.abs(strengths))
        self._variances += (misfit.sigma * np.exp(_PICKS[:, None])) ** 2
        self.squares = (self._misses**2 / self._variances).sum(axis=1)
        posterior = _PRIOR - (self.squares + np.log(self._variances).sum(axis=1)) / 2
        self.posterior = posterior - logsumexp(posterior)
        self.rank = np.linalg.matrix_rank(misfit.freedoms[rows], LINE / 2) if rows.any() else 0

    def statistic(self, picks: np.ndarray) -> float:
        """Baarda's, per degree of freedom, at the likeliest precisions."""
        deviations = np.sqrt(self._variances[self.posterior.argmax()])
        shifts, misses = (self._axes[picks.repeat(3)] / deviations).T, self._misses / deviations
        blunder, _, rank, _ = np.linalg.lstsq(shifts, misses, rcond=1e-6)
        return float(np.sum((shifts @ blunder) ** 2) / max(rank, 1))

    def chance(self, rest: "_Fit") -> float:
        """Its logarithm: that the picks which `rest` leaves out miss so far, judged by the rest."""
        if (freedom := self.freedom - rest.freedom) <= 0:
            return 0.0
        # Wilson and Hilferty's χ², whose tail does not underflow.
        root, variance = np.cbrt(np.abs(self.squares - rest.squares) / freedom), 2 / (9 * freedom)
        return float(logsumexp(rest.posterior + log_ndtr((1 - variance - root) / variance**0.5)))


def weigh(misfit: Misfit, suspects: Sequence[np.ndarray]) -> Weighing:
    """Each of the `suspects` marks the picks that one blunder would spoil.

    They go one by one, the worst first, and all up to the last significant one stay out (Rosner 1983).
    """
    fit = best = _Fit(misfit, np.ones(len(misfit.residuals) // 3, dtype=bool))
    undecided, masking = None, 0
    while masking < MOST_MASKING and fit.freedom:
        left = [each & fit.is_kept for each in suspects if (each & fit.is_kept).any()]
        rests = [_Fit(misfit, fit.is_kept & ~each) for each in sorted(left, key=fit.statistic)[-SHORTLIST:]]
        rest = min(rests, key=fit.chance)
        is_blunder = fit.chance(rest) < np.log(SIGNIFICANCE)
        if rest.rank < fit.rank or not rest.freedom and not is_blunder:
            undecided = fit.is_kept & ~rest.is_kept if is_blunder and fit is best else None
            break
        fit, masking = rest, masking + 1
        # A few picks that happen to agree must not outvote the others.
        if is_blunder and (masking == 1 or fit.is_kept.mean() >= 2 / 3):
            best, masking = fit, 0
    weights = np.exp(best.posterior)
    return Weighing(
        best.is_kept, np.exp(weights @ _LINKS), misfit.sigma * np.exp(weights @ _PICKS), undecided
    )
