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


def out_of_plan(up: np.ndarray, may_tilt: bool = True) -> np.ndarray:
    """A rise and a tilt, which leave a pose where it is in plan."""
    motion = np.zeros((7, 3))
    motion[:3, :2], motion[3:6, 2] = _across(up), up
    return motion if may_tilt else motion[:, 2:].copy()


def turned(motion: np.ndarray, pose: np.ndarray) -> np.ndarray:
    """The same motions, in the frame that a pose leads to."""
    turn = pose[:3, :3] / np.linalg.norm(pose[0, :3])
    return motion if motion.shape[1] > 5 else np.vstack([turn @ motion[:3], turn @ motion[3:6], motion[6:]])


def common(motion: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The motions that both allow, or all of the first if there are none. The columns are orthonormal."""
    mixes, cosines, _ = np.linalg.svd(motion.T @ other, full_matrices=False)
    return np.ascontiguousarray(motion @ mixes[:, cosines > 0.999]) if cosines[0] > 0.999 else motion


def held_part(speeds: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Columns that span the motions which the pairs resist. The `speeds` are those of `jacobians`.

    Noisy normals seem to resist any motion, but each scan's in their own way. Following them, ICP would
    wander along a corridor.
    """
    count, sums = len(speeds) // 2, products(speeds, weights)
    both, shared = sums[:count, :count] + sums[count:, count:], sums[:count, count:] + sums[count:, :count]
    if np.linalg.eigvalsh(shared - SHARED * both)[0] > 1e-9 * both.trace():
        return np.eye(count)
    values, axes = np.linalg.eigh(both)
    unmix = axes / np.sqrt(np.maximum(values, 0) + 1e-9 * values[-1] + 1e-300)
    correlations, mixes = np.linalg.eigh(unmix.T @ shared @ unmix)
    weak = unmix @ mixes[:, correlations < SHARED]
    theirs, own = np.einsum("sak,ab->sbk", speeds.reshape(2, count, -1), weak)
    terms = weights * theirs * own
    is_free = terms.sum(axis=1) <= BEYOND_LUCK * np.linalg.norm(terms, axis=1) + 1e-3
    return np.linalg.svd(weak[:, is_free])[0][:, is_free.sum() :] if is_free.any() else np.eye(count)


def products(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """rows W rowsᵀ. A BLAS sum may depend on its number of threads."""
    sums = np.empty((len(rows), len(rows)))
    _sum_products(rows, weights, sums)
    return sums


@kernel
def _sum_products(rows: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    for a in range(len(rows)):
        for b in range(a + 1):
            total = 0.0
            for i in range(len(weights)):
                total += weights[i] * rows[a, i] * rows[b, i]
            sums[a, b] = sums[b, a] = total


def _across(normal: np.ndarray) -> np.ndarray:
    return np.linalg.svd(normal[None])[2][1:].T
