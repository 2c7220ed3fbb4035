"""A file's normals in three bytes a point, which is enough to tell a surface's front."""

from collections.abc import Sequence

import numpy as np

from sdrsac_cli.io.cloud import CHUNK_ROWS
from sdrsac_cli.io.fields import NORMALS, Fields, loose, neutral


def is_normal(name: str) -> bool:
    return neutral(loose(name)) in NORMALS


def normals_of(fields: Fields) -> np.ndarray | None:
    """As int8 of length 127, and zero where one is missing. None unless `fields` has all three axes."""
    columns = {
        neutral(loose(name)): values
        for name, values in reversed(fields.items())
        if values.ndim == 1 and values.dtype.kind in "fi"
    }
    if not columns.keys() >= set(NORMALS):
        return None
    normals = np.empty((len(columns[NORMALS[0]]), 3), np.int8)
    for start in range(0, len(normals), CHUNK_ROWS):
        part = np.array([columns[name][start : start + CHUNK_ROWS] for name in NORMALS], np.float32)
        part *= 127 / np.sqrt(np.einsum("ik,ik->k", part, part))
        normals[start : start + CHUNK_ROWS] = np.where(np.isfinite(part), np.rint(part), 0).T
    return normals


def joined_normals(parts: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """Of a file that is read in parts, if all have them."""
    known = [part for part in parts if part is not None]
    return np.concatenate(known) if known and len(known) == len(parts) else None
