"""Which columns are the coordinates, of a cloud or of one side of a match: as told, by name, or by value."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.io.files import Malformed, quoted
from sdrsac_cli.io.text.names import (
    Plane,
    are_degrees,
    axis_places,
    coordinates,
    heights,
    is_index_name,
    is_label_name,
    is_other_quantity,
    mentions_axis,
    order_names,
    planes,
    without_unit,
)
from sdrsac_cli.io.text.unnamed import Unclear, unnamed_columns


class Taken(NamedTuple):
    """The columns that gave x, y and perhaps z."""

    places: tuple[int, ...]  # from 0
    names: tuple[str, ...]  # of all the columns; empty where there is none

    @property
    def is_plain(self) -> bool:
        """Whether they are simply x, y and z, which needs no telling."""
        own = [self.names[place].lower() for place in self.places]
        if not any(own):
            return self.places == (0, 1, 2)
        is_alone = sum(not plane.stem for plane in planes(self.names)) == 1
        return own == ["x", "y", "z"] and list(self.places) == sorted(self.places) and is_alone

    def __str__(self) -> str:
        told = [describe(place, self.names) for place in self.places]
        return ", ".join(f"{axis} = {column}" for axis, column in zip("xyz", told, strict=False))


def describe(column: int, names: Sequence[str]) -> str:
    return f"{names[column][:40]} (column {column + 1})" if names[column] else f"column {column + 1}"


def parse_option(columns: str, flag: str = "--columns") -> list[str]:
    if order := order_names(columns.strip()):
        return [str(place + 1) for place in axis_places(order)]
    parts = [part.strip() for part in columns.split(",")] if "," in columns else columns.split()
    if len(parts) not in (2, 3) or not all(parts) or len(set(parts)) != len(parts) or "0" in parts:
        raise ConfigError(
            f"{flag} takes three different names, or numbers from 1, as in 2,3,4 (two for points in a "
            f"plane), or an order such as PNEZD; not {quoted(columns)}"
        )
    return parts


def chosen_columns(columns: str, names: list[str]) -> list[int]:
    """The columns that --columns means. `names` has an entry, perhaps empty, for each of the file's."""
    known = [name.casefold() for name in names]
    chosen = []
    for part in parse_option(columns):
        name = without_unit(part)
        if part.isdecimal() and len(part) < 10 and 1 <= int(part) <= len(names):
            chosen.append(int(part) - 1)
        elif names.count(name) == 1:  # h and H are two heights
            chosen.append(names.index(name))
        elif known.count(name.casefold()) == 1:
            chosen.append(known.index(name.casefold()))
        else:
            header = f"named {quoted(', '.join(names))}" if any(names) else "without names"
            raise Malformed(f"has no single column {quoted(part)}: its {len(names)} columns are {header}")
    if len(set(chosen)) < len(chosen):
        raise Malformed(f"--columns {columns} names one column twice")
    return chosen


def find_columns(
    names: list[str],
    numeric: list[int],
    blocks: Callable[[list[int]], Iterable[np.ndarray]],
    sample: Sequence[Sequence[str]],
    file: object,
) -> list[int]:
    """Those of x, y and perhaps z. Raises Unclear where two readings are plausible.

    `blocks` gives the values of some of the `numeric` columns, and `sample` the first rows as written.
    """
    if found := planes(names):
        return _named_columns(names, numeric, _only_plane(names, found))
    if are_degrees(names):
        raise Unclear("holds latitudes and longitudes, which are not lengths. Project it first")
    if any(names):
        numeric = _without_labels(names, numeric, sample)
    axes = unnamed_columns(numeric, blocks(numeric[:5]), file, sample)
    _check_names_allow(names, axes)
    return axes


def _only_plane(names: list[str], found: list[Plane]) -> Plane:
    """Bare names come before those like pos_x, and a whole x, y, z before east and north."""
    found = [plane for plane in found if not plane.stem] or found
    lettered = [plane for plane in found if plane.is_lettered and not plane.stem]
    if len(lettered) == 1 and [each.word for each in heights(names, lettered[0])] == ["z"]:
        return lettered[0]
    if len(found) == 1:
        return found[0]
    sets = " and ".join(quoted(f"{names[plane.x]}, {names[plane.y]}") for plane in found[:4])
    raise Unclear(
        f"is ambiguous: its header names more than one set of coordinates, {sets}",
        [[plane.x, plane.y, *_following_height(names, plane)] for plane in found[:4]],
    )


def _following_height(names: list[str], plane: Plane) -> list[int]:
    after = max(plane.x, plane.y)
    return [each.column for each in coordinates(names) if each.axis == 2 and each.column > after][:1]


def _named_columns(names: list[str], numeric: list[int], plane: Plane) -> list[int]:
    """They are x and y alone only if no other of the `numeric` columns could be a z by another name."""
    flat, found = [plane.x, plane.y], heights(names, plane)
    others = [
        column
        for column in numeric
        if column not in flat and not _is_label(names[column], is_leading=column < min(flat))
    ]
    if not found:
        if not others:
            return flat
        raise Unclear(
            f"has no z column: its header is {quoted(', '.join(filter(None, names)))}",
            [*([*flat, column] for column in others[:2]), flat],
        )
    rivals = [each.column for each in found]
    if not found[0].is_sure_height:  # a column of unknown name may be the true one
        skipped = (column for column in others if max(flat) < column < rivals[0])
        rivals[:0] = (c for c in skipped if not (is_other_quantity(names[c]) or mentions_axis(names[c])))
    if len(rivals) > 1:
        choice = " or ".join(describe(column, names) for column in rivals[:4])
        raise Unclear(f"is ambiguous: z may be {choice}", [[*flat, column] for column in rivals[:4]])
    return [*flat, *rivals]


def _is_label(name: str, is_leading: bool) -> bool:
    return (is_label_name(name) or is_index_name(name)) if name else is_leading


def _without_labels(names: list[str], numeric: list[int], sample: Sequence[Sequence[str]]) -> list[int]:
    def is_label(column: int) -> bool:
        # The p of "p, q, r" is a coordinate.
        is_sure = len(names[column]) > 1 or all(row[column].isdigit() for row in sample if row[column:])
        return _is_label(names[column], column == numeric[0]) and (is_sure or len(numeric) > 3)

    return [column for column in numeric if not is_label(column)]


def _check_names_allow(names: list[str], chosen: list[int]) -> None:
    """Refuse columns that were chosen by position if the header says that they hold something else."""
    said = {each.column: each for each in coordinates(names)}
    for axis, column in enumerate(chosen):
        own = said.get(column)
        is_another = own is not None and (own.axis != axis or (axis == 2 and bool(own.stem)))
        if is_another or (own is None and mentions_axis(names[column])) or is_other_quantity(names[column]):
            raise Unclear(
                f"is ambiguous: its header does not name x, y and z, and column {column + 1} is "
                f"{quoted(names[column])}"
            )


def in_space(points: np.ndarray) -> np.ndarray:
    """Points that have only x and y get z = 0."""
    return points if points.shape[1] == 3 else np.pad(points, [(0, 0), (0, 1)])
