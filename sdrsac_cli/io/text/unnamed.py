"""Columns that no header names: telling coordinates from point numbers and times by their values."""

import logging
import re
from collections.abc import Iterable, Sequence

import numpy as np

from sdrsac_cli.io.files import Malformed

log = logging.getLogger(__name__)

Sample = Sequence[Sequence[str]]  # the first rows as they are written; none for an array


class Unclear(Malformed):
    """The coordinates' columns cannot be told. `readings` are the plausible ones, the likeliest first."""

    def __init__(self, finding: str, readings: Sequence[Sequence[int]] = ()) -> None:
        self.finding = finding
        options = [",".join(str(column + 1) for column in reading) for reading in readings]
        examples = f" (such as {' or '.join(options)})" if options else ""
        super().__init__(
            f"{finding}. Say which columns are x, y and z with --columns, by name or by number from 1"
            f"{examples}. Give two for points in a plane. --source-columns and --target-columns are for one "
            "cloud of a pair"
        )


def unnamed_columns(
    numeric: list[int], blocks: Iterable[np.ndarray], name: object, sample: Sample = ()
) -> list[int]:
    """The first three of the `numeric` columns, or the only two, unless ids or times may be among them.

    `blocks` holds the values of the first five of them, and is read only as far as the answer needs.
    """
    if len(numeric) < 2:
        raise Malformed("its rows hold one number, and a point needs two or three")
    seen: list[np.ndarray] = []
    for block in blocks:
        seen.append(block[np.isfinite(block[:, :4]).all(axis=1)])
        if len(numeric) <= 3 or (_has_fractions(seen[-1])[0] and not _looks_like_time(seen[-1])):
            break
    values = np.concatenate(seen)
    if len(values) < 2:
        return numeric[:3]
    if len(numeric) == 2 and _rises_evenly(values[:, 0]):
        raise Unclear(
            f"is ambiguous: column {numeric[0] + 1} of its two rises in even steps, like an angle or a time",
            [numeric],
        )
    if len(numeric) > 3 and _starts_with_counter(numeric, values):
        numeric, values = numeric[1:], values[:, 1:]
        _refuse_ids(numeric, values, sample)
        taken = ",".join(str(column + 1) for column in numeric[:3])
        log.warning(
            "%s: column %d counts the rows, so took %s for x, y, z. If north comes first, give --columns",
            name,
            numeric[0],
            taken,
        )
    else:
        _refuse_ids(numeric, values, sample)
    return numeric[:3]


def are_ids(values: np.ndarray) -> bool:
    """Whole numbers that never repeat, but for the odd point of a long list that was measured twice."""
    if len(values) < 3 or (values < 0).any() or (values != np.rint(values)).any():
        return False
    return len(np.unique(values)) >= len(values) - len(values) // 10


def _starts_with_counter(numeric: list[int], values: np.ndarray) -> bool:
    """Refuses a first column that seems to be no coordinate, and is no plain count of the rows either."""
    fractions, steps = _has_fractions(values), np.diff(values[:, 0])
    has_two_ids = fractions[2:5].sum() == 3 and not fractions[1]  # a scanner's row and column
    is_time = _looks_like_time(values)
    if fractions[0] and not is_time:
        return False
    if is_time and (fractions[0] or values[0, 0] > 1e8):
        reason = "rises like a time"
    elif (steps == 1).all() and values[0, 0] in (0, 1) and fractions[1:4].any() and not has_two_ids:
        return True
    elif (
        fractions[1:4].all()
        or (fractions[1:4].any() and are_ids(values[:, 0]))
        or has_two_ids
        or (steps > 0).all()
        or is_time
    ):
        reason = "holds only whole numbers, like ids"
    else:
        return False
    raise _unclear(numeric, 0, reason, numeric[2:5] if has_two_ids else numeric[1:4])


def _refuse_ids(numeric: list[int], values: np.ndarray, sample: Sample) -> None:
    """In any of the first three columns."""
    values = values[:, :3]
    are_measured = (values != np.rint(values)).mean(axis=0) > 0.5
    decimals = [_decimals(sample, column) for column in numeric[:3]]
    for place, column in enumerate(values.T):
        steps = np.diff(column)
        is_bare = decimals[place] == {0} or (place == 0 and (steps > 0).all())
        runs_on = place == 0 and len(steps) > 2 and (steps > 0).all() and (steps == 1).mean() > 0.5
        if are_ids(column) and ((is_bare and are_measured.any()) or runs_on):
            reason = "holds whole numbers that never repeat, like ids"
        elif place == 0 and _are_dotted_ids(column, decimals):
            reason = "has fewer decimals than the next and never repeats, like ids"
        else:
            continue
        raise _unclear(numeric, place, reason, [each for each in numeric[:4] if each != numeric[place]])


def _are_dotted_ids(values: np.ndarray, decimals: list[set[int]]) -> bool:
    """Such as 1.1, 1.2 and 2.10, before an x and a y that have one fixed number of decimals."""
    own, *others = decimals
    if len(others) < 2 or len(others[0]) != 1 or others[0] != others[1] or not own:
        return False
    is_distinct = len(values) > 2 and (values >= 0).all() and len(np.unique(values)) > 0.7 * len(values)
    return bool(0 < max(own) < min(others[0]) and is_distinct)


def _decimals(sample: Sample, column: int) -> set[int]:
    """How many the column's cells are written with."""
    cells = (re.fullmatch(r"[-+]?\d+(?:[.,](\d*))?", row[column]) for row in sample if column < len(row))
    return {len(cell[1] or "") for cell in cells if cell}


def _unclear(numeric: list[int], place: int, reason: str, likely: list[int]) -> Unclear:
    readings = [likely, [likely[1], likely[0], *likely[2:]]] if len(likely) > 1 else []
    return Unclear(
        f"is ambiguous: no header names x, y and z, and column {numeric[place] + 1} {reason}. It may be "
        f"{'xyz'[place]} all the same, and north may come before east",
        [*readings, numeric[:3]],
    )


def _has_fractions(values: np.ndarray) -> np.ndarray:
    return np.any(np.isfinite(values) & (values != np.rint(values)), axis=0)


def _looks_like_time(values: np.ndarray) -> bool:
    """Rising in even steps, or rising and far larger than any of the three columns that follow."""
    steps = np.diff(values[:, 0])
    if not len(steps) or (steps < 0).any():
        return False
    return _rises_evenly(values[:, 0]) or bool(values[0, 0] / 1e3 > max(np.abs(values[:, 1:4]).max(), 100))


def _rises_evenly(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(len(steps) > 2 and np.ptp(steps) < 0.01 * steps.min())
