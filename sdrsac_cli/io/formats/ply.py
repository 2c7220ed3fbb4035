"""PLY, ASCII and binary: which element and properties become which parts of a cloud."""

import contextlib
import logging
import os
from collections.abc import Iterator

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import Fields, axis_columns, named
from sdrsac_cli.io.files import Malformed, PathLike
from sdrsac_cli.io.formats.packed import MISMATCH
from sdrsac_cli.io.formats.ply_ascii import AsciiBody
from sdrsac_cli.io.formats.ply_binary import BinaryBody
from sdrsac_cli.io.formats.ply_header import Element, Header, read_ply_header
from sdrsac_cli.io.normals import is_normal, normals_of
from sdrsac_cli.io.shade import gives_shade, shade_of
from sdrsac_cli.io.text.decoding import lines_after

log = logging.getLogger(__name__)

_CORNERS = ("vertex_indices", "vertex_index")


def read(path: PathLike, with_fields: bool) -> Cloud:
    header = read_ply_header(path)
    vertex = next((each for each in header.elements if each.name.lower() in ("vertex", "vertices")), None)
    if vertex is None:
        raise Malformed("has no 'vertex' element")
    axes = axis_columns([each.name for each in vertex.properties])
    if any(vertex.properties[axis].length_kind is not None for axis in axes):
        raise Malformed("its coordinates are lists, not single numbers")
    elements: dict[str, Fields] = {}
    after = header.elements[header.elements.index(vertex) + 1 :]
    has_faces_to_come = any(map(_is_face, after))
    points, shade, is_doubted = np.empty((0, 3)), None, False
    with _open_body(path, header) as body:
        for element in header.elements:
            own_axes = axes if element is vertex else []
            others = [
                column
                for column, each in enumerate(element.properties)
                if column not in own_axes
                and (
                    with_fields
                    or (_is_face(element) and each.name in _CORNERS)
                    or (element is vertex and (gives_shade(each.name) or is_normal(each.name)))
                )
            ]
            try:
                coordinates, columns = (
                    body.read(element, own_axes, others) if element.properties else ((), [])
                )
            except Malformed as error:
                if is_doubted:
                    raise Malformed(MISMATCH) from None
                if not with_fields and element in after:
                    log.warning("%s: %s (in '%.40s'), so only its points are used", path, error, element.name)
                    return Cloud(points, shade=shade)
                raise (
                    error if element is vertex else Malformed(f"{error} (in '{element.name:.40}')")
                ) from None
            names = [element.properties[column].name for column in others]
            if element is vertex:
                points, fields = np.asarray(coordinates), named(zip(names, columns, strict=True))
                shade = shade_of(points, fields)
                is_doubted = body.casts_doubt(vertex)  # then only reading on can tell
                if not with_fields and not is_doubted and not has_faces_to_come:
                    break
            elif columns and element.count:
                names = ["vertex_indices" if name in _CORNERS else name for name in names]
                elements[element.name] = named(zip(names, columns, strict=True))
        body.check(path, points, element is header.elements[-1], is_doubted)
    return Cloud(
        points,
        fields if with_fields else {},
        faces=elements.pop("face", None),
        is_single=all(vertex.properties[axis].kind == np.float32 for axis in axes),
        left_behind=("the camera's pose",) if elements.pop("camera", None) else (),
        shade=shade,
        normals=normals_of(fields),
        ply_elements=elements,
        ply_comments=tuple(header.comments),
    )


def _is_face(element: Element) -> bool:
    return element.name == "face" and element.count > 0


@contextlib.contextmanager
def _open_body(path: PathLike, header: Header) -> Iterator[AsciiBody | BinaryBody]:
    if header.byte_order is None:
        with lines_after(path, header.lines) as lines:
            yield AsciiBody(lines, os.path.getsize(path))
    else:
        with open(path, "rb") as stream:
            stream.seek(header.size or 0)
            yield BinaryBody(stream, header)
