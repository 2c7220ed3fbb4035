"""The header of a PLY file, read with the tolerance that real files need."""

import logging
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sdrsac_cli.io.files import Malformed, PathLike, check_width, quoted, whole_number
from sdrsac_cli.io.text.decoding import read_header

log = logging.getLogger(__name__)

TYPE_NAMES = {
    np.dtype(code): name
    for code, name in zip(
        ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"),
        ("char", "uchar", "short", "ushort", "int", "uint", "float", "double"),
        strict=True,
    )
}
_TYPES = {name: kind for kind, name in TYPE_NAMES.items()} | {
    kind.name: kind for kind in (*TYPE_NAMES, np.dtype("i8"), np.dtype("u8"), np.dtype("f2"))
}
_BYTE_ORDERS = {"ascii": None, "binary_little_endian": "<", "binary_big_endian": ">"}


class Property(NamedTuple):
    name: str
    kind: np.dtype
    length_kind: np.dtype | None  # set for a list


@dataclass
class Element:
    name: str
    count: int
    properties: list[Property] = field(default_factory=list)

    @property
    def has_lists(self) -> bool:
        return any(each.length_kind is not None for each in self.properties)


@dataclass
class Header:
    lines: int
    size: int | None  # in bytes
    format: str = ""
    elements: list[Element] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)

    @property
    def byte_order(self) -> str | None:
        return _BYTE_ORDERS[self.format]


def read_ply_header(path: PathLike) -> Header:
    lines, size = read_header(path, rb"end_header")
    content = [(number, line.strip()) for number, line in enumerate(lines[:-1], 1) if line.strip()]
    if not any(line.lower() == "ply" for _, line in content):
        raise Malformed("is truncated or is not PLY: no header runs from 'ply' to 'end_header'")
    header = Header(len(lines), size)
    stray = []
    for number, line in content:
        try:
            if not _take_line(header, line):
                stray.append(f"line {number} ({quoted(line)})")
        except Malformed as error:
            raise Malformed(f"line {number}: {error}") from None
    check_width(sum(len(element.properties) for element in header.elements))
    if stray:
        log.warning("%s: skipped what is not PLY in the header: %s", path, ", ".join(stray[:3]))
    if not header.format:
        raise Malformed("its header has no 'format' line")
    if header.byte_order and size is None:
        raise Malformed("is binary, but was saved as UTF-16 text, which damaged it")
    return header


def _take_line(header: Header, line: str) -> bool:
    """Add a line to `header`. False if it is no part of the format."""
    keyword, *rest = line.split()
    match keyword.lower(), rest:
        case "ply", []:
            pass
        case "comment" | "obj_info", _:
            header.comments.append(line)
        case "format", [name, *_] if name.lower() in _BYTE_ORDERS:
            header.format = name.lower()
        case "element", [name, count]:
            header.elements.append(Element(name, whole_number(count, "the count")))
        case "property", ["list", length_kind, kind, _, *_] if header.elements:
            if _type(length_kind).kind == "f":
                raise Malformed(f"a list's length cannot be a {length_kind}")
            header.elements[-1].properties.append(
                Property("_".join(rest[3:]), _type(kind), _type(length_kind))
            )
        case "property", [kind, _, *_] if header.elements:
            header.elements[-1].properties.append(Property("_".join(rest[1:]), _type(kind), None))
        case "format" | "element" | "property", _:
            raise Malformed(f"cannot understand {quoted(line)}")
        case _:
            return False
    return True


def _type(name: str) -> np.dtype:
    if name.lower() not in _TYPES:
        raise Malformed(f"unknown property type {quoted(name)}")
    return _TYPES[name.lower()]
