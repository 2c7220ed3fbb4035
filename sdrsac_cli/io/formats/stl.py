"""STL, binary and ASCII. Corners that faces share become one point, in order of first use.

The stored normals are ignored: many programs write zeros, and the order of the corners says the same.
"""

import os
import re

import numpy as np

from sdrsac_cli.geometry.polygons import first_alike
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.files import Malformed, PathLike, check_count, quoted
from sdrsac_cli.io.formats.packed import spare_bytes, warn_of_more_data
from sdrsac_cli.io.text.decoding import encoding_of, lines_after
from sdrsac_cli.io.text.numbers import parse_rows

HEADER_BYTES = 84  # a title, and the count of faces
FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_KEYWORDS = ("facet", "outer", "endloop", "endfacet", "solid", "endsolid", "end", "color")


def read(path: PathLike, with_fields: bool) -> Cloud:
    is_text = _is_text(path)
    corners, has_colours = (_read_text(path), False) if is_text else _read_binary(path)
    if not len(corners):
        raise Malformed("holds no faces")
    firsts = first_alike(corners)
    is_first = firsts == np.arange(len(corners))
    return Cloud(
        corners[is_first].astype(np.float64),
        faces={"vertex_indices": (np.cumsum(is_first, dtype=np.int32) - 1)[firsts].reshape(-1, 3)},
        is_single=not is_text,
        left_behind=("the faces' colours",) * has_colours,
    )


def _is_text(path: PathLike) -> bool:
    """The first word cannot tell, since binary files may begin with "solid" too."""
    with open(path, "rb") as stream:
        start = stream.read(4096)
    if os.path.getsize(path) == HEADER_BYTES + FACET.itemsize * int.from_bytes(start[80:84], "little"):
        return False
    text = start.decode(encoding_of(start[:80]), "replace")
    return "\0" not in text and re.search(r"solid|facet", text, re.I) is not None


def _read_binary(path: PathLike) -> tuple[np.ndarray, bool]:
    with open(path, "rb") as stream:
        header, room = stream.read(HEADER_BYTES), os.path.getsize(path) - HEADER_BYTES
        if room < 0 or b"\0" not in header + stream.peek(1):
            raise Malformed("is not an STL file: it has neither a binary header nor the word 'solid'")
        count = int.from_bytes(header[80:], "little")
        if not count and not room % FACET.itemsize:  # a writer that could not go back to fill it in
            count = room // FACET.itemsize
        check_count(count, count * FACET.itemsize, room)
        facets = np.frombuffer(stream.read(count * FACET.itemsize), FACET)
        if spare_bytes(stream):
            warn_of_more_data(path)
    return facets["corners"].reshape(-1, 3), bool(facets["attribute"].any())


def _read_text(path: PathLike) -> np.ndarray:
    parts, open_corners, is_open = [np.empty((0, 3))], 0, False
    with lines_after(path, 0) as lines:
        for numbers, block in lines.take():
            places, rests = [], []
            for number, line in zip(numbers, block, strict=True):
                keyword, *rest = line.split(None, 1)
                if (keyword := keyword.lower()) == "vertex":
                    places.append(number)
                    rests.append(rest[0] if rest else "?")
                    open_corners += 1
                elif keyword not in _KEYWORDS and not keyword.startswith(("solid", "endsolid")):
                    raise Malformed(f"line {number}: {quoted(line)} is no part of an STL file")
                elif open_corners not in (0, 3):
                    raise Malformed(f"line {number}: the face has {open_corners} corners, not 3")
                else:
                    open_corners = 0
                is_open = keyword != "end" and not keyword.startswith("endsolid")
            if rests:
                parts.append(parse_rows(places, rests, 3))
    if is_open and len(parts) > 1:
        raise Malformed("is truncated: it ends without 'endsolid'")
    return np.concatenate(parts)
