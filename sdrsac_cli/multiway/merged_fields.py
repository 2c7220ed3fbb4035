"""The fields of scans from different writers, brought to terms in which they can be joined."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from sdrsac_cli.errors import OutputError
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import (
    Fields,
    colour_scale,
    colours_16_bit,
    flattened,
    has_colours,
    is_text,
    loose,
    unused,
)


def on_common_terms(clouds: list[Cloud]) -> list[Cloud]:
    for step in (_with_one_shape, _with_one_no_data, _with_one_colour_scale):
        clouds = step(clouds)
    return clouds


def with_whole_intensities(clouds: list[Cloud]) -> list[Cloud]:
    """For LAS. Among whole numbers, fractions would have every scan's intensity stretched, and be black."""
    values = [cloud.fields.get("intensity", np.empty(0)) for cloud in clouds]
    if not any(each.dtype.kind in "iu" and each.max(initial=0) > 1 for each in values):
        return clouds
    for number, own in enumerate(values):
        if own.dtype.kind == "f" and len(own) and not ((own < 0) | (own > 1)).any():
            fields = clouds[number].fields
            whole = np.rint(np.nan_to_num(own) * 65535).astype(np.uint16)
            kept = {"intensity": whole, unused("original_intensity", fields): own}
            clouds[number] = replace(clouds[number], fields=fields | kept)
    return clouds


def joined_fields(clouds: list[Cloud], out: Path) -> tuple[Fields, list[str]]:
    """Each field under its first spelling; and the names of those that some scans lack."""
    found: dict[str, dict[int, np.ndarray]] = {}
    spellings: dict[str, str] = {}
    for number, cloud in enumerate(clouds):
        for own, values in cloud.fields.items():
            name = own if own in found else spellings.setdefault(loose(own), own)
            is_taken = name != own and name in cloud.fields or number in found.get(name, ())
            found.setdefault(own if is_taken else name, {})[number] = values
    joined = {}
    for name, parts in found.items():
        if any(map(is_text, parts.values())):  # one list may number its points, and another name them
            parts = {n: v if v.dtype == object else v.astype(str).astype(object) for n, v in parts.items()}
        if len({(part.shape[1:], is_text(part), part.dtype == object) for part in parts.values()}) > 1:
            raise OutputError(f"{out}: its scans' {name} are of different kinds. Give --drop {name}")
        like = max(parts.values(), key=lambda part: part.dtype.kind == "f")
        joined[name] = np.concatenate(
            [parts[n] if n in parts else _blank(like, len(cloud.points)) for n, cloud in enumerate(clouds)]
        )
    return joined, [name for name in joined if len(found[name]) < len(clouds)]


def _blank(like: np.ndarray, count: int) -> np.ndarray:
    blank = np.zeros((1, *like.shape[1:]), like.dtype)
    if like.dtype.kind in "fO":
        blank[0] = "" if is_text(like) else like[0][:0] if like.dtype == object else np.nan
    return np.broadcast_to(blank, (count, *like.shape[1:]))


def _with_one_shape(clouds: list[Cloud]) -> list[Cloud]:
    """A normal is one field of three values in some files, and three fields in others."""
    shapes = {frozenset(name for name, values in cloud.fields.items() if values.ndim > 1) for cloud in clouds}
    if len(shapes) == 1:
        return clouds
    return [
        replace(cloud, fields=flattened(_no_data_as_nan(cloud, cloud.no_data), 3), no_data={})
        for cloud in clouds
    ]


def _with_one_no_data(clouds: list[Cloud]) -> list[Cloud]:
    """Where the scans mark a field's missing values differently, those become NaN."""
    disputed = {
        name
        for cloud in clouds
        for name, none in cloud.no_data.items()
        if not all(np.array_equal(other.no_data.get(name, []), none, equal_nan=True) for other in clouds)
    }
    return [
        replace(
            cloud,
            fields=_no_data_as_nan(cloud, disputed),
            no_data={name: none for name, none in cloud.no_data.items() if name not in disputed},
        )
        for cloud in clouds
    ]


def _no_data_as_nan(cloud: Cloud, names: Collection[str]) -> Fields:
    return cloud.fields | {
        name: np.where(cloud.fields[name] == none, np.nan, cloud.fields[name])
        for name, none in cloud.no_data.items()
        if name in names
    }


def _with_one_colour_scale(clouds: list[Cloud]) -> list[Cloud]:
    """Formats differ in the value of white."""
    if len({colour_scale(cloud.fields) for cloud in clouds if has_colours(cloud.fields)}) < 2:
        return clouds
    return [
        replace(cloud, fields=cloud.fields | colours_16_bit(cloud.fields))
        if has_colours(cloud.fields)
        else cloud
        for cloud in clouds
    ]
