"""Wavefront OBJ: vertices, their colours and normals, and faces."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import COLOURS, NORMALS, Fields, lists
from sdrsac_cli.io.files import Malformed, PathLike, quoted
from sdrsac_cli.io.text.decoding import lines_after
from sdrsac_cli.io.text.numbers import Notation, parse_rows, words

_VERTEX_WIDTHS = (3, 4, 6, 7)  # x y z, then a weight, or a colour with or without alpha


def read(path: PathLike, with_fields: bool) -> Cloud:
    numbers: dict[str, list[int]] = defaultdict(list)
    rests: dict[str, list[str]] = defaultdict(list)
    corners, left_behind = [], set()
    for number, keyword, rest in _statements(path):
        if keyword == "v" or (with_fields and keyword == "vn"):
            numbers[keyword].append(number)
            rests[keyword].append(rest)
        elif with_fields and keyword == "f":
            corners.append([_corner(text, len(rests["v"]), len(rests["vn"]), number) for text in words(rest)])
            numbers["f"].append(number)
        elif keyword in ("vt", "usemtl", "l"):
            left_behind.add("polylines" if keyword == "l" else "textures and materials")
    if not rests["v"]:
        raise Malformed("holds no vertices: no line starts with 'v'")
    vertices = _vertices(numbers["v"], rests["v"])
    points = np.ascontiguousarray(vertices[:, :3])
    if not with_fields:
        return Cloud(points)
    fields: Fields = dict(zip(COLOURS, vertices.T[3:6], strict=True)) if vertices.shape[1] >= 6 else {}
    for number, face in zip(numbers["f"], corners, strict=True):
        if not all(0 <= vertex < len(points) for vertex, _ in face):
            raise Malformed(f"line {number}: the face names a vertex that the file lacks")
    if rests["vn"]:
        normals = _vertex_normals(parse_rows(numbers["vn"], rests["vn"], 3), corners, len(points))
        if normals is None:
            left_behind.add("normals that differ between a vertex's faces")
        else:
            fields |= dict(zip(NORMALS, normals.T, strict=True))
    indices = lists([[vertex for vertex, _ in face] for face in corners], np.dtype(np.int32))
    return Cloud(
        points,
        fields,
        {"vertex_indices": indices} if corners else None,
        left_behind=tuple(sorted(left_behind)),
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


def _corner(text: str, vertices: int, normals: int, line: int) -> tuple[int, int]:
    """Indices from 0 of a corner's vertex and normal (-1 for none). Negative ones count back."""
    parts = text.split("/")
    try:
        vertex, normal = int(parts[0]), int(parts[2] or 0) if len(parts) > 2 else 0
    except ValueError:
        raise Malformed(f"line {line}: {quoted(text)} is not a corner of a face") from None
    return vertex - 1 if vertex >= 0 else vertices + vertex, normal - 1 if normal >= 0 else normals + normal


def _vertex_normals(normals: np.ndarray, faces: list[list[tuple[int, int]]], count: int) -> np.ndarray | None:
    """One normal for each vertex, or None if the file has no such thing."""
    pairs = np.array([corner for face in faces for corner in face if 0 <= corner[1] < len(normals)])
    if not len(pairs):
        return normals if len(normals) == count else None
    result = normals.copy() if len(normals) == count else np.zeros((count, 3))
    result[pairs[:, 0]] = normals[pairs[:, 1]]
    return result if np.array_equal(result[pairs[:, 0]], normals[pairs[:, 1]], equal_nan=True) else None
