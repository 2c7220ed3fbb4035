"""Records as text: JSON, flat CSV, and the bare matrix."""

import csv
import io
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from sdrsac_cli.errors import OutputError
from sdrsac_cli.io.files import PathLike
from sdrsac_cli.io.safe import write_text
from sdrsac_cli.record import DEVIATION_FIELDS, Record

RECORD_SUFFIXES = (".json", ".csv", ".txt")

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def record_json(record: Mapping[str, Any]) -> str:
    """One line of strict JSON that reads back to the same bits. ASCII, so any file name survives."""
    try:
        return json.dumps(record, allow_nan=False)
    except ValueError:
        return json.dumps(_without_nan(record), allow_nan=False)


def csv_lines(records: Iterable[Record]) -> Iterator[str]:
    """The header, then a row for each record."""
    names: list[str] = []
    for record in records:
        cells = _flattened(record)
        if not names:
            names = list(cells)
            yield csv_line(names)
        yield csv_line([cells.get(name) for name in names])


def write_record(path: PathLike, record: Record) -> None:
    """Save one record in the format that the suffix names. A .txt holds the bare matrix."""
    suffix = Path(path).suffix.lower()
    if suffix == ".txt":
        from sdrsac_cli.io.sidecars.matrix import format_matrix

        if record["transform"] is None:
            raise OutputError(f"{path}: not written, because no pose was found")
        write_text(path, format_matrix(record["transform"]))
    elif suffix == ".csv":
        write_text(path, "".join(csv_lines([record])))
    else:
        write_text(path, record_json(record) + "\n")


def _without_nan(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _flattened(record: Record) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for name, value in _without_nan(record).items():
        if name == "inputs":
            continue
        if name == "transform":
            cells |= {f"t{i}{j}": value[i][j] if value else None for i in range(4) for j in range(4)}
        elif name == "deviation":  # the first row sets the columns, and may have none
            cells |= {f"{name}_{key}": value and value[key] for key in DEVIATION_FIELDS}
        elif isinstance(value, dict):
            cells |= {f"{name}_{key}": item for key, item in value.items()}
        elif name not in ("candidates", "covariance"):
            cells[name] = value
        if name == "uncertainty":  # every column keeps its place, so the settings go on here
            for key in itertools.dropwhile("within".__ne__, record["config"]):
                cells[f"config_{key}"] = cells.pop(f"config_{key}")
    return cells


def csv_line(cells: list[Any]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(_as_text(cell) if isinstance(cell, str) else cell for cell in cells)
    return line.getvalue()


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running the cell as a formula."""
    cell = cell.replace("\0", "\\x00")
    is_formula = cell.startswith(("\t", "\r", "\n")) or cell.lstrip().startswith(_FORMULA_STARTS)
    return "'" + cell if is_formula else cell
