"""Which columns of a table are the coordinates: by the user's word, by name, or by their values."""

import logging
import re
from collections.abc import Iterable

import numpy as np

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.io.files import Malformed, quoted
from sdrsac_cli.io.layout import Layout, split
from sdrsac_cli.io.numbers import is_number

log = logging.getLogger(__name__)

OFFER = "Say which columns are x, y and z with --columns, by name or by number from 1"

# Each axis's names, the surest first.
_AXIS_NAMES = (
    ("x", "easting", "eastings", "east", "rechtswert", "ostwert", "ost", "este", "est", "e"),
    ("y", "northing", "northings", "north", "hochwert", "nordwert", "nord", "norte", "n"),
    (
        "z",
        "elevation",
        "elev",
        "height",
        "altitude",
        "alt",
        "höhe",
        "hoehe",
        "cota",
        "level",
        "rl",
        "up",
        "h",
    ),
)
_INDEX = re.compile(
    r"|unnamed\W*0|#|p|pt|(?:point|pt|row|vertex)?[\W_]*(?:id|index|idx|no|nr|num|number|name)?\.?"
)
_UNIT = re.compile(r"\s*[(\[][^()\[\]]{0,20}[)\]]")
_LEAD_IN = re.compile(
    r"""^\s*(?:#(?![,;\t])|//|%)*[ ]*(?:(?:columns?|fields|format|header)\b[ :=]+)?""", re.I
)
_NOT_POSITIONS = {"n", "normal", "normals", "norm", "nor", "v", "vel", "velocity", "d", "sigma", "std", "sd"}


def parse_option(columns: str) -> list[str]:
    parts = [part.strip() for part in columns.split(",")] if "," in columns else columns.split()
    if len(parts) != 3 or not all(parts) or len(set(parts)) != 3 or "0" in parts:
        raise ConfigError(
            f"--columns takes three different names, or numbers from 1, as in 2,3,4; not {quoted(columns)}"
        )
    return parts


def chosen_columns(columns: str, names: list[str]) -> list[int]:
    """The columns that --columns means. `names` has an entry, perhaps empty, for each of the file's."""
    known = [name.casefold() for name in names]
    chosen = []
    for part in parse_option(columns):
        name = _UNIT.sub("", part).casefold()
        if part.isdecimal() and len(part) < 10 and 1 <= int(part) <= len(names):
            chosen.append(int(part) - 1)
        elif known.count(name) == 1:
            chosen.append(known.index(name))
        else:
            header = f"named {quoted(', '.join(names))}" if any(names) else "without names"
            raise Malformed(f"has no single column {quoted(part)}: its {len(names)} columns are {header}")
    if len(set(chosen)) < 3:
        raise Malformed(f"--columns {columns} names one column twice")
    return chosen


def column_names(layout: Layout) -> list[str]:
    """A name for each column, from the header among the titles; empty where there is none."""
    headers = []
    for title in reversed(layout.titles[-50:]):
        text = _UNIT.sub("", _LEAD_IN.sub("", title[:10_000]))
        names = [name.strip("'").lstrip("/") for name in split(text, layout.delimiter)]
        if len(names) < 3:  # numpy.savetxt writes a header as it is given, whatever the delimiter
            names = max(names, re.findall(r"[^\s,;|]+", text), key=len)
        headers.append(names)
    for names in headers:
        if all(_axis_candidates(names)[:2]) and (fitted := _fit(names, layout)):
            return fitted
    whole = (names for names in headers if len(names) == layout.width and not any(map(is_number, names)))
    return next(whole, [""] * layout.width)


def _fit(names: list[str], layout: Layout) -> list[str] | None:
    """Line up a header that names coordinates with rows of perhaps another length."""
    width, first = layout.width, layout.sample[0]
    if len(names) == width:
        return names
    if len(names) == width - 1 and first[0] in ("", "0", "1") and first[-1] and _is_counter(layout):
        return ["", *names]  # R leaves its row names unnamed
    axes = sorted(min(columns.values()) for columns in _axis_candidates(names) if columns)
    if len(axes) < 3:
        return None
    if axes[-1] < width and (layout.delimiter or len(names) < width):
        return (names + [""] * width)[:width]
    if axes == [0, 1, 2] and width >= 3:  # a later name has a space in it
        return names[:3] + [""] * (width - 3)
    if (
        list(layout.numeric[-3:]) == [width - 3, width - 2, width - 1]
        and width <= 4
        and not _is_counter(layout)
    ):
        return [names[axis] for axis in axes] + [""] * (width - 3) if layout.numeric[0] == 0 else None
    if axes == list(range(len(names) - 3, len(names))) and width == 4:
        return ["", *names[-3:]]
    return None


def _is_counter(layout: Layout) -> bool:
    cells = [row[0] for row in layout.sample]
    return not any(cells) or (all(cell.isdigit() for cell in cells) and len(set(cells)) == len(cells))


def named_columns(names: list[str]) -> list[int] | None:
    """The coordinate columns, or None if the names say nothing about them."""
    xs, ys, zs = _axis_candidates(names)
    stems = [stem for stem in xs if stem in ys and (stem in zs or len(zs) == 1)]
    stems = [""] if "" in stems else stems
    if len(stems) > 1:
        raise Malformed(f"its header names more than one set of coordinates. {OFFER}")
    if stems:
        found = [xs[stems[0]], ys[stems[0]], zs.get(stems[0], min(zs.values()))]
        if any([name.casefold() for name in names].count(names[column].casefold()) > 1 for column in found):
            raise Malformed(f"its header names a coordinate twice. {OFFER}")
        return found
    if xs and ys:
        raise Malformed(f"has no z column: its header is {quoted(', '.join(names))}. {OFFER}")
    if {"lat", "latitude"} & {name.casefold() for name in names}:
        raise Malformed(f"holds latitudes and longitudes, which are not lengths. Project it first. {OFFER}")
    return None


def _axis_candidates(names: list[str]) -> list[dict[str, int]]:
    """For each axis, the columns that name it, by the rest of their name: 'pos' for pos_x, '' for x."""
    ranked: list[list[tuple[int, str, int]]] = [[], [], []]
    for column, name in enumerate(names):
        name = re.sub(r"^(Points?)[:_]([012])$", lambda found: "xyz"[int(found[2])], name)  # ParaView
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


def unnamed_columns(numeric: list[int], blocks: Iterable[np.ndarray], name: object) -> list[int]:
    """The first three of the `numeric` columns, unless ids or times seem to come before the coordinates.

    `blocks` holds the values of the first five of them, and is read only as far as the answer needs.
    """
    if len(numeric) < 3:
        raise Malformed(f"has no z: its rows hold {len(numeric)} numbers, and a 3D cloud needs three")
    if len(numeric) == 3:
        return numeric
    seen: list[np.ndarray] = []
    for block in blocks:
        seen.append(block[np.isfinite(block).all(axis=1)])
        if _has_fractions(seen[-1])[0] and not _looks_like_time(seen[-1]):
            return numeric[:3]
    values = np.concatenate(seen)
    fractions, steps = _has_fractions(values), np.diff(values[:, 0])
    likely = ",".join(str(column + 1) for column in numeric[1:4])
    if len(values) < 2:
        return numeric[:3]
    if _looks_like_time(values):
        reason = f"column {numeric[0] + 1} rises like a time"
    elif (steps == 1).all() and values[0, 0] in (0, 1) and fractions[1:4].any():
        log.warning("%s: column %d counts the rows, so took %s for x, y, z", name, numeric[0] + 1, likely)
        return numeric[1:4]
    elif fractions[1:4].all() or (fractions[2:5].sum() == 3 and not fractions[1]) or (steps > 0).all():
        reason = f"column {numeric[0] + 1} holds only whole numbers, like ids"
    else:
        return numeric[:3]
    raise Malformed(f"is ambiguous: no header names x, y and z, and {reason}. {OFFER} (such as {likely})")


def _has_fractions(values: np.ndarray) -> np.ndarray:
    return np.any(values != np.rint(values), axis=0)


def _looks_like_time(values: np.ndarray) -> bool:
    """Rising, and far larger than any of the three columns that follow."""
    first = values[:, 0]
    return (
        len(first) > 1
        and (np.diff(first) >= 0).all()
        and first[0] / 1e3 > max(np.abs(values[:, 1:4]).max(), 100)
    )
