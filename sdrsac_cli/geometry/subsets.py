"""Even subsets of a cloud's rows."""

import numpy as np


def spread_rows(total: int, count: int) -> np.ndarray:
    """Up to `count` of range(total), ascending: evenly spread, but in no step with a scanner's lines."""
    if total <= count:
        return np.arange(total)
    edges = np.arange(count + 1) * total // count
    return edges[:-1] + (np.random.default_rng(0).random(count) * np.diff(edges)).astype(np.int64)


def spread(points: np.ndarray, count: int) -> np.ndarray:
    return points if len(points) <= count else points.take(spread_rows(len(points), count), axis=0)
