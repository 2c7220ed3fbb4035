"""A bounding volume hierarchy of triangles: nearest points, and the first hits of rays.

trimesh needs two more compiled packages for these, and its nearest points take minutes on a scan.
"""

import math

import numpy as np

from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import ALONE, ThreadPool

LEAF_SIZE = 4
MAX_DEPTH = 120
TIE = 1e-9  # squared distances that differ by less than this share are the same


class TriangleTree:
    """Faces are rows of `triangles`, which index `vertices`. None may be without area."""

    def __init__(self, vertices: np.ndarray, triangles: np.ndarray) -> None:
        order = np.arange(len(triangles), dtype=np.int32)
        boxes, links = np.empty((2 * len(order), 6)), np.empty((2 * len(order), 2), dtype=np.int32)
        nodes = _build(vertices, triangles, order, boxes, links)
        self._parts = vertices, triangles, order, boxes[:nodes].copy(), links[:nodes].copy()

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self._parts)

    def nearest(
        self, queries: np.ndarray, within: float = np.inf, thread_pool: ThreadPool = ALONE
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nearest face and the nearest point on it; -1 and NaN where there is none `within`."""
        queries = np.ascontiguousarray(queries, dtype=np.float64)
        faces, projections = np.full(len(queries), -1, dtype=np.int32), np.full(queries.shape, np.nan)
        limit = min(max(within * (1 + 1e-12), 1e-150), 1e150) ** 2
        thread_pool.split(
            lambda part: _nearest(*self._parts, queries[part], limit, faces[part], projections[part]),
            len(queries),
            smallest=1000,
        )
        return faces, projections

    def first_hits(self, origins: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first face that each ray meets, and after how many of its lengths; -1 and inf for none."""
        faces, lengths = np.full(len(origins), -1, dtype=np.int32), np.full(len(origins), np.inf)
        _cast(*self._parts, np.hstack([origins, directions]).astype(np.float64, order="C"), faces, lengths)
        return faces, lengths


@kernel
def _build(
    vertices: np.ndarray, triangles: np.ndarray, order: np.ndarray, boxes: np.ndarray, links: np.ndarray
) -> int:
    """Halve the faces by their middles. A link is (-first child, 0), or a leaf's (start, end)."""
    own = np.empty((len(order), 6))
    for i in range(len(order)):
        for axis in range(3):
            a, b = vertices[triangles[i, 0], axis], vertices[triangles[i, 1], axis]
            c = vertices[triangles[i, 2], axis]
            own[i, axis], own[i, axis + 3] = min(a, min(b, c)), max(a, max(b, c))
    pending = np.empty((MAX_DEPTH + 2, 4), dtype=np.int64)
    pending[0, 0], pending[0, 1], pending[0, 2], pending[0, 3] = 0, 0, len(order), 0
    top, nodes = 1, 1
    while top:
        top -= 1
        node, start, end, depth = pending[top, 0], pending[top, 1], pending[top, 2], pending[top, 3]
        widest, longest, cut = 0, -1.0, 0.0
        for axis in range(3):
            low, high, first, last = np.inf, -np.inf, np.inf, -np.inf
            for i in range(start, end):
                low, high = min(low, own[i, axis]), max(high, own[i, axis + 3])
                doubled = own[i, axis] + own[i, axis + 3]
                first, last = min(first, doubled), max(last, doubled)
            boxes[node, axis], boxes[node, axis + 3] = low, high
            if last - first > longest:
                widest, longest, cut = axis, last - first, (first + last) / 2
        middle = start
        for i in range(start, end if end - start > LEAF_SIZE and depth < MAX_DEPTH else start):
            if own[i, widest] + own[i, widest + 3] < cut:
                for column in range(6):
                    own[i, column], own[middle, column] = own[middle, column], own[i, column]
                order[i], order[middle] = order[middle], order[i]
                middle += 1
        links[node, 0], links[node, 1] = start, end
        if start < middle < end:
            links[node, 0], links[node, 1] = -nodes, 0
            for first_face, last_face in ((start, middle), (middle, end)):
                pending[top, 0], pending[top, 1] = nodes, first_face
                pending[top, 2], pending[top, 3] = last_face, depth + 1
                top, nodes = top + 1, nodes + 1
    return nodes


@kernel
def _nearest(
    vertices: np.ndarray,
    triangles: np.ndarray,
    order: np.ndarray,
    boxes: np.ndarray,
    links: np.ndarray,
    queries: np.ndarray,
    limit: float,
    faces: np.ndarray,
    projections: np.ndarray,
) -> None:
    """Of faces that share the nearest edge or corner, the one most square to the way there gives the side."""
    waiting, gaps = np.empty(MAX_DEPTH + 3, dtype=np.int64), np.empty(MAX_DEPTH + 3)
    for q in range(len(queries)):
        point = (queries[q, 0], queries[q, 1], queries[q, 2])
        best, best_height = limit, -1.0
        waiting[0], gaps[0], top = 0, 0.0, 1
        while top:
            top -= 1
            node = waiting[top]
            if not gaps[top] <= best * (1 + TIE):
                continue
            if links[node, 0] < 0:
                child = -links[node, 0]
                left, right = _box_gap(boxes, child, point), _box_gap(boxes, child + 1, point)
                waiting[top], gaps[top] = child + (left <= right), max(left, right)
                waiting[top + 1], gaps[top + 1] = child + (left > right), min(left, right)
                top += 2
                continue
            for i in range(links[node, 0], links[node, 1]):
                a, b, c = _corners(vertices, triangles, order[i], point)
                normal = _cross(_minus(b, a), _minus(c, a))
                height = _dot(a, normal) ** 2 / _dot(normal, normal)
                if height > best * (1 + TIE):
                    continue
                step = _way_to_face(a, b, c, normal)
                square = _dot(step, step)
                if square < best * (1 - TIE) or (square <= best * (1 + TIE) and height > best_height):
                    best, best_height, faces[q] = square, height, order[i]
                    for axis in range(3):
                        projections[q, axis] = point[axis] + step[axis]


@kernel
def _cast(
    vertices: np.ndarray,
    triangles: np.ndarray,
    order: np.ndarray,
    boxes: np.ndarray,
    links: np.ndarray,
    rays: np.ndarray,
    faces: np.ndarray,
    lengths: np.ndarray,
) -> None:
    waiting = np.empty(MAX_DEPTH + 3, dtype=np.int64)
    for q in range(len(rays)):
        origin, way = (rays[q, 0], rays[q, 1], rays[q, 2]), (rays[q, 3], rays[q, 4], rays[q, 5])
        waiting[0], top = 0, 1
        while top:
            top -= 1
            node, enters, leaves = waiting[top], 0.0, lengths[q]
            for axis in range(3):
                pace = 1 / math.copysign(max(abs(way[axis]), 1e-150), way[axis])
                low, high = boxes[node, axis] - origin[axis], boxes[node, axis + 3] - origin[axis]
                enters = max(enters, min(low * pace, high * pace))
                leaves = min(leaves, max(low * pace, high * pace))
            if enters > leaves * (1 + TIE):
                continue
            if links[node, 0] < 0:
                waiting[top], waiting[top + 1] = -links[node, 0], 1 - links[node, 0]
                top += 2
                continue
            for i in range(links[node, 0], links[node, 1]):
                a, b, c = _corners(vertices, triangles, order[i], origin)
                u, v, w = _dot(way, _cross(a, b)), _dot(way, _cross(b, c)), _dot(way, _cross(c, a))
                if min(u, min(v, w)) >= 0 or max(u, max(v, w)) <= 0:
                    normal = _cross(_minus(b, a), _minus(c, a))
                    length = _dot(a, normal) / _dot(way, normal)
                    if 0 < length < lengths[q]:
                        faces[q], lengths[q] = order[i], length


Vector = tuple[float, float, float]


@kernel
def _corners(
    vertices: np.ndarray, triangles: np.ndarray, face: int, origin: Vector
) -> tuple[Vector, Vector, Vector]:
    """Measured from `origin`, which keeps the digits of georeferenced coordinates."""
    a, b, c = triangles[face, 0], triangles[face, 1], triangles[face, 2]
    return (
        _minus((vertices[a, 0], vertices[a, 1], vertices[a, 2]), origin),
        _minus((vertices[b, 0], vertices[b, 1], vertices[b, 2]), origin),
        _minus((vertices[c, 0], vertices[c, 1], vertices[c, 2]), origin),
    )


@kernel
def _way_to_face(a: Vector, b: Vector, c: Vector, normal: Vector) -> Vector:
    """From the origin to the nearest point of a triangle: on an edge that it lies beyond, or else inside."""
    along = _dot(a, normal) / _dot(normal, normal)
    best, least = (along * normal[0], along * normal[1], along * normal[2]), np.inf
    for start, end in ((a, b), (b, c), (c, a)):
        edge = _minus(end, start)
        if _dot(_cross(start, edge), normal) < 0:
            share = min(max(-_dot(start, edge) / _dot(edge, edge), 0.0), 1.0)
            step = (start[0] + share * edge[0], start[1] + share * edge[1], start[2] + share * edge[2])
            if _dot(step, step) < least:
                best, least = step, _dot(step, step)
    return best


@kernel
def _box_gap(boxes: np.ndarray, node: int, point: Vector) -> float:
    square = 0.0
    for axis in range(3):
        square += max(max(boxes[node, axis] - point[axis], point[axis] - boxes[node, axis + 3]), 0.0) ** 2
    return square


@kernel
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
