"""Even subsets of a cloud's rows."""

import functools

import numpy as np

KEPT_DRAWS = 20_000


def spread_rows(total: int, count: int) -> np.ndarray:
    """Up to `count` of range(total), ascending: evenly spread, but in no step with a scanner's lines."""
    if total <= count:
        return np.arange(total)
    edges = np.arange(count + 1) * total // count
    return edges[:-1] + (_jitter(count) * (edges[1:] - edges[:-1])).astype(np.int64)


def spread(points: np.ndarray, count: int) -> np.ndarray:
    return points if len(points) <= count else points.take(spread_rows(len(points), count), axis=0)


def distinct(indices: np.ndarray) -> np.ndarray:
    """Ascending. NumPy's `unique` takes several times as long."""
    ordered = np.sort(indices)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def _jitter(count: int) -> np.ndarray:
    return _first_draws()[:count] if count <= KEPT_DRAWS else np.random.default_rng(0).random(count)


@functools.cache
def _first_draws() -> np.ndarray:
    return np.random.default_rng(0).random(KEPT_DRAWS)
