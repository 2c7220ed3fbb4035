"""The header of a text table: finding it among the titles, and lining its names up with the columns."""

import re
from collections.abc import Iterator

from sdrsac_cli.io.text.layout import Layout, split
from sdrsac_cli.io.text.numbers import is_number

# Each axis's names, the surest first.
_AXIS_NAMES = [
    names.split()
    for names in (
        "x easting eastings east rechtswert ostwert ost este est e",
        "y northing northings north hochwert nordwert nord norte n",
        "z elevation elev height altitude alt höhe hoehe cota level rl up h",
    )
]
_NOT_POSITIONS = {"n", "normal", "normals", "norm", "nor", "v", "vel", "velocity", "d", "sigma", "std", "sd"}
_ITEM, _NUMBER = r"point|pt|row|vertex|punkt", r"id|index|idx|no|nr|num|number|name"
_INDEX = re.compile(rf"|unnamed\W*0|#|p|pt|(?:{_ITEM})?[\W_]*(?:{_NUMBER})?\.?")
_LABEL = re.compile(
    r"(?:point|pt|punkt|target|marker|tree|stem|bead|gcp|station)?[\W_]*(?:label|name|id|no|nr|num|number|tag)?\.?",
    re.I,
)
_SPACED_INDEX = re.compile(rf"\b({_ITEM}) ({_NUMBER}|#)(?!\w)", re.I)
_UNIT = re.compile(r"\s?[(\[][^()\[\]]{0,20}[)\]]")
_LEAD_IN = re.compile(
    r"^\s*(?:#(?![,;\t])|//|%)*[ ]*(?:(?:columns?|fields|format|header)\b[ :=]+|\w[\w ]{1,40}: )?", re.I
)


def column_names(layout: Layout) -> list[str]:
    """A name for each column; empty where no header gives one."""
    headers = list(_headers(layout))
    for readings in headers:
        fits = [_fit(names, layout) for names in readings if all(axis_candidates(names)[:2])]
        fitted = [names for names in fits if names and _axes_are_numbers(names, layout)]
        if len({tuple(_axis_places(names)) for names in fitted}) > 1:
            return [""] * layout.width
        if fitted:
            return fitted[0]
    whole = (names for names, *_ in headers if len(names) == layout.width and not any(map(is_number, names)))
    return next(whole, [""] * layout.width)


def reordering_header(layout: Layout) -> list[str] | None:
    """A title that lists the coordinates in another order than x, y, z."""
    for names, *_ in _headers(layout):
        if len(places := _axis_places(names)) == 3 and places != sorted(places):
            return names
    return None


def axis_candidates(names: list[str]) -> list[dict[str, int]]:
    """For each axis, the columns that name it, by the rest of their name: 'pos' for pos_x, '' for x."""
    ranked: list[list[tuple[int, str, int]]] = [[], [], []]
    for column, name in enumerate(names):
        if paraview := re.fullmatch(r"Points?(?:_m_XYZ)?[:_]([012])", name):
            name = "xyz"[int(paraview[1])]
        name = re.sub(r"(?<=[a-z])(?=[XYZ]$)|(?<=^[XYZxyz])(?=[Cc]oord|[Pp]os)", " ", name)
        parts = re.findall(r"[^\W\d_]+|\d+", name.casefold())
        for axis, known in enumerate(_AXIS_NAMES):
            for part in set(parts).intersection(known):
                rest = " ".join(other for other in parts if other != part)
                if not rest or (part not in "enh" and _NOT_POSITIONS.isdisjoint(rest.split())):
                    ranked[axis].append((known.index(part), rest, column))
    return [{rest: column for _, rest, column in sorted(found, reverse=True)} for found in ranked]


def is_index_name(name: str) -> bool:
    return bool(_INDEX.fullmatch(name.casefold()))


def is_label_name(name: str) -> bool:
    return bool(name and _LABEL.fullmatch(name))


def without_unit(name: str) -> str:
    return _UNIT.sub("", name)


def _headers(layout: Layout) -> Iterator[list[list[str]]]:
    """The titles from the bottom up, each with the ways in which it splits into names."""
    for title in reversed(layout.titles[-50:]):
        text = without_unit(_LEAD_IN.sub("", title[:10_000]))
        names = [name.strip("'").lstrip("/") for name in split(text, layout.delimiter)]
        if len(names) < 3:  # numpy.savetxt writes a header as it is given, whatever the delimiter
            names = max(names, re.findall(r"[^\s,;|]+", text), key=len)
        if layout.delimiter is None and _SPACED_INDEX.search(text):  # "Point ID" may be one name or two
            yield [names, split(_SPACED_INDEX.sub(r"\1_\2", text), None)]
        else:
            yield [names]


def _axis_places(names: list[str]) -> list[int]:
    return [columns.get("", min(columns.values())) for columns in axis_candidates(names) if columns]


def _axes_are_numbers(names: list[str], layout: Layout) -> bool:
    cells = [row[place] for row in layout.sample for place in _axis_places(names) if place < len(row)]
    return 4 * sum(not cell or is_number(cell) for cell in cells) > 3 * len(cells)


def _fit(names: list[str], layout: Layout) -> list[str] | None:
    """Line up a header that names coordinates with rows of perhaps another length."""
    width, first = layout.width, layout.sample[0]
    if len(names) == width:
        return names
    axes, has_index = sorted(_axis_places(names)), is_index_name(names[0])
    is_shifted = not has_index or first[1].isdigit() or not is_number(first[1])
    if len(names) == width - 1 and is_shifted and first[-1] and _is_counter(layout):
        return ["", *names]  # R leaves its row names unnamed
    if len(axes) < 3:
        return None
    if axes[-1] < width and layout.delimiter:
        return (names + [""] * width)[:width]
    if axes[-1] < width and axes == ([1, 2, 3] if has_index else [0, 1, 2]):
        # If there are more words than columns, a later name has a space in it.
        return (names[: len(names) if len(names) < width else axes[-1] + 1] + [""] * width)[:width]
    if len(layout.numeric) == 3:  # among other words, as in "X coordinate, Y coordinate"
        by_column = dict(zip(layout.numeric, axes, strict=True))
        return [names[by_column[column]] if column in by_column else "" for column in range(width)]
    return None


def _is_counter(layout: Layout) -> bool:
    cells = [row[0] for row in layout.sample]
    is_unique = all(cell.isdigit() for cell in cells) and len(set(cells)) == len(cells)
    return not any(cells) or (is_unique and cells[0] in ("0", "1"))
