"""Delimited text. Numbers get the fewest digits that read back exactly."""

import logging
import re
from pathlib import Path

import numpy as np

from sdrsac_cli.geometry.points import finite_points
from sdrsac_cli.io.cloud import CHUNK_ROWS, Cloud
from sdrsac_cli.io.fields import COLOURS, Fields, colours_8_bit, flattened, has_colours, is_text, loose

log = logging.getLogger(__name__)

_MESHLAB_XYZ_COLUMNS = 6
_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def write(cloud: Cloud, temporary: Path, path: Path) -> list[str]:
    suffix = path.suffix.lower()
    delimiter = _DELIMITERS.get(suffix, " ")
    axes = "xy" if suffix != ".pts" and _stays_flat(cloud) else "xyz"
    if suffix == ".pts":
        fields, lost = _pts_fields(cloud.fields, len(cloud.points))
        header = f"{len(cloud.points)}\n"
    else:
        lost = [
            name for name, values in cloud.fields.items() if values.dtype == object and not is_text(values)
        ]
        fields = flattened({name: values for name, values in cloud.fields.items() if name not in lost})
        if suffix in _DELIMITERS:
            header = delimiter.join(_cell(name, delimiter) for name in [*axes, *fields]) + "\n"
        else:  # as a comment, which tools that expect bare rows skip
            names = [re.sub(r'[\s"]', "_", name) for name in fields]
            header = f"# {' '.join([*axes, *names])}\n" if fields else ""
    columns = [*cloud.points.T[: len(axes)], *fields.values()]
    if suffix == ".xyz" and len(columns) > _MESHLAB_XYZ_COLUMNS:
        log.warning(
            "%s: has %d columns, so MeshLab loads nothing from it. Write PLY for MeshLab", path, len(columns)
        )
    with open(temporary, "w", encoding="utf-8", newline="\n") as stream:
        stream.write(header)
        for start in range(0, len(cloud.points), CHUNK_ROWS):
            cells = [_cells(values[start : start + CHUNK_ROWS], delimiter) for values in columns]
            stream.write("\n".join(map(delimiter.join, zip(*cells, strict=True))) + "\n")
    return lost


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
    if values.dtype.kind == "f" and values.itemsize < 8:
        return values.astype(str).tolist()  # as a Python float it would gain digits
    return list(map(repr, (values.astype(np.uint8) if values.dtype == bool else values).tolist()))


def _cell(text: str, delimiter: str) -> str:
    if delimiter != " " and text.startswith(("=", "+", "-", "@")):  # or a spreadsheet would run it
        text = "'" + text
    if text and not re.search(r'[\s,;|"#/]', text):
        return text
    return '"' + text.replace('"', '""') + '"'
