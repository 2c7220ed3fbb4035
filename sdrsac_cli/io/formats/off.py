"""Geomview's OFF, as text.

trimesh is not used here: it drops the colours, takes a truncated file for whole, and fans concave faces.
"""

import re

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import COLOURS, NORMALS, Fields, as_lists, narrowed
from sdrsac_cli.io.files import Malformed, PathLike, check_count, quoted, whole_number
from sdrsac_cli.io.formats.packed import warn_of_more_data
from sdrsac_cli.io.normals import normals_of
from sdrsac_cli.io.shade import shade_of
from sdrsac_cli.io.text.decoding import Lines, lines_after
from sdrsac_cli.io.text.numbers import check_complete, parse_rows, words

# ModelNet's files have the counts straight after the keyword.
_KEYWORD = re.compile(r"\s*(?P<texture>ST)?(?P<extras>C?N?C?)(?P<dimension>4?n?)OFF(?P<rest>.*)")


def read(path: PathLike, with_fields: bool) -> Cloud:
    with open(path, "rb") as stream:
        if re.match(rb"\w*OFF\s+BINARY", stream.read(32)):
            raise Malformed("is a binary OFF. Save it as text, or as PLY")
        size = stream.seek(0, 2)
    with lines_after(path, 0) as lines:
        extras, vertex_count, face_count = _read_header(lines)
        check_count(vertex_count + face_count, 4 * (vertex_count + face_count), size)
        vertices = _read_vertices(lines, vertex_count)
        corners, has_face_colours = _read_faces(lines, face_count, vertex_count)
        if lines.one():
            warn_of_more_data(path)
    points = np.ascontiguousarray(vertices[:, :3])
    fields, unread = _vertex_fields(vertices[:, 3:], extras)
    return Cloud(
        points,
        fields if with_fields else {},
        None if corners is None else {"vertex_indices": corners},
        left_behind=("the vertices' other values",) * unread + ("the faces' colours",) * has_face_colours,
        shade=shade_of(points, fields),
        normals=normals_of(fields),
    )


def _read_header(lines: Lines) -> tuple[str, int, int]:
    """The keyword's prefixes, and the counts of vertices and faces. The keyword is optional."""
    (number, line), extras = lines.one() or (1, ""), ""
    if keyword := _KEYWORD.match(line):
        if keyword["dimension"]:
            raise Malformed("is a 4OFF or nOFF, whose vertices are not x, y and z")
        extras, line = (keyword["texture"] or "") + keyword["extras"], keyword["rest"]
        if not words(line):
            number, line = lines.one() or (number, "")
    if len(counts := words(line)) not in (2, 3):
        raise Malformed(f"line {number}: should count the vertices, faces and edges, but is {quoted(line)}")
    vertices, faces, *_ = (whole_number(count, f"line {number}: a count") for count in counts)
    return extras, vertices, faces


def _read_vertices(lines: Lines, count: int) -> np.ndarray:
    blocks: list[np.ndarray] = []
    for numbers, block in lines.take(count):
        width = blocks[0].shape[1] if blocks else max(len(words(block[0])), 3)
        blocks.append(parse_rows(numbers, block, width))
    check_complete(sum(map(len, blocks)), count)
    return np.concatenate(blocks or [np.empty((0, 3))])


def _vertex_fields(values: np.ndarray, extras: str) -> tuple[Fields, bool]:
    """A normal, a colour and texture coordinates come in that order. Also says whether any is left over."""
    columns, fields = list(values.T), {}
    if "N" in extras and len(columns) >= 3:
        fields, columns = dict(zip(NORMALS, columns, strict=False)), columns[3:]
    width = len(columns) - 2 * ("ST" in extras)
    if "C" in extras and width in (3, 4):
        colours = values[:, len(fields) : len(fields) + width]
        colours = narrowed(colours, [np.uint8]) if colours[:, :3].max(initial=0) > 1 else colours
        fields |= dict(zip((*COLOURS, "alpha"), colours.T, strict=False))
    return fields, len(fields) < values.shape[1]


def _read_faces(lines: Lines, count: int, vertex_count: int) -> tuple[np.ndarray | None, bool]:
    """Their corners, and whether any has a colour after those."""
    corners, sizes, has_colours = [], [], False
    for numbers, block in lines.take(count):
        indices: list[int] = []
        for number, line in zip(numbers, block, strict=True):
            cells = words(line)
            try:
                size = int(cells[0])
                own = list(map(int, cells[1 : size + 1]))
                is_sound = len(own) == size and min(own) >= 0 and max(own) < vertex_count
            except (ValueError, IndexError):
                is_sound = False
            if not is_sound:
                raise Malformed(f"line {number}: {quoted(line)} is no face of the {vertex_count:,} vertices")
            indices += own
            sizes.append(size)
            has_colours |= len(cells) > size + 1
        corners.append(np.array(indices, np.int32))
    check_complete(len(sizes), count)
    return as_lists(np.concatenate(corners), np.array(sizes)) if count else None, has_colours
