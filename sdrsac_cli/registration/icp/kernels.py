"""Robust kernels: a pair's weight, from its length, its own noise, and how far off the pose may be."""

from collections.abc import Callable

import numpy as np

Kernel = Callable[[np.ndarray, np.ndarray, float], np.ndarray]

TUKEY = 4.685  # standard deviations, at which a residual stops counting
SMALLER_GAPS, THEIR_REACH = 0.3, 0.385  # that share of a normal distribution lies within so many


def deviation_of(lengths: np.ndarray) -> float:
    """From the smaller residuals, so that it holds even if most of the overlap has changed."""
    rank = int(SMALLER_GAPS * len(lengths))
    return float(np.partition(lengths, rank)[rank]) / THEIR_REACH


def tukey(lengths: np.ndarray, noise: np.ndarray, max_distance: float) -> np.ndarray:
    """As wide as the scans are warped, and so down to their noise if they are not."""
    return tight(lengths, noise * max(deviation_of(lengths / noise), 0.1), max_distance)


def tight(lengths: np.ndarray, noise: np.ndarray, max_distance: float) -> np.ndarray:
    """Only what lies within the noise pulls, however little of the overlap that is."""
    squares = max_distance**2 + (TUKEY * noise) ** 2
    return np.maximum(1 - lengths**2 / squares, 0) ** 2 * (squares.min() / squares)


def least_squares(lengths: np.ndarray, noise: np.ndarray, max_distance: float) -> np.ndarray:
    return np.ones(len(lengths))


def trimmed(lengths: np.ndarray, noise: np.ndarray, max_distance: float) -> np.ndarray:
    """Chetverikov's choice of the share: least error over share cubed."""
    ordered = np.sort(lengths)
    cost = np.cumsum(ordered**2) / np.arange(1, len(ordered) + 1) ** 4.0
    fewest = len(ordered) * 2 // 5
    return (lengths <= ordered[fewest + cost[fewest:].argmin()]).astype(float)


def cauchy(lengths: np.ndarray, noise: np.ndarray, max_distance: float) -> np.ndarray:
    return 1 / (1 + (lengths / (np.median(lengths) + 1e-9 * noise)) ** 2)


OF_POINTS: dict[str, Kernel] = {"point": least_squares, "trimmed": trimmed, "irls": cauchy}
