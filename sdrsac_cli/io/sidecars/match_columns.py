"""Parting a table of matches into its two sides, each of which is then read like a cloud."""

import re

import numpy as np

from sdrsac_cli.io.files import Malformed, quoted
from sdrsac_cli.io.text.columns import Taken, find_columns
from sdrsac_cli.io.text.headers import column_names, misfit_header
from sdrsac_cli.io.text.layout import counts_up
from sdrsac_cli.io.text.names import (
    Plane,
    is_index_name,
    is_label_name,
    is_other_quantity,
    planes,
    side_of,
    words_of,
)
from sdrsac_cli.io.text.table import Table
from sdrsac_cli.io.text.unnamed import Unclear, are_ids

SHAPE = "matches are two columns of row numbers or labels, or six of coordinates"
_OFFER = "Head the columns source_x, source_y, source_z, target_x, target_y, target_z"


def match_columns(table: Table, are_flat: bool) -> list[Taken]:
    """Those of the source and of the target: one each, or their coordinates. `are_flat` is of the clouds."""
    layout = table.layout
    given = column_names(layout)
    names = _with_sides_spelt(given)
    if not any(names) and (header := misfit_header(layout)):
        raise Malformed(
            f"is ambiguous: its header {quoted(' '.join(header))} does not line up with its "
            f"{layout.width} columns. {_OFFER}"
        )
    found = planes(names)
    if len(sided := [plane for plane in found if side_of(names[plane.x]) is not None]) == 2:
        found = sided
    if len(found) > 2:
        raise Malformed(f"is ambiguous: its header names {len(found)} sets of coordinates. {_OFFER}")
    groups = _around_planes(names, found) if len(found) == 2 else _halves(table, names, are_flat)
    if len(groups[0]) > 1:
        groups = [_coordinates(table, names, group) for group in groups]
    if _is_target_first(table, names, groups):
        groups.reverse()
    return [Taken(tuple(group), tuple(given)) for group in groups]


def _with_sides_spelt(names: list[str]) -> list[str]:
    """sx and tx, or x_s and x_t, are the source's and the target's if both are there."""
    forms = [re.fullmatch(r"([st])[_ .]?([xyzenh])|([xyzenh])[_ .]?([st])", name.lower()) for name in names]
    parts = [form and (form[1] or form[4], form[2] or form[3]) for form in forms]
    if {part[0] for part in parts if part} != {"s", "t"}:
        return names
    spelt = {"s": "source", "t": "target"}
    return [f"{spelt[part[0]]} {part[1]}" if part else name for name, part in zip(names, parts, strict=True)]


def _around_planes(names: list[str], found: list[Plane]) -> list[list[int]]:
    """A column goes with the plane whose name it shares, or else with the one that it follows."""
    groups = [[plane.x, plane.y] for plane in found]
    if set(groups[0]) & set(groups[1]):
        raise Malformed(f"is ambiguous: its header names a coordinate twice. {_OFFER}")
    for column in range(len(names)):
        if any(column in group for group in groups) or is_other_quantity(names[column]):
            continue
        words = set(words_of(names[column]))
        owners = [side for side, plane in enumerate(found) if plane.stem and plane.stem <= words]
        groups[owners[0] if len(owners) == 1 else column > min(groups[1][:2])].append(column)
    return [sorted(group) for group in groups]


def _halves(table: Table, names: list[str], are_flat: bool) -> list[list[int]]:
    """Without names for the axes: by the names of the sides, or else the first half and the second."""
    numeric = list(table.layout.numeric)
    sides = [[column for column in numeric if side_of(names[column]) == side] for side in (0, 1)]
    if len(sides[0]) == len(sides[1]) and len(sides[0]) in (1, 3):
        return sorted(sides)
    if len(numeric) == 3:
        numeric = _without_score_or_index(table, names, numeric)
    elif len(numeric) > 4 and len(numeric) != 6:
        numeric = _without_ids(table, names, numeric)
    if len(numeric) not in ((2, 4, 6) if are_flat else (2, 6)):
        raise Malformed(
            f"has {len(table.layout.numeric)} columns of numbers, but {SHAPE}. Remove the others, or head "
            "the columns source and target; or source_x, source_y and so on"
        )
    return [numeric[: len(numeric) // 2], numeric[len(numeric) // 2 :]]


def _without_score_or_index(table: Table, names: list[str], numeric: list[int]) -> list[int]:
    rows = [cells for cells in table.layout.sample if len(cells) > numeric[-1]]
    if any(re.search(r"[.,]\d*[1-9]", cells[numeric[-1]]) for cells in rows):
        return numeric[:-1]
    has_header = any(names) or any(title.startswith((",", ";", "\t")) for title in table.layout.titles)
    return numeric[1:] if has_header and is_index_name(names[numeric[0]]) else numeric


def _without_ids(table: Table, names: list[str], numeric: list[int]) -> list[int]:
    """A point number may lead the row, or each side of it."""
    values = next(table.values(numeric))
    leaders = [0, len(numeric) // 2] if len(numeric) == 8 else [0]
    has_decimals = (np.delete(values, leaders, axis=1) % 1 > 0).any()

    def is_id(place: int) -> bool:
        cells = [row[numeric[place]] for row in table.layout.sample if numeric[place] < len(row)]
        if name := names[numeric[place]]:
            return is_label_name(name) or is_index_name(name)
        is_bare = all(map(str.isdigit, cells)) and are_ids(values[:, place])
        return len(cells) > 2 and (counts_up(cells) or bool(is_bare and has_decimals))

    ids = [numeric[place] for place in leaders if is_id(place)]
    return [column for column in numeric if column not in ids and not is_other_quantity(names[column])]


def _coordinates(table: Table, names: list[str], group: list[int]) -> list[int]:
    own = [name if column in group else "" for column, name in enumerate(names)]
    numeric = [column for column in group if column in table.layout.numeric]
    try:
        found = find_columns(own, numeric, table.values, table.layout.sample, table.path)
    except Unclear as unclear:
        raise Malformed(f"{unclear.finding}. {_OFFER}") from None
    if len(found) < len(group) and not planes(own):
        raise Malformed(f"is ambiguous: its header does not name the coordinates of both sides. {_OFFER}")
    return found


def _is_target_first(table: Table, names: list[str], groups: list[list[int]]) -> bool:
    first, second = (side_of(names[group[0]]) for group in groups)
    if first is not None and first == second:
        raise Malformed(f"is ambiguous: its header gives both sets of coordinates to one cloud. {_OFFER}")
    if first is not None or second is not None:
        return first == 1 or second == 0
    # A spreadsheet may name the sides in a row of its own.
    above = (re.findall(r"\w+", title) for title in table.layout.titles[-2:])
    return any(list(map(side_of, words)) == [1, 0] for words in above)
