"""Wavefront OBJ: vertices, their colours and normals, and faces.

trimesh would drop the vertices that no face uses, repeat those that materials share, and fan concave faces.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdrsac_cli.io.cloud import CHUNK_ROWS, Cloud
from sdrsac_cli.io.fields import COLOURS, NORMALS, Fields, as_lists
from sdrsac_cli.io.files import MAX_POINTS, Malformed, PathLike, quoted
from sdrsac_cli.io.normals import normals_of
from sdrsac_cli.io.shade import shade_of
from sdrsac_cli.io.text.decoding import lines_after
from sdrsac_cli.io.text.numbers import Notation, parse_rows, words

_VERTEX_WIDTHS = (3, 4, 6, 7)  # x y z, then a weight, or a colour with or without alpha
_UNREAD = {
    **dict.fromkeys(("vt", "usemtl"), "textures and materials"),
    **dict.fromkeys(("o", "g"), "the names of objects and groups"),
    **dict.fromkeys(("curv", "surf"), "free-form curves and surfaces"),
    "l": "polylines",
}


class Corners(NamedTuple):
    """Of all faces in turn. Indices count from 0."""

    vertices: np.ndarray
    normals: np.ndarray  # -1 for none
    sizes: np.ndarray  # how many each face has


def read(path: PathLike, with_fields: bool) -> Cloud:
    numbers: dict[str, list[int]] = defaultdict(list)
    rests: dict[str, list[str]] = defaultdict(list)
    left_behind = set()
    for number, keyword, rest in _statements(path):
        if keyword in ("v", "f", "vn"):
            numbers[keyword].append(number)
            rests[keyword].append(rest)
        elif keyword in _UNREAD:
            left_behind.add(_UNREAD[keyword])
    if not rests["v"]:
        raise Malformed("holds no vertices: no line starts with 'v'")
    vertices = _vertices(numbers["v"], rests["v"])
    points = np.ascontiguousarray(vertices[:, :3])
    fields: Fields = dict(zip(COLOURS, vertices.T[3:6], strict=True)) if vertices.shape[1] >= 6 else {}
    shade = shade_of(points, fields)
    corners = _corners(rests["f"], numbers)
    faces = {"vertex_indices": as_lists(corners.vertices, corners.sizes)} if rests["f"] else None
    if not with_fields:
        return Cloud(
            points, faces=faces, shade=shade, normals=None if faces else _loose_normals(rests, numbers)
        )
    if vertices.shape[1] == 7:
        left_behind.add("the colours' alpha")
    if rests["vn"]:
        normals = _vertex_normals(parse_rows(numbers["vn"], rests["vn"], 3), corners, len(points))
        if normals is None:
            left_behind.add("normals that differ between a vertex's faces")
        else:
            fields |= dict(zip(NORMALS, normals.T, strict=True))
    return Cloud(
        points, fields, faces, left_behind=tuple(sorted(left_behind)), shade=shade, normals=normals_of(fields)
    )


def _statements(path: PathLike) -> Iterator[tuple[int, str, str]]:
    carried = ""
    with lines_after(path, 0) as lines:
        for numbers, block in lines.take():
            for number, line in zip(numbers, block, strict=True):
                if line.endswith("\\") and len(carried) < 1 << 16:
                    carried += line[:-1] + " "
                    continue
                keyword, *rest = (carried + line).split(None, 1)
                carried = ""
                yield number, keyword.lower(), rest[0] if rest else "?"
    if carried.strip():
        raise Malformed("is truncated: its last line ends in a backslash")


def _vertices(numbers: list[int], lines: list[str]) -> np.ndarray:
    try:
        if (width := len(words(lines[0]))) in _VERTEX_WIDTHS:
            return parse_rows(numbers, lines, width)
    except Malformed:  # only some objects may have colours
        pass
    rows = [Notation().parse_row(words(line), number) for number, line in zip(numbers, lines, strict=True)]
    for number, row in zip(numbers, rows, strict=True):
        if len(row) not in _VERTEX_WIDTHS:
            raise Malformed(
                f"line {number}: a vertex has {len(row)} values, not x y z with or without a colour"
            )
    values = np.array([row[:6] if len(row) >= 6 else [*row[:3], 0, 0, 0] for row in rows])
    return values if max(map(len, rows)) >= 6 else values[:, :3]


def _corners(faces: list[str], numbers: dict[str, list[int]]) -> Corners:
    """`numbers` has the lines of each keyword. A negative index counts back from its face's line."""
    blocks = [
        _indices(numbers["f"][start : start + CHUNK_ROWS], faces[start : start + CHUNK_ROWS])
        for start in range(0, len(faces), CHUNK_ROWS)
    ] or [(np.empty((0, 2), dtype=int), np.empty(0, dtype=int))]
    indices, sizes = map(np.concatenate, zip(*blocks, strict=True))
    lines = np.repeat(numbers["f"], sizes)
    vertices, normals = (
        np.where(given >= 0, given - 1, np.searchsorted(numbers[keyword], lines) + given)
        for given, keyword in zip(indices.T, ("v", "vn"), strict=True)
    )
    if (is_missing := (vertices < 0) | (vertices >= len(numbers["v"]))).any():
        raise Malformed(f"line {lines[is_missing.argmax()]}: the face names a vertex that the file lacks")
    return Corners(vertices.astype(np.int32), normals, sizes)


def _indices(numbers: list[int], faces: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each corner's vertex and normal as written, with 0 for no normal; and each face's count of corners."""
    sizes = np.array([len(words(face)) for face in faces])
    with contextlib.suppress(ValueError, OverflowError):  # quick, where all corners have one form
        table = np.loadtxt(" ".join(faces).replace("//", "/0/").split(), np.int64, None, "/", ndmin=2)
        if len(table) == sizes.sum():
            return np.column_stack([table[:, 0], table[:, -1] * (table.shape[1] == 3)]), sizes
    rows = [_corner(text, line) for line, face in zip(numbers, faces, strict=True) for text in words(face)]
    return np.array(rows, dtype=float).clip(-MAX_POINTS, MAX_POINTS).astype(np.int64).reshape(-1, 2), sizes


def _corner(text: str, line: int) -> tuple[float, float]:
    parts = text.split("/")
    try:
        return float(int(parts[0])), float(int(parts[2] or 0) if len(parts) > 2 else 0)
    except (ValueError, OverflowError):
        raise Malformed(f"line {line}: {quoted(text)} is not a corner of a face") from None


def _loose_normals(rests: dict[str, list[str]], numbers: dict[str, list[int]]) -> np.ndarray | None:
    """Those of a cloud without faces. Points can be registered even if their normals cannot be read."""
    with contextlib.suppress(Malformed):
        if len(rests["vn"]) == len(rests["v"]):
            return normals_of(dict(zip(NORMALS, parse_rows(numbers["vn"], rests["vn"], 3).T, strict=True)))
    return None


def _vertex_normals(normals: np.ndarray, corners: Corners, count: int) -> np.ndarray | None:
    """One normal for each vertex, or None if the file has no such thing."""
    has_one = (corners.normals >= 0) & (corners.normals < len(normals))
    if not has_one.any():
        return normals if len(normals) == count else None
    vertices, given = corners.vertices[has_one], normals[corners.normals[has_one]]
    result = normals.copy() if len(normals) == count else np.zeros((count, 3))
    result[vertices] = given
    return result if np.array_equal(result[vertices], given, equal_nan=True) else None
