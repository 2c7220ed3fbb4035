"""PLY, ASCII and binary: which element and properties become which parts of a cloud."""

import contextlib
import os
from collections.abc import Iterator

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import Fields, axis_columns, named
from sdrsac_cli.io.files import Malformed, PathLike
from sdrsac_cli.io.formats.packed import MISMATCH
from sdrsac_cli.io.formats.ply_ascii import AsciiBody
from sdrsac_cli.io.formats.ply_binary import BinaryBody
from sdrsac_cli.io.formats.ply_header import Header, read_ply_header
from sdrsac_cli.io.text.decoding import lines_after


def read(path: PathLike, with_fields: bool) -> Cloud:
    header = read_ply_header(path)
    vertex = next((each for each in header.elements if each.name.lower() in ("vertex", "vertices")), None)
    if vertex is None:
        raise Malformed("has no 'vertex' element")
    axes = axis_columns([each.name for each in vertex.properties])
    if any(vertex.properties[axis].length_kind is not None for axis in axes):
        raise Malformed("its coordinates are lists, not single numbers")
    elements: dict[str, Fields] = {}
    is_doubted = False
    with _open_body(path, header) as body:
        for element in header.elements:
            own_axes = axes if element is vertex else []
            others = [c for c in range(len(element.properties)) if with_fields and c not in own_axes]
            try:
                coordinates, columns = (
                    body.read(element, own_axes, others) if element.properties else ((), [])
                )
            except Malformed as error:
                if is_doubted:
                    raise Malformed(MISMATCH) from None
                raise (
                    error if element is vertex else Malformed(f"{error} (in '{element.name:.40}')")
                ) from None
            names = [element.properties[column].name for column in others]
            if element is vertex:
                points, fields = np.asarray(coordinates), named(zip(names, columns, strict=True))
                is_doubted = body.casts_doubt(vertex)  # then only reading on can tell
                if not with_fields and not is_doubted:
                    break
            elif columns and element.count:
                names = ["vertex_indices" if name == "vertex_index" else name for name in names]
                elements[element.name] = named(zip(names, columns, strict=True))
        body.check(path, points, element is header.elements[-1], is_doubted)
    return Cloud(
        points,
        fields,
        faces=elements.pop("face", None),
        is_single=all(vertex.properties[axis].kind == np.float32 for axis in axes),
        left_behind=("the camera's pose",) if elements.pop("camera", None) else (),
        ply_elements=elements,
        ply_comments=tuple(header.comments),
    )


@contextlib.contextmanager
def _open_body(path: PathLike, header: Header) -> Iterator[AsciiBody | BinaryBody]:
    if header.byte_order is None:
        with lines_after(path, header.lines) as lines:
            yield AsciiBody(lines, os.path.getsize(path))
    else:
        with open(path, "rb") as stream:
            stream.seek(header.size or 0)
            yield BinaryBody(stream, header)
