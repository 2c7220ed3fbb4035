"""STL. Corners that faces share become one point, in order of first use.

trimesh reads ASCII. A binary file is one NumPy array, which is read in a tenth of the time that importing
trimesh takes. The stored normals are ignored: many are zeros, and the order of the corners says the same.
"""

import io
import os

import numpy as np

from sdrsac_cli.geometry.polygons import first_alike
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.files import Malformed, PathLike, check_count
from sdrsac_cli.io.formats.packed import check_at_end
from sdrsac_cli.io.text.decoding import open_text

FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_HEADER_BYTES = 84  # a title, and the count of faces


def read(path: PathLike, with_fields: bool) -> Cloud:
    facets = _binary_facets(path)
    corners = _text_corners(path) if facets is None else facets["corners"].reshape(-1, 3)
    if not len(corners):
        raise Malformed("holds no faces")
    firsts = first_alike(corners)
    is_first = firsts == np.arange(len(corners))
    return Cloud(
        corners[is_first].astype(np.float64),
        faces={"vertex_indices": (np.cumsum(is_first, dtype=np.int32) - 1)[firsts].reshape(-1, 3)},
        is_single=facets is not None,
        left_behind=("the faces' colours",) * bool(facets is not None and facets["attribute"].any()),
    )


def _binary_facets(path: PathLike) -> np.ndarray | None:
    """None for text. The first word cannot tell, since binary files may begin with "solid" too."""
    with open(path, "rb") as stream:
        header, room = stream.read(_HEADER_BYTES), os.path.getsize(path) - _HEADER_BYTES
        count = int.from_bytes(header[80:], "little")
        if room != count * FACET.itemsize and (room < 0 or b"\0\0" not in header + stream.peek(1)):
            return None
        count = count or room // FACET.itemsize  # 0 from a writer that could not go back to fill it in
        check_count(count, count * FACET.itemsize, room)
        facets = np.fromfile(stream, FACET, count)
        check_at_end(stream, FACET.itemsize)
    return facets


def _text_corners(path: PathLike) -> np.ndarray:
    from trimesh.exchange.stl import load_stl_ascii

    with open_text(path) as stream:
        text = stream.read().lower()
    if "solid" not in text:
        raise Malformed("is not an STL file: it has neither a binary header nor the word 'solid'")
    try:
        loaded = load_stl_ascii(io.StringIO(text))
    except (ValueError, DeprecationWarning):  # the last where NumPy's warnings are errors
        loaded = {"geometry": {}}
    solids = loaded.get("geometry", {"": loaded}).values()
    corners = np.concatenate([np.empty((0, 3)), *(each["vertices"] for each in solids)])
    if len(corners) != 3 * text.count("endfacet"):  # trimesh passes over a solid that is cut short
        raise Malformed(
            "is truncated or damaged: it lacks 'endsolid', or a face lacks three corners of x y z"
        )
    return corners
