"""Triangles as files hold them, made into a surface: welded, each face once, and wound one way."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.polygons import face_spans, first_alike
from sdrsac_cli.runtime.jit import kernel

SLIVER = 1e-9  # a face's height over its length, below which its normal is rounding
MIXED = 0.25  # of a shell's area; if this much is wound against the rest, the file does not tell its front


class Shells(NamedTuple):
    """A shell is a set of faces that hang together by edges which only two of them share."""

    triangles: np.ndarray
    labels: np.ndarray  # each face's shell, named by one of its faces
    is_closed: np.ndarray  # by label


def repair(vertices: np.ndarray, triangles: np.ndarray) -> Shells:
    triangles = first_alike(vertices)[triangles]
    triangles = triangles[first_alike(np.sort(triangles, axis=1)) == np.arange(len(triangles))]
    spans = face_spans(vertices, triangles)
    areas = np.sqrt(np.einsum("ij,ij->i", spans, spans))
    corners = vertices.take(triangles[:, 0], axis=0)
    edges = vertices.take(triangles[:, 1], axis=0) - corners
    kept = areas > SLIVER * np.einsum("ij,ij->i", edges, edges) + 1e-150
    if not kept.all():
        triangles, spans, areas, corners = triangles[kept], spans[kept], areas[kept], corners[kept]
    labels, is_turned, is_closed = _join(triangles, len(vertices))
    if is_turned.any():
        total = np.bincount(labels, areas) + 1e-300
        share = np.bincount(labels, areas * is_turned) / total
        centres = np.column_stack([np.bincount(labels, areas * axis) / total for axis in corners.T])
        cones = np.einsum("ij,ij->i", corners - centres[labels], spans)
        is_inside_out = np.bincount(labels, np.where(is_turned, -cones, cones)) < 0
        is_turned ^= np.where(np.minimum(share, 1 - share) > MIXED, is_inside_out, share > 0.5)[labels]
        triangles[is_turned] = triangles[is_turned, ::-1]
    return Shells(triangles, labels, is_closed)


def _join(triangles: np.ndarray, vertices: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each face's shell, whether it is wound against that shell's first face, and which shells are closed."""
    starts, ends = triangles.ravel().astype(np.int64), triangles[:, [1, 2, 0]].ravel()
    keys = np.minimum(starts, ends) * vertices + np.maximum(starts, ends)
    order = np.argsort(keys)
    is_same = np.r_[False, np.diff(keys[order]) == 0, False]
    shared = np.flatnonzero(is_same[1:-1] & ~is_same[:-2] & ~is_same[2:])
    partners = np.full(len(keys), -1)
    partners[order[shared]], partners[order[shared + 1]] = order[shared + 1], order[shared]
    labels, is_turned = np.full(len(triangles), -1), np.zeros(len(triangles), dtype=bool)
    _flood(partners, starts, labels, is_turned)
    return labels, is_turned, np.bincount(labels[np.flatnonzero(partners < 0) // 3], None, len(labels)) == 0


@kernel
def _flood(partners: np.ndarray, starts: np.ndarray, labels: np.ndarray, is_turned: np.ndarray) -> None:
    """Faces that are wound alike run along their common edge from opposite ends."""
    waiting = np.empty(len(labels), dtype=np.int64)
    for seed in range(len(labels)):
        if labels[seed] >= 0:
            continue
        labels[seed], waiting[0], top = seed, seed, 1
        while top:
            top -= 1
            face = waiting[top]
            for edge in range(3 * face, 3 * face + 3):
                other = partners[edge] // 3
                if other >= 0 and labels[other] < 0:
                    labels[other], waiting[top] = seed, other
                    is_turned[other] = is_turned[face] != (starts[edge] == starts[partners[edge]])
                    top += 1
