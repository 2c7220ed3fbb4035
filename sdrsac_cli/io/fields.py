"""Per-point values under names that no format owns, and their conversion between formats."""

import itertools
import re
from collections.abc import Iterable, Sequence

import numpy as np

from sdrsac_cli.io.files import Malformed, quoted

Fields = dict[str, np.ndarray]

COLOURS = ("red", "green", "blue")
NORMALS = ("nx", "ny", "nz")

_TESTED_ROWS = 1 << 16  # at a time, so that the first misfit ends a test
_SPELLINGS = {
    **{form.format(c): c for c in COLOURS for form in ("{}", "{[0]}", "{[0]}f", "diffuse{}", "color{}")},
    **{form.format(n[1]): n for n in NORMALS for form in ("n{}", "normal{}", "normals{}", "nornormal{}")},
    **{f"normals{index}": name for index, name in enumerate(NORMALS)},
    "alpha": "alpha",
    "intensity": "intensity",
}


def loose(name: str) -> str:
    """Equal for spellings such as GpsTime, gps_time and CloudCompare's scalar_Gps_Time."""
    return re.sub(r"[\W_]", "", name.lower().removeprefix("scalar_"))


def neutral(name: str) -> str:
    """CloudCompare needs its prefix to load a value as a scalar field, so such names stay."""
    return name if name.startswith("scalar_") else _SPELLINGS.get(loose(name), name)


def named(columns: Iterable[tuple[str, np.ndarray]]) -> Fields:
    """Fields under neutral names, none lost to another of the same name."""
    columns = list(columns)
    present = {neutral(name) for name, _ in columns}
    partial = {name for group in (COLOURS, NORMALS) if not present.issuperset(group) for name in group}
    fields: Fields = {}
    for name, values in columns:  # a lone r is a range or a radius, not red
        fields[unused(name if neutral(name) in partial else neutral(name), fields)] = values
    return fields


def unused(name: str, taken: Iterable[str]) -> str:
    while name in taken or name.lower() in ("x", "y", "z"):
        name += "_"
    return name


def axis_columns(names: Sequence[str]) -> list[int]:
    """Where x, y and z are among the names in a PLY, PCD or NumPy header."""
    lower = [name.lower() for name in names]
    for axis in "xyz":
        if axis not in lower:
            raise Malformed(f"has no {axis} coordinate: its points have {quoted(' '.join(names))}")
    return [names.index(axis) if axis in names else lower.index(axis) for axis in "xyz"]


def guess_names(columns: list[np.ndarray]) -> list[str]:
    """Names for the unnamed columns after x, y, z, where the values show them; else empty."""
    names = [""] * len(columns)
    for group, fits in ((NORMALS, _are_normals), (COLOURS, _are_colours)):
        starts = [
            start
            for start in range(len(columns) - 2)
            if not any(names[start : start + 3]) and fits(columns[start : start + 3])
        ]
        if starts:  # intensity before colour is Leica's order, and the commonest
            start = starts[1] if starts[:2] == [0, 1] and not _is_flat_or_label(columns[3]) else starts[0]
            names[start : start + 3] = group
    if columns and not names[0] and columns[0].dtype.kind in "fiu" and all(names[1:2]):
        names[0] = "intensity"
    return names


def _are_normals(columns: list[np.ndarray]) -> bool:
    if not all(column.dtype.kind in "fiu" for column in columns):
        return False
    with np.errstate(all="ignore"):
        lengths = np.sqrt(sum(np.square(column, dtype=np.float64) for column in columns))
    lengths = lengths[lengths > 0]  # zero or NaN where none could be estimated
    return len(lengths) > 0 and bool(np.all(np.abs(lengths - 1) < 0.02))


def _are_colours(columns: list[np.ndarray]) -> bool:
    return all(holds(np.uint8, column) for column in columns)


def _is_flat_or_label(column: np.ndarray) -> bool:
    """An alpha or a class after a colour, and so not its blue."""
    return bool(column.max() == column.min() or column.max() < 32)


def holds(kind: type | np.dtype, values: np.ndarray) -> bool:
    """Whether every value survives as `kind`."""
    if values.dtype.kind not in "fiub":
        return False
    parts = (values[start : start + _TESTED_ROWS] for start in range(0, len(values), _TESTED_ROWS))
    return values.dtype == kind or all(_survive(kind, part) for part in parts)


def _survive(kind: type | np.dtype, values: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        cast: np.ndarray = values.astype(kind)
        return np.array_equal(cast, values, equal_nan=True) and np.array_equal(
            cast.astype(values.dtype), values, equal_nan=True
        )


def narrowed(values: np.ndarray, preferred: Sequence[type] = (np.uint8, np.uint16, np.int32)) -> np.ndarray:
    """`values` in the first of the types that holds them all, or as they are."""
    return next((values.astype(kind) for kind in preferred if holds(kind, values)), values)


def has_colours(fields: Fields) -> bool:
    return all(
        name in fields and fields[name].ndim == 1 and fields[name].dtype.kind in "fiu" for name in COLOURS
    )


def colour_scale(fields: Fields) -> int:
    """The value of white. Files hold colours up to 1, 255 or 65535, and only the values tell which."""
    top = max(float(np.nan_to_num(fields[name]).max(initial=0)) for name in COLOURS)
    is_fraction = top <= 1 and any(fields[name].dtype.kind == "f" for name in COLOURS)
    return 1 if is_fraction else 255 if top <= 255 else 65535


def colours_16_bit(fields: Fields) -> Fields:
    full = colour_scale(fields)
    channels = {name: np.clip(np.nan_to_num(fields[name]).astype(np.float64), 0, full) for name in COLOURS}
    return {name: np.rint(channel * (65535 / full)).astype(np.uint16) for name, channel in channels.items()}


def colours_8_bit(fields: Fields) -> tuple[Fields, list[str]]:
    """`fields` with colours as bytes, and what that loses."""
    if not has_colours(fields) or all(fields[name].dtype == np.uint8 for name in COLOURS):
        return fields, []
    wide = colours_16_bit(fields)
    narrow = {name: (channel >> 8).astype(np.uint8) for name, channel in wide.items()}
    is_fine = any(((wide[name] & 255 != 0) & (wide[name] & 255 != narrow[name])).any() for name in COLOURS)
    return fields | narrow, ["colour finer than 8 bits"] if is_fine else []


def viewable_colours(fields: Fields) -> Fields:
    """Colours as the bytes that viewers expect. Finer ones stay too, as original_red and so on."""
    narrow, lost = colours_8_bit(fields)
    return narrow | {unused(f"original_{name}", fields): fields[name] for name in COLOURS if lost}


def flattened(fields: Fields, widest: float = np.inf) -> Fields:
    """A field of k values a point as k fields, for k up to `widest`. A normal gets the usual names."""
    flat: Fields = {}
    for name, values in fields.items():
        if values.ndim == 1 or values.shape[1] > widest:
            parts = {name: values}
        elif (
            values.shape[1] == 3
            and loose(name) in ("normal", "normals")
            and fields.keys().isdisjoint(NORMALS)
        ):
            parts = dict(zip(NORMALS, values.T, strict=True))
        else:
            parts = {f"{name}_{index}": part for index, part in enumerate(values.T)}
        for part_name, part in parts.items():
            flat[unused(part_name, flat)] = part
    return flat


def ascii_names(fields: Fields, longest: int = 200) -> Fields:
    """Names that fit in a header of space-separated ASCII words."""
    renamed: Fields = {}
    for name, values in fields.items():
        renamed[unused(re.sub(r"[^!-~]", "_", name)[:longest] or "field", renamed)] = values
    return renamed


def as_lists(values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Lists from their values end to end: an N×k array if all have one length, else an array of arrays."""
    if (lengths == lengths[0]).all():
        return values.reshape(len(lengths), lengths[0])
    spans = itertools.pairwise([0, *np.cumsum(lengths).tolist()])
    return np.fromiter((values[start:stop] for start, stop in spans), object, len(lengths))


def is_text(values: np.ndarray) -> bool:
    return values.dtype.kind in "US" or (
        values.dtype == object and all(isinstance(v, str) for v in values[:1])
    )
