"""4×4 matrices, rigid or with a uniform scale: in text, in records and in NumPy files."""

import csv
import io
import json
import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.files import Malformed, PathLike, most_bytes, quoted, reading
from sdrsac_cli.io.formats.npy import load_array
from sdrsac_cli.io.text.decoding import IGNORED_LINE, read_text
from sdrsac_cli.io.text.layout import find_layout, split
from sdrsac_cli.io.text.numbers import Notation
from sdrsac_cli.runtime.scan_names import parse_name

log = logging.getLogger(__name__)

_EXACT = 1e-12
_MOST_SCALE = 1e12
_DRIFT = 5e-4  # published poses stray up to 2e-4 from a rotation, however many digits they print
_RECORD_HEADER = re.compile(r'\bt[0-3]{2}[" ]*([,;\t|])[" ]*t[0-3]{2}\b', re.I)
_RECORD_COLUMNS = [f"t{row}{column}" for row in range(4) for column in range(4)]


def read_matrix(saved: Any, scaling: bool = False) -> np.ndarray:
    """As a file, a record or an array has it. With `scaling` it may have a uniform scale."""
    if isinstance(saved, Mapping):
        name = "init"
        try:
            values, record = _transform_of([saved], None)
        except Malformed as error:
            raise InputError(f"{name}: {error}") from None
    elif isinstance(saved, str | os.PathLike):
        name, (values, record) = os.fspath(saved), read_saved(saved)
    else:
        name, values, record = "init", saved, {}
    if doubt := doubt_of(record, name):
        log.warning("%s", doubt)
    return as_matrix(values, name, scaling)


def doubt_of(record: Mapping[str, Any], path: PathLike) -> str | None:
    """Why the record's pose may be wrong, unless the user has chosen it by its number."""
    status = str(record.get("status", "aligned")).strip().lower()
    if status in ("aligned", "placed") or parse_name(path).number is not None:
        return None
    return f"{path}: the record's status is {status:.40}, so its transform may be wrong"


def read_saved(path: PathLike, or_model: bool = False) -> tuple[Any, dict[str, Any]]:
    """The numbers, unchecked, and their record if they have one. `RECORD.json#N` is its candidate N.

    With `or_model`, a merge's JSON gives no numbers, and itself.
    """
    file, number = parse_name(path)
    with reading(file):
        if Path(file).suffix.lower() == ".npy":
            _refuse_number(number)
            return load_array(file), {}
        text = read_text(file, most_bytes(file))
        if not text.strip():
            raise Malformed("the file is empty")
        text = re.sub(r"(?m)^[ \t]*(?://|```).*", "", text)
        if re.match(r"\s*(\[\s*)?\{", text):
            records = _json_records(text)
            is_model = or_model and number is None and "scans" in records[0]
            return (None, records[0]) if is_model else _transform_of(records, number)
        if header := _RECORD_HEADER.search(text):
            return _transform_of(_csv_records(text, header), number)
        _refuse_number(number)
        return _text_rows(text, path), {}


def parse_matrix(text: str, name: str, scaling: bool = False) -> np.ndarray:
    """The numbers of a matrix in one line, such as a cell of a pair list."""
    has_decimal_commas = "." not in text and re.search(r"\d,\d", text) and re.search(r"\d[\s;]+[-+\d]", text)
    cells = re.findall(r"[^\s;\[\]]+" if has_decimal_commas else r"[^\s,;\[\]]+", text)
    if len(cells) not in (12, 16):
        raise InputError(f"{name}: has {len(cells)} numbers, but a matrix is four rows of four")
    try:
        return as_matrix(Notation.of(cells).parse_row(cells, 1), name, scaling)
    except Malformed as error:
        raise InputError(f"{name}: {str(error).removeprefix('line 1: ')}") from None


def as_matrix(array: ArrayLike, name: str, scaling: bool = False) -> np.ndarray:
    """As 4×4, with its values as they are. It must be nearly rigid, or with `scaling` nearly a similarity."""
    try:
        values = np.asarray(array)
        if values.size not in (12, 16) or values.shape not in (
            (4, 4),
            (3, 4),
            (values.size,),
            (1, values.size),
        ):
            raise InputError(
                f"{name}: a matrix is four rows of four numbers, but this has shape {values.shape}"
            )
        matrix = np.eye(4)
        matrix[: values.size // 4] = values.astype(np.float64, casting="same_kind").reshape(-1, 4)
    except (TypeError, ValueError):
        raise InputError(f"{name}: a matrix is four rows of four numbers") from None
    if not (np.abs(matrix) < 1e100).all():
        raise InputError(f"{name}: the matrix holds a value that is not a finite number")
    if np.abs(matrix[3] - [0, 0, 0, 1]).max() > 1e-6:
        hint = "" if matrix[:3, 3].any() else ". It may be transposed: the shift belongs in the last column"
        raise InputError(f"{name}: the matrix is not rigid: its last row is not 0 0 0 1{hint}")
    matrix[3] = 0, 0, 0, 1
    _check_block(block := matrix[:3, :3], name, scaling)
    error = np.abs(exact_motion(matrix, np.zeros(3), scaling=True)[:3, :3] - block).max()
    if (shift := np.linalg.norm(matrix[:3, 3])) > 1e4 and error * shift > 0.01:
        log.warning(
            "%s: its rotation is rounded or inexact, which this far from the origin can move points by "
            "about %.2g. Use a copy with all its digits, if there is one.",
            name,
            error * shift,
        )
    return matrix


def exact_motion(matrix: np.ndarray, centre: np.ndarray, scaling: bool = False) -> np.ndarray:
    """The nearest rigid motion, or similarity, that takes `centre` to the same place.

    Mended about the origin, a scale of a few ppm would move a georeferenced scan by tens of metres.
    """
    left, scales, right = np.linalg.svd(block := matrix[:3, :3])
    exact = left @ right * (scales.mean() if scaling else 1)
    if np.abs(exact - block).max() <= _EXACT * scales[0]:
        return matrix
    return np.vstack([np.c_[exact, matrix[:3, 3] + (block - exact) @ centre], matrix[3]])


def format_matrix(transform: ArrayLike) -> str:
    """Four bare rows with every digit, as CloudCompare, PDAL and numpy.loadtxt take them."""
    return "".join(" ".join(f"{value:.17g}" for value in row) + "\n" for row in np.asarray(transform))


def _check_block(block: np.ndarray, name: str, scaling: bool) -> None:
    left, scales, right = np.linalg.svd(block)
    rotation, scale = left @ right, float(scales.mean()) if scaling else 1.0
    if not 1 / _MOST_SCALE < scale < _MOST_SCALE:
        raise InputError(f"{name}: the matrix scales by {scale:.6g}, which would leave nothing of a cloud")
    # Rounding to d decimals explains an error of up to 10^-d in an entry, and 1.5 times that in all.
    zeros = max(0, round(-np.log10(scale)))
    exact = (
        d for d in range(2 + zeros, 6 + zeros) if np.abs(np.round(block, d) - block).max() < 1e-7 * scale
    )
    step = next((10.0**-d / scale for d in exact), 0.0)
    if scaling and np.count_nonzero(block) == 3:  # with no turn to round, unequal factors are meant
        step = 0.0
    error = block / scale - rotation
    if np.abs(error).max() > max(0.9 * step, _DRIFT) or np.linalg.norm(error) > max(1.5 * step, 2 * _DRIFT):
        is_uniform = not scaling and np.ptp(scales) < 1e-3 * scales[0]
        scaled = f"it scales by {scales.mean():.6g}. Add --scale if that is meant"
        cause = scaled if is_uniform else "it stretches or shears"
        raise InputError(f"{name}: the matrix is not rigid: {cause}")
    if np.linalg.det(rotation) < 0:
        raise InputError(f"{name}: the matrix is not rigid: it mirrors")


def _text_rows(text: str, path: PathLike) -> list[list[float]]:
    # Python, JSON, NumPy and MATLAB print a matrix in brackets, over any number of lines.
    if bracketed := re.fullmatch(r"[\w.= ]*\(?(\[[-+\d.eE\s,;\[\]]*\])[);]*", text.strip()):
        text = " ".join(re.findall(r"[^\s,;\[\]]+", bracketed[1]))
    lines = text.replace("\xa0", " ").split("\n")
    layout = find_layout(lines, path)
    rows = []
    for number, line in enumerate(lines[len(layout.titles) :], len(layout.titles) + 1):
        if not IGNORED_LINE.match(line):
            rows.append(layout.notation.parse_row(filter(None, split(line, layout.delimiter)), number))
            if len(rows[-1]) not in (4, 12, 16) or len(rows[-1]) != len(rows[0]):
                raise Malformed(
                    f"line {number}: has {len(rows[-1])} numbers, but a matrix is four rows of four"
                )
    return rows


def _json_records(text: str) -> list[Any]:
    """One record, a list of them, or JSON Lines."""
    try:
        value, end = json.JSONDecoder().raw_decode(text, len(text) - len(text.lstrip()))
    except (ValueError, RecursionError) as error:
        raise Malformed(f"not valid JSON: {error!s:.200}") from None
    if (rest := text[end:].strip()) and not rest.startswith("{"):
        raise Malformed(f"not valid JSON: {quoted(rest)} follows the record")
    return (value if isinstance(value, list) else [value]) + [rest] * bool(rest)


def _csv_records(text: str, header: re.Match[str]) -> list[Any]:
    start = text.rfind("\n", 0, header.start()) + 1
    reader = csv.reader(io.StringIO(text[start:]), delimiter=header[1], skipinitialspace=True)
    try:
        names = [name.strip().lower() for name in next(reader)]
        rows = [[cell.strip() for cell in cells] for cells in reader if "".join(cells).strip()]
    except csv.Error as error:
        raise Malformed(f"not valid CSV: {error}") from None
    records: list[dict[str, Any]] = [dict(zip(names, cells, strict=False)) for cells in rows[:2]]
    for record in records:
        cells = [record.get(name, "") for name in _RECORD_COLUMNS]
        line = text.count("\n", 0, start) + 2
        record["transform"] = Notation.of(cells).parse_row(cells, line) if any(cells) else None
        scale = [record.get("scale") or "1"]
        record["scale"] = Notation.of(scale).parse_row(scale, line)[0]
    return records


def _refuse_number(number: int | None) -> None:
    if number is not None:
        raise Malformed(f"is one matrix, and no record with candidates. Leave out the #{number}")


def _candidate(record: dict[str, Any], number: int) -> Any:
    """The transform. A record that lists none, as in CSV, has only its own."""
    candidates = record.get("candidates") or [record]
    if not isinstance(candidates, list) or not all(isinstance(each, dict) for each in candidates):
        raise Malformed("its 'candidates' should be a list of poses, each with a 'transform'")
    if not 1 <= number <= len(candidates):
        held = "only #1" if len(candidates) == 1 else f"#1 to #{len(candidates)}"
        raise Malformed(f"has no candidate #{number}, but {held}")
    return candidates[number - 1].get("transform")


def _transform_of(records: list[Any], number: int | None) -> tuple[Any, dict[str, Any]]:
    if not records:
        raise Malformed("has a header but no record")
    if len(records) > 1:
        raise Malformed("holds the records of several pairs. Save the one that you want in a file of its own")
    record = {str(key).strip().lower(): value for key, value in records[0].items()}
    if "transform" not in record:
        raise Malformed("is not the record of one pair: it has no 'transform'")
    if record["transform"] is None:
        raise Malformed(f"the record has no transform (its status is {record.get('status')!s:.40})")
    return record["transform"] if number is None else _candidate(record, number), record
