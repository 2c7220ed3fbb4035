"""Clouds in delimited text: XYZ, CSV, PTS and their kin."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import COLOURS, NORMALS, guess_names, named, narrowed
from sdrsac_cli.io.files import Malformed, PathLike, quoted
from sdrsac_cli.io.fill import fill_cells, missing_heights
from sdrsac_cli.io.growing import GrowingRows
from sdrsac_cli.io.normals import is_normal, joined_normals, normals_of
from sdrsac_cli.io.shade import Shading, gives_shade
from sdrsac_cli.io.text.columns import Taken, chosen_columns, find_columns, in_space
from sdrsac_cli.io.text.decoding import guessed_encoding
from sdrsac_cli.io.text.headers import column_names, misfit_header
from sdrsac_cli.io.text.layout import SAMPLE_ROWS, Layout
from sdrsac_cli.io.text.names import axis_places, is_label_name, order_names
from sdrsac_cli.io.text.numbers import is_number
from sdrsac_cli.io.text.table import Table
from sdrsac_cli.io.text.unnamed import Unclear

log = logging.getLogger(__name__)

_FIELDS_BY_SUFFIX = {".xyzrgb": COLOURS, ".xyzn": NORMALS}


def read(path: PathLike, with_fields: bool, columns: str | None) -> Cloud:
    table = Table(path)
    names = column_names(table.layout)
    markups = _markup_axes(names)
    axes = _given_axes(columns, names, path) if columns else markups or _find_axes(table, names)
    if is_ras := axes == markups and names[axes[0]].lower() == "r":
        log.warning("%s: is in RAS, and was read as LPS: x and y change sign", path)
        names[axes[0]], names[axes[1]] = "l", "p"
    placed = names.index("defined") if markups and "defined" in names else None
    taken = Taken(tuple(axes), tuple(names))
    if Path(path).suffix.lower() == ".xyzn" and list(axes) == [0, 1, 2] and names[3:] == [""] * 3:
        names[3:] = NORMALS
    others = [
        c
        for c, name in enumerate(names)
        if c not in axes and (with_fields or gives_shade(name) or is_normal(name) or c == placed)
    ]
    points, shading, parts = GrowingRows((len(axes),)), Shading(), []
    normals = []
    are_labels = [_holds_labels(table.layout, column, names[column]) for column in others]
    floats = (
        [] if with_fields else [c for c, is_label in zip(others, are_labels, strict=True) if not is_label]
    )
    for block in table.blocks(axes, others, bool(columns), floats):
        part = list(map(table.typed, block.cells, are_labels))
        if placed in others:
            block.values[part[others.index(placed)] == 0] = np.nan
        points.append(0 + block.values * [-1, -1, 1] if is_ras else block.values)
        by_name = {names[c]: each for c, each in zip(others, part, strict=True)}
        shading.add(by_name, len(block.values))
        normals.append(normals_of(by_name))
        parts += [part] * with_fields
    values = dict(zip(others, map(_joined, zip(*parts, strict=True)), strict=False))
    values = {column: each for column, each in values.items() if names[column] or not _is_blank(each)}
    unnamed = [column for column in values if column > max(axes) and not names[column]]
    guessed = _names_by_suffix(path, [values[column] for column in unnamed])
    for column, name in zip(unnamed, guessed, strict=True):
        names[column] = name
    if guessed == list(COLOURS) and _is_xyzrgb(path) and max(values[column].max() for column in unnamed) <= 1:
        # 1 is white, even where it was written as a whole number.
        values |= {column: values[column].astype(np.float64) for column in unnamed}
    labels = ("".join(each) for each in values.values() if each.dtype == object)
    if values and not "".join([*names, *labels]).isascii() and (page := guessed_encoding(path)):
        log.warning("%s: is not UTF-8, so its names and labels were read as %s", path, page)
    fields = named((names[c] or f"column_{c + 1}", values[c]) for c in values)
    rows = in_space(points.finish())
    withheld = _mark_fill(rows, path)
    return Cloud(
        rows,
        fields,
        lacks_z=len(axes) == 2,
        taken=taken,
        shade=shading.finish(rows),
        normals=joined_normals(normals),
        withheld=withheld,
        immovable=f"{path}: line {table.marked_row} may be a point whose label starts with #, and a copy "
        "would lack it. Take out the #, or put a space after it to make the line a comment"
        if table.marked_row and 0 not in axes
        else "",
    )


def _markup_axes(names: list[str]) -> list[int]:
    """Those of a table of 3D Slicer's landmarks, which are named for the patient's sides."""
    known = [name.lower() for name in names]
    system = next((axes for axes in ("ras", "lps") if {"label", *axes} <= set(known)), "")
    return [] if "x" in known else list(map(known.index, system))


def _mark_fill(rows: np.ndarray, path: PathLike) -> np.ndarray | None:
    """Heights that stand for no data become NaN. Returns the rows to withhold, if any."""
    steps = np.diff(rows[:SAMPLE_ROWS, :2], axis=0)
    is_grid = len(rows) > SAMPLE_ROWS and ((steps == 0).sum(axis=1) == 1).mean() > 0.8  # a raster as text
    is_fill, is_level = fill_cells(rows[:, 2], path) if is_grid else (missing_heights(rows[:, 2], path), None)
    rows[is_fill, 2] = np.nan
    return is_level if is_level is not None and is_level.any() else None


def _holds_labels(layout: Layout, column: int, name: str) -> bool:
    """Whether the column has names that numbers would spoil, such as station.target."""
    cells = {row[column] for row in layout.sample if column < len(row) and row[column]}
    if column not in layout.numeric and 2 * sum(not is_number(cell) for cell in cells) > len(cells):
        return True
    are_measured = any(re.match(r"-\d|\d*[.,]\d{6}", cell) for cell in cells)
    if are_measured or (cells and all(re.fullmatch(r"\d+\.0+", cell) for cell in cells)):
        return False
    if "".join(cells).isdigit() and any(row[column : column + 1] in ([], [""]) for row in layout.sample):
        return False  # numbers with gaps, which only floats can hold
    if is_label_name(name) or name.casefold() in ("code", "desc", "description"):
        return True
    dotted = [cell for cell in cells if re.fullmatch(r"\d+\.\d+", cell)]
    is_short = len(layout.sample) < SAMPLE_ROWS  # a list of points, and no scan with its times
    would_change = len(set(map(float, dotted))) < len(dotted) or (
        is_short and any(c[-1] == "0" for c in dotted)
    )
    return column == 0 and not name and would_change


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
        raise Malformed("is an Esri raster, which must be plain ASCII and start with its ncols and nrows")
    if _has_split_decimals(layout, names):
        raise Unclear(
            "is ambiguous: its commas seem to mark decimals as well as part the columns. Save it with "
            "semicolons, unless they are whole numbers"
        )
    if not axis_places(names):
        if header := misfit_header(layout):
            raise Unclear(
                f"is ambiguous: its header {quoted(' '.join(header))} does not line up with its "
                f"{layout.width} columns"
            )
        if len(layout.numeric) == 2:
            _refuse_hidden_z(layout, names)
    axes = find_columns(names, list(layout.numeric), table.values, layout.sample, table.path)
    if axes[0] and not axis_places(names):  # a list of named points
        first, second = next(table.values(axes[:2])).T
        if 2 * np.count_nonzero((second > 1e5) & (second < 1e6) & (first > 1e6) & (first < 1e7)) > len(first):
            raise Unclear(
                f"is ambiguous: no header names x and y, and column {axes[0] + 1} looks like a northing",
                [[axes[1], axes[0], *axes[2:]], axes],
            )
    return axes


def _given_axes(columns: str, names: list[str], path: PathLike) -> list[int]:
    """An order such as PNEZD also names the columns of a file that has no header."""
    axes, own = chosen_columns(columns, names), axis_places(names)
    order = order_names(columns.strip())
    if own[:2] == axes[1::-1] and (order or columns.strip()[0].isdigit()):
        log.warning(
            "%s: the columns %s swap the x and y that its header names. If they are meant for the other "
            "cloud, give them as --source-columns or --target-columns",
            path,
            columns,
        )
    if order and not any(names):
        names[: len(order)] = order[: len(names)]
    return axes


def _refuse_hidden_z(layout: Layout, names: list[str]) -> None:
    """Two numbers are x and y unless a third may be there too, in a form that is not read as one."""
    for title in layout.titles[-1:]:
        if not any(names) and len(axis_places(re.findall(r"\w+", title[:10_000]))) == 3:
            raise Malformed(f"has no z: its header is {quoted(title)}, but its rows hold two numbers")
    for column, cell in enumerate(layout.sample[-1]):
        is_label = column < layout.numeric[0] and cell.lstrip("#").isdigit()
        if column in layout.numeric or is_label:
            continue
        if re.search(r"\d[.,]\d|^\W*\d+\W*(?:[cm]?m|ft)?$", cell):
            raise Unclear(
                f"is ambiguous: column {column + 1} holds {quoted(cell)}, which may be meant as a number"
            )


def _has_split_decimals(layout: Layout, names: list[str]) -> bool:
    """Whether 1,5,2,25,3,05 is likelier three decimal numbers than six whole ones; or 1,5,2,05 two."""
    rows = [cells for cells in layout.sample if len(cells) == layout.width]
    if layout.delimiter != "," or layout.width in (2, 3, 5) or all(names):
        return False
    if not all(re.fullmatch(r"-?\d+", cell) for cells in rows for cell in cells[0:6:2]):
        return False
    fractions = [cell for cells in rows for cell in cells[1:6:2]]
    return all(map(str.isdigit, fractions)) and (
        (any(names) and layout.width > 4) or any(re.match(r"0\d", cell) for cell in fractions)
    )


def _joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    if any(part.dtype == object for part in parts):
        parts = [part if part.dtype == object else part.astype(str).astype(object) for part in parts]
    values = np.concatenate(parts)
    return narrowed(values) if values.dtype.kind == "i" else values


def _is_blank(values: np.ndarray) -> bool:
    """The column that a trailing delimiter makes."""
    return values.dtype.kind == "f" and bool(np.isnan(values).all())
