"""Leica's PTX: one or more scans, each a grid of rows under a header with its pose."""

import functools
import os
from collections.abc import Iterator

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import COLOURS, NORMALS
from sdrsac_cli.io.files import Malformed, PathLike, check_count, whole_number
from sdrsac_cli.io.stations import check_scan_number, gathered_station, joined_stations
from sdrsac_cli.io.text.decoding import Bookmark, Lines, MarkedLines, file_encoding, lines_after, open_text
from sdrsac_cli.io.text.numbers import Notation, check_complete, parse_rows, words

_FIELDS_BY_WIDTH = {3: (), 4: ("intensity",), 6: COLOURS, 7: ("intensity", *COLOURS)}
_FIELDS_BY_WIDTH[10] = (*_FIELDS_BY_WIDTH[7], *NORMALS)


def read(path: PathLike, with_fields: bool, number: int | None) -> Cloud:
    stations, stat = [], os.stat(path)
    encoding, ends = _known(os.fspath(path), (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
    with open_text(path, encoding) as stream:
        lines = MarkedLines(stream)
        place = skipped = min(len(ends), max((number or 0) - 1, 0))
        if skipped:
            lines.go_to(ends[skipped])
        for place, (count, pose) in enumerate(_headers(path, lines), skipped + 1):
            if number in (None, place):
                parts = (_scan_part(rows, pose) for rows in _read_grid(lines, count))
                stations.append(gathered_station(parts, pose, with_fields))
            else:
                _skip_grid(lines, count)
            ends[place] = lines.bookmark()
            if number == place:
                break
    if number is not None:
        check_scan_number(number, place)
    return joined_stations(stations)


@functools.lru_cache(maxsize=64)
def _known(path: str, _stamp: tuple[int, ...]) -> tuple[str, dict[int, Bookmark]]:
    """The encoding, and where each scan that has been passed ends. Else each scan would cost the file."""
    return file_encoding(path), {}


def scan_sizes(path: PathLike) -> list[int]:
    with lines_after(path, 0) as lines:
        return [_skip_grid(lines, count) for count, _ in _headers(path, lines)]


def _headers(path: PathLike, lines: Lines) -> Iterator[tuple[int, np.ndarray]]:
    """Each scan's number of rows and its pose. The caller takes the rows before asking for the next."""
    while first := lines.one():
        count = _size(first) * _size(_header_line(lines))
        check_count(count, count * 6, os.path.getsize(path))
        yield count, _read_pose(lines)


def _skip_grid(lines: Lines, count: int) -> int:
    check_complete(sum(len(block) for _, block in lines.take(count)), count)
    return count


def _header_line(lines: Lines) -> tuple[int, str]:
    if (line := lines.one()) is None:
        raise Malformed("is truncated: it ends inside a scan's header")
    return line


def _size(line: tuple[int, str]) -> int:
    return whole_number(" ".join(words(line[1])), f"line {line[0]}: a scan's number of columns or rows")


def _read_pose(lines: Lines) -> np.ndarray:
    """The scanner's position and axes come first; the matrix after them says the same, transposed."""
    header = [_header_line(lines) for _ in range(8)]
    rows = [parse_rows([number], [line], 3 if at < 4 else 4)[0] for at, (number, line) in enumerate(header)]
    pose = np.array(rows[4:]).T
    if not np.isfinite(pose).all() or not np.allclose(pose[3], [0, 0, 0, 1]) or not np.linalg.det(pose):
        raise Malformed(
            f"line {header[4][0]}: the scan's matrix is not a pose with its shift in the last row"
        )
    return pose


def _read_grid(lines: Lines, count: int) -> Iterator[np.ndarray]:
    found = 0
    for numbers, block in lines.take(count):
        width = len(words(block[0]))
        try:
            if width not in _FIELDS_BY_WIDTH:
                raise Malformed
            values = parse_rows(numbers, block, width)
        except Malformed:  # rays with no return may lack the colour that the others have
            rows = [Notation().parse_row(words(line), n) for n, line in zip(numbers, block, strict=True)]
            width = max(map(len, rows))
            for number, row in zip(numbers, rows, strict=True):
                if len(row) not in _FIELDS_BY_WIDTH or (len(row) < width and any(row[:3])):
                    raise Malformed(
                        f"line {number}: has {len(row)} values, unlike a point of this scan"
                    ) from None
            values = np.array([row + [0] * (width - len(row)) for row in rows])
        found += len(values)
        yield values
    check_complete(found, count)


def _scan_part(rows: np.ndarray, pose: np.ndarray) -> Cloud:
    points = np.where(rows[:, :3].any(axis=1, keepdims=True), rows[:, :3], np.nan)  # 0 0 0 is no return
    fields = dict(zip(_FIELDS_BY_WIDTH[rows.shape[1]], rows.T[3:], strict=True))
    return Cloud(points, fields).moved(pose)
