"""Wavefront OBJ: vertices, their colours and normals, and faces.

trimesh would drop the vertices that no face uses, repeat those that materials share, and fan concave faces.
"""

import contextlib
import itertools
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sdrsac_cli.io.cloud import Cloud, ObjOrigin
from sdrsac_cli.io.fields import COLOURS, NORMALS, Fields, as_lists
from sdrsac_cli.io.files import Malformed, PathLike
from sdrsac_cli.io.normals import normals_of
from sdrsac_cli.io.shade import shade_of
from sdrsac_cli.io.text.decoding import line_blocks, open_text
from sdrsac_cli.io.text.numbers import Notation, parse_rows, words

_VERTEX_WIDTHS = (3, 4, 6, 7)  # x y z, then a weight, or a colour with or without alpha
_FACES = 4096  # parsed at a time: their words take many times the room of their numbers
_UNREAD = {
    **dict.fromkeys(("vt", "usemtl"), "textures and materials"),
    **dict.fromkeys(("o", "g"), "the names of objects and groups"),
    **dict.fromkeys(("l", "curv", "surf"), "polylines and free-form shapes"),
}

Statements = dict[str, dict[int, str]]  # by keyword, the rest of each line by its number


def read(path: PathLike, with_fields: bool) -> Cloud:
    found: Statements = defaultdict(dict)
    lines, carried = [], ""
    with open_text(path) as stream:
        for number, line in enumerate((line for _, block in line_blocks(stream) for line in block), 1):
            if (line := carried + line).endswith("\\") and line[0] != "#" and len(line) < 1 << 16:
                carried = line[:-1] + " "
                continue
            keyword, *rest = line.split(None, 1) or [""]
            found[keyword.lower()][number], carried = rest[0] if rest else "?", ""
            lines += [line] * with_fields
    if carried.strip():
        raise Malformed("is truncated: its last line ends in a backslash")
    if not found["v"]:
        raise Malformed("holds no vertices: no line starts with 'v'")
    vertices = _vertices(found["v"])
    points = vertices[:, :3].copy()
    fields: Fields = dict(zip(COLOURS, vertices.T[3:6], strict=True)) if vertices.shape[1] >= 6 else {}
    shade, (corners, corner_normals, sizes) = shade_of(points, fields), _corners(found)
    faces = {"vertex_indices": as_lists(corners, sizes)} if found["f"] else None
    unread = {what for keyword, what in _UNREAD.items() if found[keyword]}
    unread |= {"the colours' alpha"} if vertices.shape[1] == 7 else set()
    normals = (
        parse_rows(list(found["vn"]), list(found["vn"].values()), 3) if found["vn"] else np.empty((0, 3))
    )
    if (own := _vertex_normals(normals, corners, corner_normals, len(points))) is not None:
        fields |= zip(NORMALS, own.T, strict=True)
    elif len(normals):
        unread.add("normals that differ between a vertex's faces")
    cloud = Cloud(points, faces=faces, shade=shade, normals=normals_of(fields))
    if not with_fields:
        return cloud
    origin = ObjOrigin(lines, normals, os.path.dirname(os.path.abspath(str(path))))
    return replace(cloud, fields=fields, left_behind=tuple(sorted(unread)), obj=origin)


def _vertices(lines: dict[int, str]) -> np.ndarray:
    with contextlib.suppress(Malformed):  # only some objects may have colours
        if (width := len(words(next(iter(lines.values()))))) in _VERTEX_WIDTHS:
            return parse_rows(list(lines), list(lines.values()), width)
    rows = [Notation().parse_row(words(line), number) for number, line in lines.items()]
    for number, row in zip(lines, rows, strict=True):
        if len(row) not in _VERTEX_WIDTHS:
            raise Malformed(f"line {number}: a vertex has {len(row)} values, not x y z and perhaps a colour")
    values = np.array([row[:6] if len(row) >= 6 else [*row[:3], 0, 0, 0] for row in rows])
    return values if max(map(len, rows)) >= 6 else values[:, :3]


def _corners(found: Statements) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each corner's vertex and normal (-1 for none), from 0; and each face's count of corners."""
    faces = iter(found["f"].values())
    parts = [_indices(itertools.islice(faces, _FACES)) for _ in range(0, len(found["f"]) or 1, _FACES)]
    given, sizes = map(np.concatenate, zip(*parts, strict=True))
    lines = np.repeat(list(found["f"]), sizes)
    vertices, normals = (  # a negative index counts back from its face's line
        np.where(each >= 0, each - 1, np.searchsorted(list(found[keyword]), lines) + each)
        for each, keyword in zip(given.T, ("v", "vn"), strict=True)
    )
    if (is_missing := (vertices < 0) | (vertices >= len(found["v"]))).any():
        raise Malformed(f"line {lines[is_missing.argmax()]}: the face names a vertex that the file lacks")
    return vertices.astype(np.int32), normals, sizes


def _indices(lines: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each corner's vertex and normal as written (0 for none), and each face's count of corners."""
    faces = list(map(words, lines))
    cells, sizes = [cell for face in faces for cell in face], np.array(list(map(len, faces)), int)
    try:  # quick, where all corners have one form
        table = np.loadtxt(" ".join(cells).replace("//", "/0/").split() or ["0"], int, None, "/", ndmin=2)
        return np.pad(table[: len(cells)], [(0, 0), (0, 2)])[:, [0, 2]], sizes
    except (ValueError, OverflowError):
        parts = (re.fullmatch(r"(-?\d{1,9})(?:/-?\d*(?:/(-?\d{1,9})?)?)?", cell) for cell in cells)
        return np.array([list(map(int, each.groups("0"))) if each else [0, 0] for each in parts]), sizes


def _vertex_normals(
    normals: np.ndarray, corners: np.ndarray, used: np.ndarray, count: int
) -> np.ndarray | None:
    """One normal for each vertex, or None if the file has no such thing."""
    has_one = (used >= 0) & (used < len(normals))
    if not has_one.any():
        return normals if len(normals) == count else None
    vertices, given = corners[has_one], normals[used[has_one]]
    result = normals.copy() if len(normals) == count else np.zeros((count, 3))
    result[vertices] = given
    return result if np.array_equal(result[vertices], given, equal_nan=True) else None
