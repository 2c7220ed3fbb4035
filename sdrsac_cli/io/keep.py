"""--keep: which of a cloud's points decide the pose."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.io.areas import Area
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import flattened, is_text, loose, neutral
from sdrsac_cli.io.files import Malformed, quoted


class Condition(NamedTuple):
    field: str
    values: tuple[str, ...]  # as typed; the two ends of a range, either of which may be empty
    is_range: bool

    def __str__(self) -> str:
        return f"{self.field}={(':' if self.is_range else ',').join(self.values)}"


def parse_condition(text: str, flag: str) -> Condition:
    field, _, wanted = (part.strip() for part in text.partition("="))
    ends = tuple(end.strip() for end in wanted.split(":"))
    bounds = [_number(end) for end in ends if end]
    if field and len(ends) == 2 and bounds and None not in bounds:
        if len(bounds) == 2 and float(ends[0]) > float(ends[1]):
            raise ConfigError(f"{flag} {text}: the lower end comes first")
        return Condition(field, ends, True)
    values = tuple(value.strip() for value in wanted.split(","))
    if not field or field[-1] in "<>!" or wanted in ("", ":") or wanted[0] == "=" or not all(values):
        raise ConfigError(
            f"{flag} takes FIELD=VALUE,VALUE or FIELD=LOW:HIGH, as in classification=2,6 or z=:40; "
            f"not {quoted(text)}"
        )
    return Condition(field, values, False)


def needs_fields(conditions: Sequence[Condition | Area]) -> bool:
    return any(
        isinstance(each, Condition) and each.field.lower() not in ("x", "y", "z") for each in conditions
    )


def kept_rows(cloud: Cloud, conditions: Sequence[Condition | Area]) -> np.ndarray:
    """A mask of the rows that meet every condition."""
    kept = np.ones(len(cloud.points), dtype=bool)
    for condition in conditions:
        if isinstance(condition, Area):
            kept &= _by_area(cloud.points, condition)
            continue
        name, values = _field(cloud, condition.field)
        if is_text(values):
            kept &= _among_texts(values, condition)
            continue
        if values.dtype.kind not in "fiub":
            raise Malformed(f"cannot keep {condition}: its {name} holds a list for each point")
        kept &= _among_numbers(values, condition, _slack(cloud, name))
        if name in cloud.no_data:
            kept &= values != cloud.no_data[name]
    return kept


def _by_area(points: np.ndarray, area: Area) -> np.ndarray:
    is_inside = area.holds(points)
    # Most GeoJSON is in degrees, and then --outside would leave out nothing, with no sign of it.
    if not is_inside.any() and (area.side == "inside" or area.is_remote_from(points)):
        raise Malformed(
            f"has no point in {area.path or 'the polygons'}, given as --{area.side}. "
            "The polygons must be in the cloud's own x and y"
        )
    return is_inside if area.side == "inside" else ~is_inside


def _field(cloud: Cloud, wanted: str) -> tuple[str, np.ndarray]:
    """By its own name, or else by any spelling of it. A coordinate also goes by its column's name."""
    points = cloud.points.T
    fields = dict(zip("xyz", points, strict=True)) | flattened(cloud.fields)
    names = {name: name for name in fields}
    if cloud.taken:
        headed = (cloud.taken.names[place] for place in cloud.taken.places)
        names = dict(zip(headed, "xyz", strict=False)) | names
    spellings = loose(wanted), loose(neutral(wanted))
    alike = {names[name] for name in names if name and loose(name) in spellings}
    found = [names[wanted]] if wanted in names else sorted(alike)
    if len(found) != 1:
        raise Malformed(
            f"has no {'single ' * bool(found)}field {quoted(wanted)} to keep points by. "
            f"Its fields are {', '.join(fields):.2000}"
        )
    is_single = cloud.is_single and found[0] in ("x", "y", "z")
    return found[0], fields[found[0]].astype(np.float32) if is_single else fields[found[0]]


def _slack(cloud: Cloud, name: str) -> float:
    """A coordinate that is stored in steps is a hair off the decimal that it stands for."""
    if cloud.steps is None or name not in ("x", "y", "z"):
        return 0
    return 1e-3 * float(cloud.steps["xyz".index(name)])


def _among_texts(values: np.ndarray, condition: Condition) -> np.ndarray:
    """A range takes the labels that are numbers."""
    texts, places = np.unique(values.astype(str), return_inverse=True)
    if not condition.is_range:
        return np.isin(texts, condition.values)[places]
    numbers = np.array([math.nan if (number := _number(text)) is None else float(number) for text in texts])
    return (_among_numbers(numbers, condition, 0) | (texts == ":".join(condition.values)))[places]


def _among_numbers(values: np.ndarray, condition: Condition, slack: float) -> np.ndarray:
    def as_stored(text: str) -> float:
        if (number := _number(text)) is None:
            raise Malformed(f"cannot keep {condition}: that field holds numbers, and {quoted(text)} is none")
        with np.errstate(over="ignore"):
            return values.dtype.type(number) if values.dtype.kind == "f" else number

    def between(low: str, high: str) -> np.ndarray:
        above = values >= as_stored(low) - slack if low else np.ones(len(values), dtype=bool)
        return above & (values <= as_stored(high) + slack) if high else above

    if values.dtype == bool:
        values = values.view(np.uint8)
    if condition.is_range:
        return between(*condition.values)
    return np.logical_or.reduce([between(value, value) for value in condition.values])


def _number(text: str) -> float | None:
    """An int where it is one, since a float would round a long id or time."""
    try:
        number = float(text)
    except ValueError:
        return None
    if math.isnan(number):
        return None
    return int(text) if text.lstrip("+-").isdecimal() and abs(number) < 2**64 else number
