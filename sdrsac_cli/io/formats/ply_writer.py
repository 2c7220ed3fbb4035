"""Binary little-endian PLY."""

import logging
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sdrsac_cli.io.cloud import Cloud, UnlikeParts
from sdrsac_cli.io.fields import Fields, ascii_names, flattened, is_text, narrowed, viewable_colours
from sdrsac_cli.io.formats.packed import write_packed
from sdrsac_cli.io.formats.ply_rows import TYPE_NAMES
from sdrsac_cli.io.ply_labels import numbered

log = logging.getLogger(__name__)


def write(cloud: Cloud, temporary: Path, path: Path) -> list[str]:
    is_single = cloud.is_single and cloud.fits_single(1e-6)
    if cloud.is_single and not is_single:
        log.warning(
            "%s: its coordinates are now doubles, to keep their precision. PCL's tools read those as zeros",
            path,
        )
    lost: list[str] = []
    labels: list[str] = []

    def vertices(part: Cloud) -> Fields:
        # Viewers expect bytes for colours, and no lists. But a PLY stays as it came.
        is_own = part.ply_comments is not None
        fields, named = numbered(
            part.fields if is_own else viewable_colours(flattened(part.fields, widest=3))
        )
        if part is cloud:
            labels.extend(named)
        elif named != labels:
            raise UnlikeParts
        points = part.points.astype(np.float32 if is_single else np.float64, copy=False)
        return dict(zip("xyz", points.T, strict=True)) | _storable(fields, lost if part is cloud else [])

    elements = {"vertex": vertices(cloud)}
    for name, properties in ({"face": cloud.faces or {}} | cloud.ply_elements).items():
        if kept := _storable(properties, lost):
            elements.setdefault(_ascii(name), kept)
    header = ["ply", "format binary_little_endian 1.0", *map(_ascii, cloud.ply_comments or ()), *labels]
    for name, properties in elements.items():
        count = cloud.total if name == "vertex" else len(next(iter(properties.values())))
        header.append(f"element {name} {count}")
        header += [f"property {_declaration(values)} {label}" for label, values in properties.items()]
    with open(temporary, "wb") as stream:
        stream.write("\n".join([*header, "end_header\n"]).encode())
        for properties in chain(cloud.batches(elements.pop("vertex"), vertices), elements.values()):
            _write_rows(stream, list(properties.values()))
    return lost


def _ascii(text: str) -> str:
    """plyfile refuses a header with any other letters."""
    return text.encode("ascii", "backslashreplace").decode()


def _storable(fields: Fields, lost: list[str]) -> Fields:
    kept = {}
    for name, values in fields.items():
        if values.dtype not in TYPE_NAMES:
            values = narrowed(values, (np.int32, np.uint32, np.float64))
        if not is_text(values) and _item_type(values) in TYPE_NAMES:
            kept[name] = values
        else:
            lost.append(name)
    return ascii_names(kept)


def _item_type(values: np.ndarray) -> np.dtype:
    return values[0].dtype if values.dtype == object else values.dtype


def _length_type(values: np.ndarray) -> np.dtype | None:
    if values.ndim == 1 and values.dtype != object:
        return None
    longest = values.shape[1] if values.ndim == 2 else max(map(len, values))
    return np.dtype(np.uint8 if longest < 256 else np.int32)


def _declaration(values: np.ndarray) -> str:
    length_type = _length_type(values)
    return ("" if length_type is None else f"list {TYPE_NAMES[length_type]} ") + TYPE_NAMES[
        _item_type(values)
    ]


def _write_rows(stream: BinaryIO, properties: list[np.ndarray]) -> None:
    columns = []
    for values in properties:
        if (length_type := _length_type(values)) is not None:
            lengths = np.full(len(values), values.shape[1]) if values.ndim == 2 else list(map(len, values))
            columns.append(np.array(lengths, length_type))
        columns.append(values)
    if all(values.dtype != object for values in columns):
        write_packed(stream, columns)
    else:
        kinds = [_item_type(values).newbyteorder("<") for values in columns]
        for row in zip(*columns, strict=True):
            stream.writelines(np.asarray(cell, kind).tobytes() for cell, kind in zip(row, kinds, strict=True))
