"""Rigid motions and similarities, as 4×4 matrices."""

import math

import numpy as np

from sdrsac_cli.runtime.jit import kernel

# The turns that take a set of principal axes onto itself.
AXIS_FLIPS = np.array([np.diag([x, y, x * y, 1.0]) for x in (1, -1) for y in (1, -1)])


def make_pose(rotation: np.ndarray, translation: np.ndarray) -> np.ndarray:
    pose = np.eye(4)
    pose[:3, :3] = rotation
    pose[:3, 3] = translation
    return pose


def invert(poses: np.ndarray) -> np.ndarray:
    """The inverse of one pose, or of each in a stack."""
    inverses = np.empty(poses.shape)
    _invert(np.ascontiguousarray(poses, dtype=np.float64).reshape(-1, 4, 4), inverses.reshape(-1, 4, 4))
    return inverses


@kernel
def _invert(poses: np.ndarray, inverses: np.ndarray) -> None:
    for k in range(len(poses)):
        m, inverse, determinant, skew = poses[k], inverses[k], 0.0, 0.0
        for i in range(3):
            for j in range(3):
                a, b, c, d = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
                inverse[j, i] = m[a, c] * m[b, d] - m[a, d] * m[b, c]
            determinant += m[i, 0] * inverse[0, i]
        for i in range(3):
            for j in range(3):
                inverse[j, i] /= determinant
                skew = max(skew, abs(inverse[j, i] - m[i, j]))
        for j in range(3):
            for i in range(3 if skew < 1e-9 else 0):  # a rotation's transpose is exact
                inverse[j, i] = m[i, j]
            inverse[j, 3] = -(inverse[j, 0] * m[0, 3] + inverse[j, 1] * m[1, 3] + inverse[j, 2] * m[2, 3])
            inverse[3, j] = 0.0
        inverse[3, 3] = 1.0


def rescale(poses: np.ndarray, factor: float) -> np.ndarray:
    """The same motion between clouds whose coordinates are multiplied by `factor`."""
    scaled = poses.copy()
    scaled[..., :3, 3] *= factor
    return scaled


def scaling(factor: float) -> np.ndarray:
    """The similarity that multiplies coordinates by `factor`."""
    return np.diag([factor, factor, factor, 1.0])


def twist_poses(twists: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Poses from rows of a turn (axis times angle), a shift and a log growth, each about its centre."""
    angles = np.linalg.norm(twists[:, :3], axis=1)[:, None, None]
    cross = np.cross(np.eye(3), twists[:, None, :3])
    turns = (
        np.eye(3) + np.sinc(angles / np.pi) * cross + np.sinc(angles / (2 * np.pi)) ** 2 / 2 * cross @ cross
    )
    poses = np.tile(np.eye(4), (len(twists), 1, 1))
    poses[:, :3, :3] = turns * np.exp(twists[:, 6, None, None])
    poses[:, :3, 3] = centres + twists[:, 3:6] - np.einsum("kij,kj->ki", poses[:, :3, :3], centres)
    return poses


def scale_of(pose: np.ndarray) -> float:
    """Exactly 1 for a rigid motion."""
    scale = float(np.linalg.norm(pose[:3, :3])) / math.sqrt(3)
    return 1.0 if abs(scale - 1) < 1e-9 else scale


def rotation_degrees(pose: np.ndarray) -> float:
    rotation = pose[:3, :3] / scale_of(pose)
    skew = rotation - rotation.T
    sine = math.hypot(skew[0, 1], skew[0, 2], skew[1, 2]) / 2
    return math.degrees(math.atan2(sine, (np.trace(rotation) - 1) / 2))


def kabsch(source: np.ndarray, target: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The least-squares motion of paired points. Always a proper rotation, even for mirrored pairs."""
    share = np.full(len(source), 1 / len(source)) if weights is None else weights / weights.sum()
    source_mean, target_mean = np.einsum("i,ij->j", share, source), np.einsum("i,ij->j", share, target)
    # einsum, because a BLAS sum may depend on its number of threads.
    u, _, vt = np.linalg.svd(
        np.einsum("ij,ik->jk", (target - target_mean) * share[:, None], source - source_mean)
    )
    u[:, 2] *= np.sign(np.linalg.det(u @ vt))
    return make_pose(u @ vt, target_mean - u @ vt @ source_mean)


def mirrored_fit(pairs: np.ndarray) -> np.ndarray:
    """The least-squares reflection of rows of a point and its partner."""
    mirror = np.diag([-1.0, 1, 1, 1])
    return kabsch(move(pairs[:, :3], mirror), pairs[:, 3:]) @ mirror


def fit_similarity(source: np.ndarray, target: np.ndarray, motion: np.ndarray | None = None) -> np.ndarray:
    """The similarity of paired points, with the turn of `motion` if given.

    The scale is the ratio of their spreads (Horn 1987), so that swapping the two gives the inverse.
    """
    linear = (kabsch(source, target) if motion is None else motion)[:3, :3]
    linear = linear * math.sqrt(target.var(axis=0).sum() / source.var(axis=0).sum())
    return make_pose(linear, target.mean(axis=0) - linear @ source.mean(axis=0))


def residuals(pairs: np.ndarray, pose: np.ndarray) -> np.ndarray:
    """How far `pose` leaves the first point of each row from the second."""
    return np.linalg.norm(move(pairs[:, :3], pose) - pairs[:, 3:], axis=1)


def move(points: np.ndarray, pose: np.ndarray) -> np.ndarray:
    """The first three columns. A kernel: the search amplifies last bits, so no BLAS may round them."""
    return _move(np.ascontiguousarray(points, dtype=np.float64), np.ascontiguousarray(pose))


@kernel
def _move(points: np.ndarray, pose: np.ndarray) -> np.ndarray:
    moved = np.empty((len(points), 3))
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        for axis in range(3):
            moved[i, axis] = pose[axis, 0] * x + pose[axis, 1] * y + pose[axis, 2] * z + pose[axis, 3]
    return moved


@kernel
def newton_step(system: np.ndarray, pose: np.ndarray) -> float:
    """Solve the 6×7 normal equations [JᵀJ | Jᵀr] (upper half filled; turn, then shift) and move `pose`.

    A little damping leaves alone the motions that the data do not fix. Returns the squared step.
    """
    turn_damping = 1e-6 * (system[0, 0] + system[1, 1] + system[2, 2]) + 1e-12
    shift_damping = 1e-6 * (system[3, 3] + system[4, 4] + system[5, 5]) + 1e-12
    for i in range(6):
        system[i, i] += turn_damping if i < 3 else shift_damping
    for i in range(6):
        for row in range(i + 1, 6):
            factor = system[i, row] / system[i, i]
            for column in range(row, 7):
                system[row, column] -= factor * system[i, column]
    for i in range(5, -1, -1):
        for column in range(i + 1, 6):
            system[i, 6] -= system[i, column] * system[column, 6]
        system[i, 6] /= system[i, i]
    size = 0.0
    for i in range(6):
        size += system[i, 6] ** 2
    if not size < np.inf:
        return 0.0
    # The Cayley form of the turn is exactly orthogonal, and needs no case for a zero angle.
    a, b, c = system[0, 6] / 2, system[1, 6] / 2, system[2, 6] / 2
    gain = 2 / (1 + a * a + b * b + c * c)
    for column in range(4):
        x, y, z = pose[0, column], pose[1, column], pose[2, column]
        u, v, w = b * z - c * y, c * x - a * z, a * y - b * x
        pose[0, column] = x + gain * (u + b * w - c * v)
        pose[1, column] = y + gain * (v + c * u - a * w)
        pose[2, column] = z + gain * (w + a * v - b * u)
    for axis in range(3):
        pose[axis, 3] += system[3 + axis, 6]
    return size
