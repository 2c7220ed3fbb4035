"""Clouds in delimited text: XYZ, CSV, PTS and their kin."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import COLOURS, NORMALS, guess_names, named, narrowed
from sdrsac_cli.io.files import Malformed, PathLike, quoted
from sdrsac_cli.io.text.columns import (
    OFFER,
    check_names_allow,
    chosen_columns,
    named_columns,
    unnamed_columns,
)
from sdrsac_cli.io.text.decoding import is_legacy
from sdrsac_cli.io.text.headers import column_names, is_index_name, reordering_header
from sdrsac_cli.io.text.layout import Layout
from sdrsac_cli.io.text.table import Table

log = logging.getLogger(__name__)

_FIELDS_BY_SUFFIX = {".xyzrgb": COLOURS, ".xyzn": NORMALS}


def read(path: PathLike, with_fields: bool, columns: str | None) -> Cloud:
    table = Table(path)
    names = column_names(table.layout)
    axes = chosen_columns(columns, names) if columns else _find_axes(table, names)
    others = [column for column in range(len(names)) if with_fields and column not in axes]
    points, parts = [], []
    for block in table.blocks(axes, others, ragged=bool(columns)):
        points.append(block.values)
        parts.append([table.typed(cells) for cells in block.cells])
    values = {column: _joined([part[place] for part in parts]) for place, column in enumerate(others)}
    values = {column: each for column, each in values.items() if names[column] or not _is_blank(each)}
    unnamed = [column for column in values if column > max(axes) and not names[column]]
    guessed = _names_by_suffix(path, [values[column] for column in unnamed])
    for column, name in zip(unnamed, guessed, strict=True):
        names[column] = name
    if guessed == list(COLOURS) and _is_xyzrgb(path) and max(values[column].max() for column in unnamed) <= 1:
        # 1 is white, even where it was written as a whole number.
        values |= {column: values[column].astype(np.float64) for column in unnamed}
    labels = ("".join(each) for each in values.values() if each.dtype == object)
    if values and not "".join([*names, *labels]).isascii() and is_legacy(path):
        log.warning("%s: is not UTF-8, so its names and labels were read as Windows-1252", path)
    return Cloud(np.concatenate(points), named((names[c] or f"column_{c + 1}", values[c]) for c in values))


def _is_xyzrgb(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".xyzrgb"


def _names_by_suffix(path: PathLike, columns: list[np.ndarray]) -> list[str]:
    """Open3D's extensions say what the unnamed columns are. Otherwise their values must."""
    declared = _FIELDS_BY_SUFFIX.get(Path(path).suffix.lower(), ())
    if len(declared) == len(columns) and all(column.dtype.kind in "fiu" for column in columns):
        return list(declared)
    return guess_names(columns)


def _find_axes(table: Table, names: list[str]) -> list[int]:
    layout = table.layout
    if any(re.match(r"\s*(ncols|xllc\w+)\s+\S+\s*$", title, re.I) for title in layout.titles):
        raise Malformed("is an Esri raster, not a list of points. Convert it with `gdal_translate -of XYZ`")
    if _has_split_decimals(layout, names):
        raise Malformed(
            "is ambiguous: its commas seem to mark decimals as well as part the columns. Save it with "
            f"semicolons. {OFFER}, if they are whole numbers"
        )
    if axes := named_columns(names):
        return axes
    if header := reordering_header(layout):
        raise Malformed(
            f"is ambiguous: its header {quoted(' '.join(header))} does not line up with its "
            f"{layout.width} columns. {OFFER}"
        )
    numeric = list(layout.numeric)
    if any(names) and len(numeric) > 3 and is_index_name(names[numeric[0]]):
        numeric.pop(0)
    axes = unnamed_columns(numeric, _values(table, numeric[:5]), table.path)
    check_names_allow(names, axes)
    return axes


def _values(table: Table, columns: list[int]) -> Iterator[np.ndarray]:
    try:
        yield from (block.values for block in table.blocks(columns))
    except Malformed as error:
        if "is not a number" not in str(error):
            raise
        raise Malformed(f"{error}. If it is no coordinate, name those with --columns") from None


def _has_split_decimals(layout: Layout, names: list[str]) -> bool:
    """Whether 1,5,2,25,3,05 is likelier three decimal numbers than six whole ones."""
    rows = [cells for cells in layout.sample if len(cells) == layout.width]
    if layout.delimiter != "," or layout.width < 6 or all(names):
        return False
    if not all(re.fullmatch(r"-?\d+", cell) for cells in rows for cell in cells[0:6:2]):
        return False
    fractions = [cell for cells in rows for cell in cells[1:6:2]]
    return all(map(str.isdigit, fractions)) and (
        any(names) or any(re.match(r"0\d", cell) for cell in fractions)
    )


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    if any(part.dtype == object for part in parts):
        parts = [part if part.dtype == object else part.astype(str).astype(object) for part in parts]
    values = np.concatenate(parts)
    return narrowed(values) if values.dtype.kind == "i" else values


def _is_blank(values: np.ndarray) -> bool:
    """The column that a trailing delimiter makes."""
    return values.dtype.kind == "f" and bool(np.isnan(values).all())
