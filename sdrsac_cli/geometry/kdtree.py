"""Exact nearest neighbours.

SciPy's tree would do the job, but importing and querying it takes longer than a whole registration,
and it slows down badly on repeated points, which this one merges as it builds.
"""

import copy
import math

import numpy as np

from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import ALONE, ThreadPool

LEAF_SIZE = 24
MAX_DEPTH = 120
TINY = 1e-305  # keeps a key clear of the subnormal numbers, which some processes take for 0


class KdTree:
    """`points` are the distinct points in tree order, `rows` their first rows, `repeats` their counts."""

    def __init__(self, points: np.ndarray, overwrite: bool = False) -> None:
        """With `overwrite`, the tree may keep the given array and reorder it, which halves the memory."""
        if overwrite:
            self._all_points = np.require(points, np.float64, ["C", "W", "A", "E"])
        else:
            self._all_points = np.array(points, dtype=np.float64, order="C")
        count = len(points)
        self._all_rows = np.arange(count, dtype=np.int32)
        # Enough room for any cloud; the pages that stay untouched cost no memory.
        extras = np.zeros(count, dtype=np.int32)
        self._boxes, self._links = np.empty((2 * count + 1, 6)), np.empty((2 * count + 1, 2), dtype=np.int32)
        self._cuts, pending = np.empty(2 * count + 1), np.empty((MAX_DEPTH + 2, 4), dtype=np.int64)
        nodes, distinct = _build(
            self._all_points, self._all_rows, extras, self._boxes, self._links, self._cuts, pending
        )
        self._cuts.resize(nodes, refcheck=False)
        self._boxes.resize((nodes, 6), refcheck=False)
        self._links.resize((nodes, 2), refcheck=False)
        self.points, self.rows = self._all_points[:distinct], self._all_rows[:distinct]
        self.repeats = np.broadcast_to(np.uint8(1), count)
        if distinct < count:  # most large files repeat a few points
            self.repeats = np.add(
                extras[:distinct], 1, dtype=np.min_scalar_type(extras.max() + 1), casting="unsafe"
            )

    @property
    def nbytes(self) -> int:
        parts = self._all_points, self._all_rows, self._boxes, self._links, self._cuts
        return sum(part.nbytes for part in parts) + len(self.repeats) * self.repeats.strides[0]

    @property
    def corners(self) -> np.ndarray:
        """The lowest and the highest of the points' box."""
        return self._boxes[0].reshape(2, 3)

    def distinct_rows(self, ranks: np.ndarray) -> np.ndarray:
        """`np.sort(self.rows)[ranks]`, without a copy of them all."""
        merged = np.sort(self._all_rows[len(self.rows) :])
        return ranks + np.searchsorted(merged - np.arange(len(merged), dtype=np.int32), ranks, "right")

    def given_points(self) -> np.ndarray:
        """A new array of the points in the order that they came in, repeats included."""
        points = np.empty_like(self._all_points)
        points[self._all_rows] = self._all_points
        return points

    def scaled(self, factor: float) -> "KdTree":
        """The tree of the same points, multiplied by a positive `factor`."""
        tree = copy.copy(self)
        tree._all_points, tree._boxes = self._all_points * factor, self._boxes * factor
        tree.points, tree._cuts = tree._all_points[: len(self.points)], self._cuts * factor
        return tree

    def neighbours(
        self, queries: np.ndarray, k: int, within: float = np.inf, thread_pool: ThreadPool = ALONE
    ) -> tuple[np.ndarray, np.ndarray]:
        """Indices into `points` and distances of the k nearest, nearest first; -1 and inf for none."""
        queries = np.ascontiguousarray(queries, dtype=np.float64)
        found, distances = np.empty((len(queries), k), dtype=np.int32), np.empty((len(queries), k))
        nodes, within = (self._boxes, self._links, self._cuts), min(float(within), 1e150)

        def search(part: slice) -> None:
            _search(self.points, *nodes, queries[part], within, found[part], distances[part])

        thread_pool.split(search, len(queries), smallest=700 // k + 100)
        return found, distances

    def nearest(
        self, queries: np.ndarray, within: float = np.inf, thread_pool: ThreadPool = ALONE
    ) -> tuple[np.ndarray, np.ndarray]:
        found, distances = self.neighbours(queries, 1, within, thread_pool)
        return found[:, 0], distances[:, 0]


@kernel
def _build(
    points: np.ndarray,
    rows: np.ndarray,
    extras: np.ndarray,
    boxes: np.ndarray,
    links: np.ndarray,
    cuts: np.ndarray,
    pending: np.ndarray,
) -> tuple[int, int]:
    """Halve each box along its longest side. A link is (-first child, axis), or a leaf's (start, end)."""
    pending[0, 0], pending[0, 1], pending[0, 2], pending[0, 3] = 0, 0, len(points), 0
    top, nodes = 1, 1
    distinct = int(np.int64(0))  # a literal would have the callee compiled twice
    while top:
        top -= 1
        node, start, end, depth = pending[top, 0], pending[top, 1], pending[top, 2], pending[top, 3]
        axis = _bound(points[start:end], boxes[node])
        middle, cuts[node] = start, boxes[node, axis] / 2 + boxes[node, axis + 3] / 2
        if end - start > LEAF_SIZE and depth < MAX_DEPTH:
            middle += _partition(points[start:end], rows[start:end], axis, cuts[node])
        if start < middle < end:
            links[node, 0], links[node, 1] = -nodes, axis
            pending[top, 0], pending[top, 1], pending[top, 3] = nodes + 1, middle, depth + 1
            top += 1
            pending[top, 0], pending[top, 1], pending[top, 2], pending[top, 3] = (
                nodes,
                start,
                middle,
                depth + 1,
            )
            top += 1
            nodes += 2
        else:
            links[node, 0] = distinct
            distinct = _merge_repeats(points, rows, extras, start, end, distinct)
            links[node, 1] = distinct
    return nodes, distinct


@kernel
def _bound(points: np.ndarray, box: np.ndarray) -> int:
    """Write the points' box, and return its longest axis."""
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        x0, y0, z0 = (x if x < x0 else x0), (y if y < y0 else y0), (z if z < z0 else z0)
        x1, y1, z1 = (x if x > x1 else x1), (y if y > y1 else y1), (z if z > z1 else z1)
    box[0], box[1], box[2], box[3], box[4], box[5] = x0, y0, z0, x1, y1, z1
    return 0 if x1 - x0 >= max(y1 - y0, z1 - z0) else 1 if y1 - y0 >= z1 - z0 else 2


@kernel
def _partition(points: np.ndarray, rows: np.ndarray, axis: int, cut: float) -> int:
    """Move the points below `cut` to the front. Always swapping is faster than a branch."""
    low = 0
    for i in range(len(points)):
        below = points[i, axis] < cut
        for column in range(3):
            points[i, column], points[low, column] = points[low, column], points[i, column]
        rows[i], rows[low] = rows[low], rows[i]
        low += below
    return low


@kernel
def _merge_repeats(
    points: np.ndarray, rows: np.ndarray, extras: np.ndarray, start: int, end: int, kept: int
) -> int:
    """Swap a leaf's distinct points down to position `kept`. Equal points always share a leaf."""
    first = kept
    for i in range(start, end):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        for j in range(max(first, kept - LEAF_SIZE), kept):
            if points[j, 0] == x and points[j, 1] == y and points[j, 2] == z:
                extras[j] += 1
                if rows[i] < rows[j]:
                    rows[i], rows[j] = rows[j], rows[i]
                break
        else:
            for column in range(3):
                points[i, column], points[kept, column] = points[kept, column], points[i, column]
            rows[i], rows[kept] = rows[kept], rows[i]
            kept += 1
    return kept


@kernel
def _search(
    points: np.ndarray,
    boxes: np.ndarray,
    links: np.ndarray,
    cuts: np.ndarray,
    queries: np.ndarray,
    within: float,
    found: np.ndarray,
    distances: np.ndarray,
) -> None:
    """A key is a squared distance with the point's index in its last bits, so sorting needs no branch."""
    u = np.uint64  # an unsigned index is not checked for a wrap
    k, mask, bound = u(found.shape[1]), 1, (within * 1.00001) ** 2 + 2 * TINY
    while mask < len(points):
        mask = 2 * mask + 1
    waiting, gaps = np.empty(MAX_DEPTH + 2, dtype=np.uint64), np.empty(MAX_DEPTH + 2)
    keys = np.empty(found.shape[1] + LEAF_SIZE)  # the k least, in order; then those that a leaf offers
    bits = keys.view(np.int64)
    for q in range(len(queries)):
        x, y, z = queries[q, 0], queries[q, 1], queries[q, 2]
        for slot in range(k):
            keys[slot] = bound
        worst, nearest = bound, u(0)
        waiting[0], gaps[0], top = 0, 0.0, u(1)
        while top:
            top -= u(1)
            node = waiting[top]
            if gaps[top] >= worst or _gap(boxes, node, x, y, z) >= worst:
                continue
            while links[node, 0] < 0:
                child, beyond = u(-links[node, 0]), queries[q, u(links[node, 1])] - cuts[node]
                waiting[top], gaps[top] = child + u(beyond < 0), beyond**2
                top += u(beyond**2 < worst)
                node = child + u(beyond >= 0)
            start, end = u(links[node, 0]), u(links[node, 1])
            if _gap(boxes, node, x, y, z) >= worst:
                continue
            if k == 1:
                for i in range(start, end):
                    square = _square(points, i, x, y, z)
                    nearest = i if square < worst else nearest  # type: ignore[assignment]
                    worst = square if square < worst else worst
                continue
            while start < end:
                offered, stop = k, min(end, start + u(LEAF_SIZE))
                for i in range(start, stop):
                    keys[offered] = square = _square(points, i, x, y, z) + TINY
                    bits[offered] = bits[offered] & ~mask | np.int64(i)
                    offered += u(square < worst)
                for each in range(k, offered):
                    key, below = keys[each], 0.0
                    for slot in range(k):
                        held = keys[slot]
                        keys[slot], below = _larger(held if held < key else key, below), held
                worst, start = keys[k - u(1)], stop
        for slot in range(k):
            index, key = (nearest, worst) if k == 1 else (u(bits[slot] & mask), keys[slot])
            distance = math.sqrt(_square(points, index, x, y, z)) if key < bound else np.inf
            found[q, slot] = np.int64(index) if distance <= within else -1
            distances[q, slot] = distance if distance <= within else np.inf


@kernel
def _square(points: np.ndarray, i: int | np.uint64, x: float, y: float, z: float) -> float:
    return (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2 + (points[i, 2] - z) ** 2


@kernel
def _gap(boxes: np.ndarray, node: np.uint64, x: float, y: float, z: float) -> float:
    """The squared distance from a point to a node's box."""
    dx = _larger(_larger(boxes[node, 0] - x, x - boxes[node, 3]), 0.0)
    dy = _larger(_larger(boxes[node, 1] - y, y - boxes[node, 4]), 0.0)
    dz = _larger(_larger(boxes[node, 2] - z, z - boxes[node, 5]), 0.0)
    return dx * dx + dy * dy + dz * dz


@kernel
def _larger(first: float, second: float) -> float:
    """One instruction, which `max` is not, as it minds NaN."""
    return first if first > second else second
