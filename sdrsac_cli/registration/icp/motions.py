"""The motions that ICP may make: columns of a turn, a shift and a growth."""

import numpy as np

from sdrsac_cli.runtime.jit import kernel

RIGID, SIMILARITY = np.eye(7, 6), np.eye(7)
SHARED = 0.35  # a motion is held if the two scans' resistance to it correlates this well
BEYOND_LUCK = 3.5  # or by so many standard deviations


def planar(normal: np.ndarray, is_scaled: bool = False) -> np.ndarray:
    motion = np.zeros((7, 4))
    motion[:3, 0], motion[3:6, 1:3], motion[6, 3] = normal, _across(normal), 1
    return motion if is_scaled else motion[:, :3].copy()


def out_of_plan(up: np.ndarray) -> np.ndarray:
    """A rise and a tilt, which leave a pose where it is in plan."""
    motion = np.zeros((7, 3))
    motion[:3, :2], motion[3:6, 2] = _across(up), up
    return motion


def held_part(theirs: np.ndarray, own: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Columns that span the motions which the pairs resist, given as rows by either scan's normals.

    Noisy normals seem to resist any motion, but each scan's in their own way. Following them, ICP would
    wander along a corridor.
    """
    count = theirs.shape[1]
    both = products(theirs, theirs, weights) + products(own, own, weights)
    shared = products(theirs, own, weights)
    values, axes = np.linalg.eigh(both)
    unmix = axes / np.sqrt(np.maximum(values, 0) + 1e-9 * values[-1] + 1e-300)
    correlations, mixes = np.linalg.eigh(unmix.T @ (shared + shared.T) @ unmix)
    weak = unmix @ mixes[:, correlations < SHARED]
    if not weak.size:
        return np.eye(count)
    terms = weights[:, None] * np.einsum("ka,ab->kb", theirs, weak) * np.einsum("ka,ab->kb", own, weak)
    is_free = terms.sum(axis=0) <= BEYOND_LUCK * np.linalg.norm(terms, axis=0) + 1e-3
    return np.linalg.svd(weak[:, is_free])[0][:, is_free.sum() :] if is_free.any() else np.eye(count)


@kernel
def products(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """firstᵀ W second. A BLAS sum may depend on its number of threads."""
    sums = np.zeros((first.shape[1], second.shape[1]))
    for i in range(len(weights)):
        if weights[i]:
            for a in range(first.shape[1]):
                for b in range(second.shape[1]):
                    sums[a, b] += weights[i] * first[i, a] * second[i, b]
    return sums


def _across(normal: np.ndarray) -> np.ndarray:
    return np.linalg.svd(normal[None])[2][1:].T
