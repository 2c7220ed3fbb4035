"""Which columns of a table are the coordinates: by the user's word, by name, or by their values."""

import logging
import re
from collections.abc import Iterable

import numpy as np

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.io.files import Malformed, quoted
from sdrsac_cli.io.text.headers import axis_candidates, is_index_name, without_unit

log = logging.getLogger(__name__)

OFFER = "Say which columns are x, y and z with --columns, by name or by number from 1"
FLAT_OFFER = "For points in a plane, give it only x and y"

_NOT_COORDINATE = re.compile(
    r"(?:gps.?)?time.*|intensity|reflect\w+|range|dist\w*|azimuth|angle|bearing|theta|phi|red|green|blue|label|class\w*"
    r"|ring|row|col|column|n[xyz]|normal.*",
    re.I,
)


def parse_option(columns: str) -> list[str]:
    parts = [part.strip() for part in columns.split(",")] if "," in columns else columns.split()
    if len(parts) not in (2, 3) or not all(parts) or len(set(parts)) != len(parts) or "0" in parts:
        raise ConfigError(
            "--columns takes three different names, or numbers from 1, as in 2,3,4 (two for points in a "
            f"plane); not {quoted(columns)}"
        )
    return parts


def chosen_columns(columns: str, names: list[str]) -> list[int]:
    """The columns that --columns means. `names` has an entry, perhaps empty, for each of the file's."""
    known = [name.casefold() for name in names]
    chosen = []
    for part in parse_option(columns):
        name = without_unit(part).casefold()
        if part.isdecimal() and len(part) < 10 and 1 <= int(part) <= len(names):
            chosen.append(int(part) - 1)
        elif known.count(name) == 1:
            chosen.append(known.index(name))
        else:
            header = f"named {quoted(', '.join(names))}" if any(names) else "without names"
            raise Malformed(f"has no single column {quoted(part)}: its {len(names)} columns are {header}")
    if len(set(chosen)) < len(chosen):
        raise Malformed(f"--columns {columns} names one column twice")
    return chosen


def named_columns(names: list[str], numeric: list[int]) -> list[int] | None:
    """The coordinate columns, or None if the names say nothing about them.

    They are x and y alone only if no other of the `numeric` columns could be a z by another name.
    """
    xs, ys, zs = axis_candidates(names)
    stems = [stem for stem in xs if stem in ys and (stem in zs or len(zs) <= 1)]
    stems = [""] if "" in stems else stems
    if len(stems) > 1:
        raise Malformed(f"its header names more than one set of coordinates. {OFFER}")
    if stems:
        found = [xs[stems[0]], ys[stems[0]]] + ([zs.get(stems[0], min(zs.values()))] if zs else [])
        if any([name.casefold() for name in names].count(names[column].casefold()) > 1 for column in found):
            raise Malformed(f"its header names a coordinate twice. {OFFER}")
        others = [column for column in numeric if column not in found]
        if zs or all(is_index_name(names[c]) and (names[c] or c < min(found)) for c in others):
            return found
    if xs and ys:
        raise Malformed(f"has no z column: its header is {quoted(', '.join(names))}. {OFFER}. {FLAT_OFFER}")
    if {"lat", "latitude"} & {name.casefold() for name in names}:
        raise Malformed(f"holds latitudes and longitudes, which are not lengths. Project it first. {OFFER}")
    return None


def check_names_allow(names: list[str], chosen: list[int]) -> None:
    """Refuse columns that were chosen by position if the header says that they hold something else."""
    for axis, column in zip("xyz", chosen, strict=False):
        name = names[column]
        if _NOT_COORDINATE.fullmatch(name) or name.lower() in {"x", "y", "z"} - {axis}:
            raise Malformed(
                f"is ambiguous: its header does not name x, y and z, and column {column + 1} is "
                f"{quoted(name)}. {OFFER}"
            )


def unnamed_columns(numeric: list[int], blocks: Iterable[np.ndarray], name: object) -> list[int]:
    """The first three of the `numeric` columns, or the only two, unless ids or times seem to come first.

    `blocks` holds the values of the first five of them, and is read only as far as the answer needs.
    """
    if len(numeric) < 2:
        raise Malformed("its rows hold one number, and a point needs two or three")
    if len(numeric) == 2 and _rises_evenly(next(iter(blocks))[:, 0]):
        raise Malformed(
            f"is ambiguous: column {numeric[0] + 1} of its two rises in even steps, like an angle or a time. "
            f"If they are x and y, give --columns {numeric[0] + 1},{numeric[1] + 1}"
        )
    if len(numeric) <= 3:
        return numeric
    seen: list[np.ndarray] = []
    for block in blocks:
        seen.append(block[np.isfinite(block).all(axis=1)])
        if _has_fractions(seen[-1])[0] and not _looks_like_time(seen[-1]):
            return numeric[:3]
    values = np.concatenate(seen)
    fractions, steps = _has_fractions(values), np.diff(values[:, 0])
    has_two_ids = fractions[2:5].sum() == 3 and not fractions[1]  # a scanner's row and column
    likely = ",".join(str(column + 1) for column in (numeric[2:5] if has_two_ids else numeric[1:4]))
    if len(values) < 2:
        return numeric[:3]
    if _looks_like_time(values) and (fractions[0] or values[0, 0] > 1e8):
        reason = f"column {numeric[0] + 1} rises like a time"
    elif (steps == 1).all() and values[0, 0] in (0, 1) and fractions[1:4].any() and not has_two_ids:
        log.warning("%s: column %d counts the rows, so took %s for x, y, z", name, numeric[0] + 1, likely)
        return numeric[1:4]
    elif fractions[1:4].all() or has_two_ids or (steps > 0).all() or _looks_like_time(values):
        reason = f"column {numeric[0] + 1} holds only whole numbers, like ids"
    else:
        return numeric[:3]
    raise Malformed(f"is ambiguous: no header names x, y and z, and {reason}. {OFFER} (such as {likely})")


def _has_fractions(values: np.ndarray) -> np.ndarray:
    return np.any(values != np.rint(values), axis=0)


def _looks_like_time(values: np.ndarray) -> bool:
    """Rising in even steps, or rising and far larger than any of the three columns that follow."""
    steps = np.diff(values[:, 0])
    if not len(steps) or (steps < 0).any():
        return False
    return _rises_evenly(values[:, 0]) or bool(values[0, 0] / 1e3 > max(np.abs(values[:, 1:4]).max(), 100))


def _rises_evenly(values: np.ndarray) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(len(steps) > 2 and np.ptp(steps) < 0.01 * steps.min())


def in_space(points: np.ndarray) -> np.ndarray:
    """Points that have only x and y get z = 0."""
    return points if points.shape[1] == 3 else np.pad(points, [(0, 0), (0, 1)])
