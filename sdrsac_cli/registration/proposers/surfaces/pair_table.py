"""Every nearby pair of a surface's points, filed under a key that no rigid motion changes.

A pair is seen from its first point's frame, whose z is the normal. The key is the segment's length,
its slope above the tangent plane, and the direction of the second normal. Normals have no known
sign, so a frame is flipped to make the slope positive, and a level pair is filed under both flips.
"""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import ThreadPool

SHORTEST, LENGTH_BINS = 1.4, 11  # in voxels; longer pairs mostly reach out of a small overlap
SLOPE_BINS = 8
FACE_BINS = 5  # directions are binned on three faces of a cube; odd, so right angles fall mid-bin
DIRECTIONS = 3 * FACE_BINS**2
KEYS = LENGTH_BINS * SLOPE_BINS * DIRECTIONS
TURNS = 32
COMMON = 0.2  # pairs for each point; a key with more says too little for its cost
VOTE = 700  # scales the weights, so that their sums fit in 16 bits
# What `describe` packs below the key: 8 bits of azimuth, then these two.
FLIPPED, LEVEL, KEY_SHIFT = 1 << 8, 1 << 9, 10


class PairTable(NamedTuple):
    starts: np.ndarray  # each key's range in `entries`
    entries: np.ndarray  # first point, flip and azimuth, packed as point << 9 | flip << 8 | azimuth
    weights: np.ndarray  # of a vote by each key; keys of weight 0 are not filed
    gains: np.ndarray  # for each point, against the votes that its many pairs draw by chance
    frames: np.ndarray


def as_columns(rows: np.ndarray) -> np.ndarray:
    """In the order of x, so that the points near any one are in a single run."""
    return np.ascontiguousarray(rows.take(rows[:, 0].argsort(kind="stable"), axis=0).T)


def runs_near(columns: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Where each frame's run starts and ends in `columns`."""
    reach = np.array([-1, 1]) * (SHORTEST + LENGTH_BINS)
    return columns[0].searchsorted((frames[:, 0, 3:] + reach).astype(np.float32)).astype(np.uint64)


def normal_frames(rows: np.ndarray) -> np.ndarray:
    """For each point, the 4×4 pose from its own frame into the surface's."""
    normals = rows[:, 3:].astype(np.float64)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    frames = np.zeros((len(rows), 4, 4))
    frames[:, :3] = np.stack([across, np.cross(normals, across), normals, rows[:, :3]], axis=2)
    frames[:, 3, 3] = 1
    return frames


def make_table(rows: np.ndarray, thread_pool: ThreadPool) -> PairTable:
    """A counting sort. Describing each point twice is cheaper than storing the descriptions."""
    frames, columns = normal_frames(rows), as_columns(rows)
    runs = runs_near(columns, frames)

    def count(part: slice) -> tuple[slice, np.ndarray]:
        counts = np.zeros(KEYS, dtype=np.uint32)
        _count_keys(columns, frames[part], runs[part], np.empty(len(rows), dtype=np.int32), counts)
        return part, counts

    parts, counts = zip(*thread_pool.split(count, len(rows), smallest=300), strict=True)
    weights = _weights(np.sum(counts, axis=0), len(rows))
    filed = np.array(counts) * (weights > 0)
    starts = np.concatenate([[0], np.cumsum(filed.sum(axis=0))]).astype(np.uint32)
    cursors = np.cumsum([starts[:-1], *filed[:-1]], axis=0, dtype=np.uint32)
    entries, drawn = np.empty(starts[-1], dtype=np.uint32), np.empty(len(rows))

    def file(i: int) -> None:
        part, codes = parts[i], np.empty(len(rows), dtype=np.int32)
        _file_pairs(columns, frames, runs, part.start, part.stop, codes, weights, cursors[i], entries, drawn)

    thread_pool.map(file, range(len(parts)))
    return PairTable(starts, entries, weights, (drawn + 0.1 * drawn.mean() + 1) ** -0.5, frames)


def _weights(counts: np.ndarray, points: int) -> np.ndarray:
    """Rare pairs tell more; and there are more long pairs than short ones, so each counts for less."""
    lengths = np.arange(KEYS) // (SLOPE_BINS * DIRECTIONS) + SHORTEST + 0.5
    weights = np.ceil(VOTE / np.sqrt(counts + 10) / lengths)
    return np.where(counts <= max(COMMON * points, 150), weights, 0).astype(np.uint16)


@kernel
def describe(columns: np.ndarray, frame: np.ndarray, run: np.ndarray, codes: np.ndarray) -> int:
    """Pack the usable pairs from one point to a `run` into the front of `codes`; returns their number."""
    f = np.float32
    ux, vx, wx, px = f(frame[0, 0]), f(frame[0, 1]), f(frame[0, 2]), f(frame[0, 3])
    uy, vy, wy, py = f(frame[1, 0]), f(frame[1, 1]), f(frame[1, 2]), f(frame[1, 3])
    uz, vz, wz, pz = f(frame[2, 0]), f(frame[2, 1]), f(frame[2, 2]), f(frame[2, 3])
    for j in range(run[0], run[1]):  # free of branches, so that it vectorises
        dx, dy, dz = columns[0, j] - px, columns[1, j] - py, columns[2, j] - pz
        nx, ny, nz = columns[3, j], columns[4, j], columns[5, j]
        x, y, z = dx * ux + dy * uy + dz * uz, dx * vx + dy * vy + dz * vz, dx * wx + dy * wy + dz * wz
        a, b, c = nx * ux + ny * uy + nz * uz, nx * vx + ny * vy + nz * vz, nx * wx + ny * wy + nz * wz
        sign = f(-1) if z < 0 else f(1)
        y, z, b, c = y * sign, z * sign, b * sign, c * sign
        flat, length = math.sqrt(x * x + y * y) + f(1e-9), math.sqrt(x * x + y * y + z * z) + f(1e-9)
        slope = z / length
        direction = _direction((a * x + b * y) / flat, (b * x - a * y) / flat, c)
        length_bin = np.int32(min(length - f(SHORTEST), f(LENGTH_BINS)))
        key = (length_bin * SLOPE_BINS + np.int32(slope * f(SLOPE_BINS))) * DIRECTIONS + direction
        coplanar = (slope < f(0.12)) & (abs(c) > f(0.96))
        usable = (length > f(SHORTEST)) & (length_bin < LENGTH_BINS) & (slope < f(0.97)) & ~coplanar
        code = key << KEY_SHIFT | (slope < f(0.06)) * LEVEL | (sign < 0) * FLIPPED | _azimuth(x, y)
        codes[j] = np.int32(code) if usable else np.int32(-1)
    count = np.uint64(0)
    for j in range(run[0], run[1]):
        code = codes[j]
        codes[count] = code
        count += np.uint64(code >= 0)
    return int(np.int64(count))


@kernel
def _direction(a: float, b: float, c: float) -> np.int32:
    """The bin of a direction and of its opposite."""
    on_c, on_a = abs(c) >= max(abs(a), abs(b)), abs(a) >= abs(b)
    major = c if on_c else (a if on_a else b)
    first, second = (a if on_c | ~on_a else b), (b if on_c else c)
    half, gain = np.float32(FACE_BINS / 2), np.float32(FACE_BINS / 2 - 1e-3) / major
    face = np.int32(0) if on_c else (np.int32(1) if on_a else np.int32(2))
    return np.int32(
        (face * FACE_BINS + np.int32(half + first * gain)) * FACE_BINS + np.int32(half + second * gain)
    )


@kernel
def _azimuth(x: float, y: float) -> np.int32:
    """atan2 in 256ths of a turn, to about a third of a degree."""
    f = np.float32
    ratio = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + f(1e-9))
    angle = ratio * (f(32) + f(11.12) * (f(1) - ratio))
    angle = f(64) - angle if abs(y) > abs(x) else angle
    angle = f(128) - angle if x < 0 else angle
    return np.int32(np.int32((f(256) - angle if y < 0 else angle) + f(0.5)) & 255)


def _flipped_keys() -> np.ndarray:
    """Each key as seen from the flipped frame, which reverses the second normal's y and z."""
    bins = np.arange(DIRECTIONS).reshape(3, FACE_BINS, FACE_BINS)
    flipped = np.stack([bins[0, ::-1, :], bins[1, ::-1, ::-1], bins[2, ::-1, :]]).ravel()
    return (np.arange(0, KEYS, DIRECTIONS)[:, None] + flipped).ravel().astype(np.int32)


_FLIPPED_KEY = _flipped_keys()


@kernel
def _count_keys(
    columns: np.ndarray, frames: np.ndarray, runs: np.ndarray, codes: np.ndarray, counts: np.ndarray
) -> None:
    for point in range(len(frames)):
        for j in range(describe(columns, frames[point], runs[point], codes)):
            key = np.uint32(codes[j] >> KEY_SHIFT)
            counts[key] += 1
            if codes[j] & LEVEL:
                counts[_FLIPPED_KEY[key]] += 1


@kernel
def _file_pairs(
    columns: np.ndarray,
    frames: np.ndarray,
    runs: np.ndarray,
    first: int,
    end: int,
    codes: np.ndarray,
    weights: np.ndarray,
    cursor: np.ndarray,
    entries: np.ndarray,
    drawn: np.ndarray,
) -> None:
    """Also sums the weights of each point's pairs, into `drawn`."""
    for point in range(first, end):
        total = 0
        for j in range(describe(columns, frames[point], runs[point], codes)):
            code = codes[j]
            key = np.uint32(code >> KEY_SHIFT)
            if weights[key]:
                entries[cursor[key]] = point << 9 | code & (FLIPPED | 255)
                cursor[key] += 1
                total += weights[key]
            other = np.uint32(_FLIPPED_KEY[key])
            if code & LEVEL and weights[other]:
                entries[cursor[other]] = point << 9 | ~code & FLIPPED | -code & 255
                cursor[other] += 1
                total += weights[other]
        drawn[point] = total
