"""Geomview's OFF, as text. trimesh would drop its colours and normals, and fan its concave faces."""

import os
import re

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import COLOURS, NORMALS, as_lists, narrowed
from sdrsac_cli.io.files import Malformed, PathLike, check_count, quoted, whole_number
from sdrsac_cli.io.normals import normals_of
from sdrsac_cli.io.shade import shade_of
from sdrsac_cli.io.text.decoding import Lines, lines_after
from sdrsac_cli.io.text.numbers import check_complete, read_rows, words

# The keyword is optional, and ModelNet's files have the counts straight after it.
_KEYWORD = re.compile(r"\s*(?:((?:ST)?C?N?C?)OFF)?(.*)")


def read(path: PathLike, with_fields: bool) -> Cloud:
    with lines_after(path, 0) as lines:
        extras, rest = _KEYWORD.findall(_next(lines))[0]
        if len(counts := words(rest) or words(rest := _next(lines))) not in (2, 3):
            raise Malformed(f"is no text OFF of x, y and z: it has {quoted(rest)} for its counts")
        count, face_count, *_ = (whole_number(each, "a count of vertices or faces") for each in counts)
        check_count(count + face_count, 4 * (count + face_count), os.path.getsize(path))
        width = max(len(words(lines.peek())), 3)
        rows = read_rows(lines, count, width, range(width))
        corners, has_face_colours = _faces(lines, face_count, count)
        lines.check_at_end()
    # A normal, a colour and texture coordinates come in that order.
    points, start = rows[:, :3].copy(), 6 if "N" in extras and width >= 6 else 3
    fields = dict(zip(NORMALS, rows.T[3:start], strict=False))
    colours = rows.T[start : width - 2 * ("ST" in extras)]
    if "C" in extras and len(colours) in (3, 4):
        colours = narrowed(colours, [np.uint8]) if colours[:3].max(initial=0) > 1 else colours
        fields |= zip((*COLOURS, "alpha"), colours, strict=False)
    unread = ("the vertices' other values",) * (3 + len(fields) < width)
    return Cloud(
        points,
        fields if with_fields else {},
        None if corners is None else {"vertex_indices": corners},
        left_behind=unread + ("the faces' colours",) * has_face_colours,
        shade=shade_of(points, fields),
        normals=normals_of(fields),
    )


def _next(lines: Lines) -> str:
    return (lines.one() or (0, ""))[1]


def _faces(lines: Lines, count: int, vertex_count: int) -> tuple[np.ndarray | None, bool]:
    """Their corners, and whether any has a colour after those."""
    corners, sizes, has_colours = list[int](), [], False
    for numbers, block in lines.take(count):
        for number, line in zip(numbers, block, strict=True):
            try:
                size, *cells = words(line)
                own = list(map(int, cells[: int(size)]))
                if len(own) != int(size) or min(own) < 0 or max(own) >= vertex_count:
                    raise ValueError
            except ValueError:
                fault = f"line {number}: {quoted(line)} is no face of the {vertex_count:,} vertices"
                raise Malformed(fault) from None
            corners += own
            sizes.append(len(own))
            has_colours |= len(cells) > len(own)
    check_complete(len(sizes), count)
    return as_lists(np.array(corners, np.int32), np.array(sizes)) if count else None, has_colours
