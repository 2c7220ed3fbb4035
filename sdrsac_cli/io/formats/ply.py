"""PLY: which elements and properties become which parts of a cloud."""

from collections.abc import Iterator

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import Fields, axis_columns, named
from sdrsac_cli.io.files import Malformed, PathLike, check_width, quoted, whole_number
from sdrsac_cli.io.formats.packed import check_plausible, split_rows
from sdrsac_cli.io.formats.ply_rows import TYPES, Element, Property, element_rows
from sdrsac_cli.io.gathering import gathered
from sdrsac_cli.io.normals import is_normal
from sdrsac_cli.io.shade import gives_shade
from sdrsac_cli.io.text.decoding import read_header

_CORNERS = ("vertex_indices", "vertex_index")
_FORMATS = ("ascii", "binary_little_endian", "binary_big_endian")


def read(path: PathLike, with_fields: bool) -> Cloud:
    lines, size = read_header(path, rb"end_header")
    form, elements = _declared([line.split() for line in lines])
    vertex = next((each for each in elements if each.name.lower() in ("vertex", "vertices")), None)
    if vertex is None or not vertex.count:
        raise Malformed("holds no points: it has no 'vertex' element with rows")
    axes = axis_columns([each.name for each in vertex.properties])
    if any(vertex.properties[axis].length_type for axis in axes):
        raise Malformed("its coordinates are lists, not single numbers")
    elements = [each for each in elements if each.count and each.properties]
    kept = {
        column: each.name
        for column, each in enumerate(vertex.properties)
        if column not in axes and (with_fields or gives_shade(each.name) or is_normal(each.name))
    }

    def vertices(rows: np.ndarray) -> tuple[np.ndarray, Fields]:
        return split_rows(rows, axes, [])[0], named((kept[c], vertex.column(rows, c)) for c in kept)

    others: dict[str, Fields] = {}
    parted = None if with_fields else vertex
    for element, parts in element_rows(path, form, elements, len(lines), size, parted):
        if element is vertex:
            found = gathered(map(vertices, parts), vertex.count, with_fields)
            check_plausible(found.points)
        else:
            (rows,) = parts
            if with_fields or element.name == "face":
                others[element.name] = named(_columns(element, rows, with_fields))
        rest = elements[elements.index(element) + 1 :]
        if not with_fields and [each.name for each in rest] == ["range_grid"]:  # slow, and of no use
            break
    return Cloud(
        found.points,
        found.fields,
        faces=others.pop("face", None) or None,
        is_single=all(vertex.properties[axis].kind == np.float32 for axis in axes),
        left_behind=("the camera's pose",) if others.pop("camera", None) else (),
        shade=found.shade,
        normals=found.normals,
        ply_elements=others,
        ply_comments=tuple(s for s in map(str.strip, lines) if s.lower().startswith(("comment", "obj_info"))),
    )


def _columns(element: Element, rows: np.ndarray, with_fields: bool) -> Iterator[tuple[str, np.ndarray]]:
    for column, each in enumerate(element.properties):
        if with_fields or each.name in _CORNERS:
            yield _CORNERS[0] if each.name in _CORNERS else each.name, element.column(rows, column)


def _declared(header: list[list[str]]) -> tuple[str, list[Element]]:
    """The format and the elements. plyfile refuses a header with an accent, or a space in a name."""
    form, elements = "", list[Element]()
    for number, words in enumerate(header, 1):
        match [word.lower() for word in words]:
            case ["format", name, *_] if name in _FORMATS:
                form = name
            case ["element", _, count]:
                elements.append(Element(words[1], whole_number(count, f"line {number}: the count"), []))
            case ["property", "list", length, kind, _, *_] if elements and {length, kind} <= set(TYPES):
                elements[-1].properties.append(Property("_".join(words[4:]), TYPES[kind], length))
            case ["property", kind, _, *_] if elements and kind in TYPES:
                elements[-1].properties.append(Property("_".join(words[2:]), TYPES[kind]))
            case ["format" | "element" | "property", *_]:
                raise Malformed(f"line {number}: cannot understand {quoted(' '.join(words))}")
    if not form:
        raise Malformed("is truncated or is not PLY: no header runs from 'format' to 'end_header'")
    check_width(sum(len(each.properties) for each in elements))
    return form, elements
