"""Delimited text. Numbers get the fewest digits that read back exactly."""

import logging
import re
from pathlib import Path

import numpy as np

from sdrsac_cli.geometry.points import finite_points
from sdrsac_cli.io.cloud import CHUNK_ROWS, Cloud
from sdrsac_cli.io.fields import (
    COLOURS,
    Fields,
    colours_8_bit,
    flattened,
    has_colours,
    is_text,
    loose,
    neutral,
)
from sdrsac_cli.io.text.columns import Taken

log = logging.getLogger(__name__)

Column = tuple[str, np.ndarray]

MERGED_PTS_MARK = (
    " "  # after the count: PTS has no comments, and a folder's merged cloud must not pass for a scan
)
_MESHLAB_XYZ_COLUMNS = 6
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_ANY_ORDER = (".csv", ".tsv", ".txt")  # tools expect the others to start with x, y and z


def write(cloud: Cloud, temporary: Path, path: Path) -> list[str]:
    suffix = path.suffix.lower()
    delimiter = _DELIMITERS.get(suffix, " ")
    axes = "xy" if suffix != ".pts" and _stays_flat(cloud) else "xyz"
    names, columns, lost = _table(cloud, suffix, axes)
    if suffix == ".pts":
        header = f"{cloud.total}{MERGED_PTS_MARK * cloud.is_merged}\n"
    elif suffix in _DELIMITERS:
        header = delimiter.join(_cell(name, delimiter) for name in names) + "\n"
    else:  # as a comment, which tools that expect bare rows skip
        words = " ".join(re.sub(r'[\s"]', "_", name) for name in names)
        header = "" if words.lower() in ("x y", "x y z") else f"# {words}\n"
    if suffix == ".xyz" and len(columns) > _MESHLAB_XYZ_COLUMNS:
        log.warning(
            "%s: has %d columns, so MeshLab loads nothing from it. Write PLY for MeshLab", path, len(columns)
        )
    with open(temporary, "w", encoding="utf-8", newline="\n") as stream:
        stream.write(header)
        for batch in cloud.batches(columns, lambda part: _table(part, suffix, axes)[1]):
            for start in range(0, len(batch["0"]), CHUNK_ROWS):
                cells = [_cells(values[start : start + CHUNK_ROWS], delimiter) for values in batch.values()]
                stream.write("\n".join(map(delimiter.join, zip(*cells, strict=True))) + "\n")
    return lost


def _table(cloud: Cloud, suffix: str, axes: str) -> tuple[list[str], Fields, list[str]]:
    """The columns' names, which may repeat; their values by place; and what is lost."""
    if suffix == ".pts":
        fields, lost = _pts_fields(cloud.fields, len(cloud.points))
    else:
        lost = [
            name for name, values in cloud.fields.items() if values.dtype == object and not is_text(values)
        ]
        fields = flattened({name: values for name, values in cloud.fields.items() if name not in lost})
    table = [*zip(axes, cloud.points.T, strict=False), *fields.items()]
    if suffix in _DELIMITERS and axes == "xyz" and np.isnan(z := cloud.points[:, 2]).any():
        lacks_z = np.isnan(z) & ~np.isnan(cloud.points[:, 0])  # an empty cell, as lists have it
        table[2] = "z", np.ma.masked_array(z, lacks_z)
    if cloud.taken and suffix in _ANY_ORDER:
        table = _as_laid_out(table, len(axes), cloud.taken)
    return [name for name, _ in table], {str(place): each[1] for place, each in enumerate(table)}, lost


def _as_laid_out(table: list[Column], count: int, taken: Taken) -> list[Column]:
    """The first `count` columns, the coordinates, go back to their places in the source, and its names."""
    axes, fields, laid_out = table[:count], table[count:], []
    is_named = count == len(taken.places) and all(taken.names[place] for place in taken.places)
    for place, name in enumerate(taken.names[: max(taken.places) + 1]):
        if place in taken.places:
            axis, values = axes[taken.places.index(place)]
            laid_out.append((name if is_named else axis, values))
        elif fields and loose(fields[0][0]) in (loose(name or f"column_{place + 1}"), loose(neutral(name))):
            laid_out.append(fields.pop(0))
    return laid_out + axes[len(taken.places) :] + fields


def _stays_flat(cloud: Cloud) -> bool:
    """Whether z can be left out again: it is 0 but for rounding, and no field would be taken for it."""
    if not cloud.lacks_z or not all(map(is_text, cloud.fields.values())):
        return False
    reach = np.abs(finite_points(cloud.points)).max(axis=0, initial=0)
    return bool(reach[2] <= 1e-13 * reach.max())


def _pts_fields(fields: Fields, count: int) -> tuple[Fields, list[str]]:
    """PTS has no header, so its columns are fixed: intensity, then colour."""
    fields, lost = colours_8_bit(fields)
    numeric = (name for name, values in fields.items() if values.ndim == 1 and values.dtype.kind in "fiu")
    intensity = next((name for name in numeric if loose(name) == "intensity"), None)
    kept = {intensity: fields[intensity]} if intensity else {}
    if has_colours(fields):
        kept = (kept or {"intensity": np.zeros(count, np.uint8)}) | {name: fields[name] for name in COLOURS}
    return kept, lost + [name for name in fields if name not in kept]


def _cells(values: np.ndarray, delimiter: str) -> list[str]:
    if is_text(values):
        return [_cell(str(text), delimiter) for text in values]
    if np.ma.is_masked(values):
        return ["" if value is None else repr(value) for value in values.tolist()]
    if values.dtype.kind == "f" and values.itemsize < 8:
        return values.astype(str).tolist()  # as a Python float it would gain digits
    return list(map(repr, (values.astype(np.uint8) if values.dtype == bool else values).tolist()))


def _cell(text: str, delimiter: str) -> str:
    if delimiter != " " and text.startswith(("=", "+", "-", "@")):  # or a spreadsheet would run it
        text = "'" + text
    if text and not re.search(r'[\s,;|"#/]', text):
        return text
    return '"' + text.replace('"', '""') + '"'
