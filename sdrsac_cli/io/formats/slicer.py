"""3D Slicer's markups, .mrk.json and .fcsv. All are read into LPS, in which Slicer saves its models too."""

import csv
import json
import logging
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.files import Malformed, PathLike, quoted
from sdrsac_cli.io.text.decoding import read_text
from sdrsac_cli.io.text.numbers import Notation
from sdrsac_cli.runtime.scan_names import suffix_of

log = logging.getLogger(__name__)

_MAX_BYTES = 256 << 20
_IS_RAS = {"RAS": True, "0": True, "LPS": False, "1": False}
_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatednodeid"
_SLICER_3_COLUMNS = "label,x,y,z,sel,vis"
_STATUS_COLUMN, _NOT_PLACED = 14, ("0", "1", "3")  # Slicer 5 adds it with no heading; 2 is placed
_NOWHERE = [math.nan] * 3


class Landmark(NamedTuple):
    position: list[float]  # NaN if it was skipped or is not placed yet, so that the others keep their rows
    is_ras: bool
    label: str
    description: str


def read(path: PathLike, with_fields: bool) -> Cloud:
    text = read_text(path, _MAX_BYTES)
    landmarks = list(_from_json(text) if suffix_of(path) == ".mrk.json" else _from_fcsv(text))
    points = np.array([each.position for each in landmarks], np.float64).reshape(-1, 3)
    if any(are_ras := [each.is_ras for each in landmarks]):
        points[are_ras, :2] = 0 - points[are_ras, :2]
        log.warning("%s: is in RAS, and was read as LPS: x and y change sign", path)
    texts = {name: [getattr(each, name) for each in landmarks] for name in ("label", "description")}
    fields = {name: np.array(each, object) for name, each in texts.items() if with_fields and any(each)}
    return Cloud(points, fields)


def _is_ras(system: object) -> bool:
    if (name := str(system).upper()) not in _IS_RAS:
        raise Malformed(f"its coordinate system is {quoted(system)}, and only RAS and LPS are lengths")
    return _IS_RAS[name]


def _from_json(text: str) -> Iterator[Landmark]:
    try:
        content = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise Malformed(f"is truncated or is not JSON: {error}") from None
    units, number = set(), 0
    for markup in _objects(content if isinstance(content, dict) else {}, "markups", None):
        is_ras = _is_ras(markup.get("coordinateSystem", "LPS"))
        for point in _objects(markup, "controlPoints", []):
            unit, number = markup.get("coordinateUnits", "mm"), number + 1
            units.add(str(unit[0] if isinstance(unit, list) and unit else unit))
            position = point.get("position") if point.get("positionStatus", "defined") == "defined" else None
            if position is not None and not (
                isinstance(position, list) and list(map(type, position)) == [float] * 3
            ):
                raise Malformed(
                    f"control point {number}: its position {quoted(position)} is not three numbers"
                )
            yield Landmark(position or _NOWHERE, is_ras, _text(point, "label"), _text(point, "description"))
    if len(units) > 1:
        raise Malformed(f"its markups differ in their unit: {quoted(', '.join(sorted(units)))}")


def _objects(parent: dict[str, Any], key: str, default: list[Any] | None) -> list[dict[str, Any]]:
    children = parent.get(key, default)
    if not isinstance(children, list) or not all(isinstance(each, dict) for each in children):
        raise Malformed(f"is not a 3D Slicer markups file: it has no list of '{key}'")
    return children


def _text(point: dict[str, Any], key: str) -> str:
    value = point.get(key)
    text = "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)
    return text.encode(errors="replace").decode()  # JSON can spell half a character


def _from_fcsv(text: str) -> Iterator[Landmark]:
    """A spreadsheet may have quoted the header's lines, padded them, or changed the delimiter."""
    lines = list(enumerate(text.split("\n"), 1))
    entries = (re.match(r'\s*"?#([\w ]+)=(.*)', line) for _, line in lines)
    header = {each[1].strip().lower(): each[2].strip(' \t,;"') for each in entries if each}
    rows = [(number, line) for number, line in lines if not re.match(r'\s*"?#|[\s,;"]*$', line)]
    if not rows:
        return
    is_slicer_3 = "markups fiducial file version" not in header and "version" in header
    if "coordinatesystem" not in header and not is_slicer_3:
        raise Malformed(
            "does not say whether it is in RAS or LPS. Add a line such as '# CoordinateSystem = LPS'"
        )
    is_ras = _is_ras(header.get("coordinatesystem", "RAS"))
    names = re.findall(r"\w+", header.get("columns", _SLICER_3_COLUMNS if is_slicer_3 else _COLUMNS).lower())
    if not {"x", "y", "z"} <= set(names):
        raise Malformed(f"its columns line names no x, y and z: {quoted(header['columns'])}")
    delimiter = next((mark for mark in ";\t" if rows[0][1].count(mark) >= max(len(names) - 3, 3)), ",")
    for number, line in rows:
        try:
            cells = [
                cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
        except csv.Error as error:
            raise Malformed(f"line {number}: {error}") from None
        row = dict(zip(names, cells, strict=False))
        if not _lines_up(cells, names):
            raise Malformed(
                f"line {number}: its {len(cells)} values do not fit the columns {','.join(names):.80}"
            )
        position = Notation().parse_row((row[axis] for axis in "xyz"), number)
        is_placed = len(names) != _STATUS_COLUMN or "".join(cells[_STATUS_COLUMN:][:1]) not in _NOT_PLACED
        yield Landmark(position if is_placed else _NOWHERE, is_ras, row.get("label", ""), row.get("desc", ""))


def _lines_up(cells: list[str], names: list[str]) -> bool:
    """A decimal comma, or a value left out, would shift the others into the wrong columns."""
    flags = {cell for name, cell in zip(names, cells, strict=False) if name in ("vis", "sel", "lock")}
    added = cells[len(names) :]  # by Slicer 5: the status, and whether the point was made automatically
    return (
        len(cells) > max(len(names) - 3, *map(names.index, "xyz"))
        and flags <= {"", "0", "1"}
        and (not added or (len(added) == 2 and all(map(str.isdigit, added))))
    )
