"""Leica's PTX: one or more scans, each a grid of rows under a header with its pose."""

import os

import numpy as np

from sdrsac_cli.io.cloud import Cloud, joined_scans, move, turned
from sdrsac_cli.io.fields import COLOURS, NORMALS
from sdrsac_cli.io.files import Malformed, PathLike, check_count, whole_number
from sdrsac_cli.io.text.decoding import Lines, lines_after
from sdrsac_cli.io.text.numbers import Notation, check_complete, parse_rows, words

_FIELDS_BY_WIDTH = {3: (), 4: ("intensity",), 6: COLOURS, 7: ("intensity", *COLOURS)}
_FIELDS_BY_WIDTH[10] = (*_FIELDS_BY_WIDTH[7], *NORMALS)


def read(path: PathLike, with_fields: bool) -> Cloud:
    scans = []
    with lines_after(path, 0) as lines:
        while first := lines.one():
            count = _size(first) * _size(_header_line(lines))
            check_count(count, count * 6, os.path.getsize(path))
            pose = _read_pose(lines)
            scans += [_scan_part(rows, pose, with_fields) for rows in _read_grid(lines, count)]
    return joined_scans(scans)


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


def _read_grid(lines: Lines, count: int) -> list[np.ndarray]:
    blocks = []
    for numbers, block in lines.take(count):
        width = len(words(block[0]))
        try:
            if width not in _FIELDS_BY_WIDTH:
                raise Malformed
            blocks.append(parse_rows(numbers, block, width))
        except Malformed:  # rays with no return may lack the colour that the others have
            rows = [Notation().parse_row(words(line), n) for n, line in zip(numbers, block, strict=True)]
            width = max(map(len, rows))
            for number, row in zip(numbers, rows, strict=True):
                if len(row) not in _FIELDS_BY_WIDTH or (len(row) < width and any(row[:3])):
                    raise Malformed(
                        f"line {number}: has {len(row)} values, unlike a point of this scan"
                    ) from None
            blocks.append(np.array([row + [0] * (width - len(row)) for row in rows]))
    check_complete(sum(map(len, blocks)), count)
    return blocks


def _scan_part(rows: np.ndarray, pose: np.ndarray, with_fields: bool) -> Cloud:
    points = move(rows[:, :3], pose)
    points[~rows[:, :3].any(axis=1)] = np.nan  # 0 0 0 marks a ray with no return
    fields = dict(zip(_FIELDS_BY_WIDTH[rows.shape[1]], rows.T[3:], strict=True)) if with_fields else {}
    return Cloud(points, turned(fields, pose[:3, :3]))
