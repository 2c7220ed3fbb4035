"""The motions of a surface within itself (after Gelfand and Guibas 2004)."""

import numpy as np


def principal_twists(
    points: np.ndarray, own_normals: np.ndarray, normals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Of two surfaces that touch at `points`, which are centred.

    Returns rows of (turn, shift) that move the points by 1 RMS, the least resisted first; the matrix that
    unscales such a turn; and, for each surface, how fast each motion runs into it at each point.
    """
    scatter = np.einsum("ki,kj->ij", points, points) / len(points)
    values, axes = np.linalg.eigh(np.trace(scatter) * np.eye(3) - scatter)
    unscale = axes / np.sqrt(np.maximum(values, 1e-12 * values[2] + 1e-300))
    own_normals = own_normals * np.sign(np.einsum("ij,ij->i", own_normals, normals))[:, None]
    own, other = (
        np.hstack([np.einsum("ki,ij->kj", np.cross(points, n), unscale), n]) for n in (own_normals, normals)
    )
    # Each scan's normals have their own noise, which cancels in the product of the two.
    stiffness = np.einsum("ki,kj->ij", own, other)
    twists = np.linalg.eigh(stiffness + stiffness.T)[1].T
    return twists, unscale, np.einsum("ki,ji->jk", own, twists), np.einsum("ki,ji->jk", other, twists)


def separate(free: np.ndarray, unscale: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split motions into axes of turning, directions of sliding, and a point on the axes."""
    mixing, turning, _ = np.linalg.svd(free[:, :3])
    twists, count = mixing.T @ free, int((turning > 0.3).sum())
    turns = twists[:count, :3] @ unscale.T
    # The pivot is the point that the turns move least.
    levers = np.cross(turns[:, None], np.eye(3)).swapaxes(1, 2).reshape(-1, 3)
    pivot = np.linalg.lstsq(levers, -twists[:count, 3:].ravel(), rcond=0.1)[0] if count else np.zeros(3)
    return turns, twists[count:, 3:], pivot
