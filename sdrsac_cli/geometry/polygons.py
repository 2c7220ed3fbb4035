"""From a file's faces to triangles. Plain NumPy, so that reading and writing files needs no compiler."""

from collections.abc import Iterator

import numpy as np

GOLDEN = (5**0.5 - 1) / 2  # its multiples fill a range most evenly
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], dtype=np.uint64)


def triangulate(vertices: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """`polygons` is N×k, or N lists."""
    groups = sound_polygons(vertices, polygons)
    parts = (group if group.shape[1] == 3 else _split(vertices, group) for group in groups)
    return np.concatenate([np.empty((0, 3), dtype=np.int32), *parts])


def sound_polygons(vertices: np.ndarray, polygons: np.ndarray) -> Iterator[np.ndarray]:
    """In groups of one size, without those that have a corner which is missing or not finite."""
    if polygons.dtype == object:
        sizes = np.fromiter(map(len, polygons), np.intp, len(polygons))
        groups = [np.array(list(polygons[sizes == size])) for size in np.unique(sizes)]
    else:
        groups = [polygons.reshape(len(polygons), -1)]
    is_usable = np.append(np.isfinite(vertices).all(axis=1), False)
    for group in (each for each in groups if each.shape[1] >= 3):
        group = np.where((group >= 0) & (group < len(vertices)), group, -1).astype(np.int32)
        yield group if (is_sound := is_usable[group]).all() else group[is_sound.all(axis=1)]


def face_spans(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Normals that are twice as long as their faces' areas."""
    first, second, third = (vertices.take(corner, axis=0) for corner in triangles.T)
    return np.cross(second - first, third - first)


def sample_faces(
    vertices: np.ndarray, triangles: np.ndarray, areas: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Points spread evenly by area, and their faces."""
    ends, steps = np.cumsum(areas), np.arange(count)
    places = (steps + np.random.default_rng(0).random(count)) / count * ends[-1]
    faces = np.minimum(np.searchsorted(ends, places), len(ends) - 1)
    out = np.sqrt(np.clip((ends[faces] - places) / areas[faces], 0, 1))[:, None]
    across = (steps * GOLDEN % 1)[:, None]
    first, second, third = (vertices[corner] for corner in triangles[faces].T)
    return first + out * ((second - first) * (1 - across) + (third - first) * across), faces


def first_alike(rows: np.ndarray) -> np.ndarray:
    """For each row of three numbers, the first row that equals it."""
    bits = (rows + 0.0).astype(np.float64, copy=False).view(np.uint64)  # the sum makes -0 into 0
    order = np.argsort((bits ^ bits >> np.uint64(32)) @ _MIXERS)
    bits = bits.take(order, axis=0)
    differs = bits[1:] != bits[:-1]
    starts = np.flatnonzero(np.append(True, differs[:, 0] | differs[:, 1] | differs[:, 2]))
    firsts = np.empty(len(rows), dtype=np.int32)
    firsts[order] = np.repeat(np.minimum.reduceat(order, starts), np.diff(starts, append=len(rows)))
    return firsts


def _split(vertices: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """As a fan from the first or second corner, unless both fold over, as in a concave polygon they may."""
    size, parts = polygons.shape[1], []
    fan = np.column_stack([np.zeros(size - 2, dtype=int), np.arange(1, size - 1), np.arange(2, size)])
    for corners in (fan, (fan + 1) % size):
        fans = polygons[:, corners]
        spans = face_spans(vertices, fans.reshape(-1, 3)).reshape(-1, size - 2, 3)
        normals = spans.sum(axis=1)
        folds = (np.einsum("kij,kj->ki", spans, normals) < 0).any(axis=1)
        parts.append(fans[~folds].reshape(-1, 3))
        polygons, normals = polygons[folds], normals[folds]
    for polygon, normal in zip(polygons, normals, strict=True):
        axis = np.abs(normal).argmax()
        flat = (vertices[polygon] - vertices[polygon[0]])[:, [(axis + 1) % 3, (axis + 2) % 3]]
        parts.append(polygon[_clip_ears(flat[:, 0] + 1j * np.sign(normal[axis]) * flat[:, 1])])
    return np.concatenate(parts)


def _clip_ears(outline: np.ndarray) -> np.ndarray:
    """Triangles for an anticlockwise outline in the complex plane. It may touch itself, to reach a hole."""
    left, ears, misses = list(range(len(outline))), [], 0
    while len(left) > 2 and misses < len(left):
        a, b, c = outline[left[:3]]
        others = outline[left[3:]]
        others = others[(others != a) & (others != b) & (others != c)]
        sides = [((others - start) * np.conj(end - start)).imag for start, end in ((a, b), (b, c), (c, a))]
        turn = ((c - a) * np.conj(b - a)).imag
        if turn == 0 or (turn > 0 and not (np.min(sides, axis=0) >= 0).any()):
            ears.append(left[:3])
            del left[1]
            misses = 0
        else:
            left.append(left.pop(0))
            misses += 1
    return np.array(ears, dtype=int).reshape(-1, 3)
