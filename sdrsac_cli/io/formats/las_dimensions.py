"""Which LAS dimension each field of a cloud goes to, and the numbers that are stored there."""

from dataclasses import dataclass, field
from typing import Any

import laspy
import numpy as np

from sdrsac_cli.io.cloud import Cloud, LasOrigin
from sdrsac_cli.io.fields import (
    COLOURS,
    NORMALS,
    Fields,
    ascii_names,
    colours_16_bit,
    flattened,
    has_colours,
    holds,
    loose,
    unused,
)
from sdrsac_cli.io.formats.las_records import extra_descriptions, scaled, stored_no_data, with_name
from sdrsac_cli.io.vectors import vector_names

FIRST_WKT_FORMAT = 6  # point formats from here on must name their coordinate system as WKT
_MAX_EXTRA_DIMENSIONS = 341  # as many descriptions as one record holds
_NAME_LENGTH = 28  # of 32, which leaves room to tell equal ones apart
_COARSEST_TURNED_STEP = 0.01


@dataclass
class Dimensions:
    point_format: Any
    stored: Fields = field(default_factory=dict)  # by the dimension's name
    descriptions: dict[str, bytes] = field(default_factory=dict)  # of extra dimensions kept from the source
    lost: list[str] = field(default_factory=list)


def choose_dimensions(cloud: Cloud) -> Dimensions:
    """A LAS source's own where they still hold the values; else the standard one of that name, or extra."""
    fields = {name: values for name, values in cloud.fields.items() if values.dtype.kind in "fiub"}
    chosen = Dimensions(laspy.PointFormat(_point_format(cloud, fields)))
    chosen.lost += [name for name in cloud.fields if name not in fields]
    if has_colours(fields) and not (cloud.las and all(fields[name].dtype == np.uint16 for name in COLOURS)):
        fields |= colours_16_bit(fields)
    if cloud.las:
        _keep_extra(chosen, fields, cloud.las, cloud.no_data)
    _add_extra(chosen, _fill_standard(chosen, flattened(fields)))
    for name in ("return_number", "number_of_returns"):  # zero is not valid
        chosen.stored.setdefault(name, np.ones(len(cloud.points), np.uint8))
    return chosen


def _point_format(cloud: Cloud, fields: Fields) -> int:
    def misfits(number: int, absent: bool) -> bool:
        return any(
            not _fits(fields[each.name], each) if each.name in fields else absent
            for each in laspy.PointFormat(number).dimensions[3:]
            if each.name not in ("intensity", *COLOURS) or each.name not in fields
        )

    own = cloud.las.header.point_format.id if cloud.las else None
    if own is not None and not misfits(own, absent=True):
        return own
    system = cloud.frame.system
    prefers_old = own < FIRST_WKT_FORMAT if own is not None else system and not system.wkt
    if prefers_old and not misfits(old := 3 if has_colours(fields) else 1, absent=False):
        return old
    return 6 if not has_colours(fields) else 8 if "nir" in fields else 7


def _keep_extra(chosen: Dimensions, fields: Fields, origin: LasOrigin, no_data: Fields) -> None:
    """Move from `fields` to `chosen` those that the source's extra dimensions can store."""
    descriptions, turned = extra_descriptions(origin.header), vector_names(fields)
    extra = {each.name: each for each in origin.header.point_format.extra_dimensions}
    for name in list(fields):
        dimension = extra.get(origin.dimensions.get(name, ""))
        if dimension is None or dimension.name in chosen.point_format.dimension_names:
            continue
        description = descriptions.get(dimension.name)
        if name in origin.renamed:
            dimension, description = (
                dimension._replace(name=name),
                description and with_name(description, name),
            )
        none = stored_no_data(description, dimension) if description else None
        if none is not None and name not in no_data:  # merged with scans that mark missing values otherwise
            continue
        stored = origin.unscaled.get(name)
        if stored is None or not np.array_equal(scaled(stored, dimension), fields[name], equal_nan=True):
            stored = _unscaled(fields[name], dimension, none, may_round=name in turned)
        if stored is not None:
            chosen.point_format.dimensions.append(dimension)
            chosen.stored[dimension.name] = stored
            chosen.descriptions |= {dimension.name: description} if description else {}
            del fields[name]


def _unscaled(
    values: np.ndarray, dimension: Any, none: np.ndarray | None, may_round: bool
) -> np.ndarray | None:
    """What to store for `values`, or None if the dimension is too narrow or too coarse for them."""
    kind = dimension.dtype.base
    if dimension.scales is None:
        return values.astype(kind) if holds(kind, values) else None
    steps = (values - dimension.offsets) / dimension.scales
    stored = (steps if kind.kind == "f" else np.rint(steps)).astype(kind)
    if none is not None:
        stored = np.where(values == scaled(none, dimension), none, stored)
    step = np.abs(dimension.scales)
    allowed = step * (0.51 if may_round and step.max() <= _COARSEST_TURNED_STEP else 1e-6)
    is_kept = np.isclose(scaled(stored, dimension), values, 1e-15, allowed, equal_nan=True)
    return stored if is_kept.all() else None


def _fill_standard(chosen: Dimensions, fields: Fields) -> Fields:
    """Store the fields that fit the standard dimension of their name, and return the others."""
    standard = {loose(each.name): each for each in chosen.point_format.dimensions[3:] if each.is_standard}
    reserved = {*chosen.point_format.dtype().names, *chosen.point_format.dimension_names}
    others: Fields = {}
    for name, values in sorted(fields.items(), key=lambda item: item[0] not in reserved):  # exact names first
        dimension = standard.pop(loose(name), None)
        if dimension is not None and _fits(values, dimension):
            chosen.stored[dimension.name] = values.astype(dimension.dtype or np.uint8)
            continue
        if dimension is not None and dimension.name == "intensity":
            chosen.stored["intensity"] = _as_intensity(values)
        if dimension is not None or name in reserved:
            name = f"original_{name}"
        others[unused(f"Normal{name[1].upper()}" if name in NORMALS else name, others)] = values  # as in PDAL
    return others


def _add_extra(chosen: Dimensions, fields: Fields) -> None:
    for name, values in ascii_names(fields, _NAME_LENGTH).items():
        name = unused(name, list(chosen.point_format.dimension_names))
        if len(name) > 32 or len(list(chosen.point_format.extra_dimensions)) == _MAX_EXTRA_DIMENSIONS:
            chosen.lost.append(name)
            continue
        kind = {"?": np.uint8, "e": np.float32}.get(values.dtype.char, values.dtype.str)
        chosen.stored[name] = values.astype(kind, copy=False)
        chosen.point_format.add_extra_dimension(laspy.ExtraBytesParams(name, chosen.stored[name].dtype))


def _fits(values: np.ndarray, dimension: Any) -> bool:
    if values.ndim != 1:
        return False
    if dimension.dtype is not None:
        return holds(dimension.dtype, values)
    return holds(np.uint8, values) and values.max(initial=0) <= dimension.max


def _as_intensity(values: np.ndarray) -> np.ndarray:
    """Stretched over 16 bits for viewers. The exact values go to an extra dimension."""
    values = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0) / 2
    low, high = values.min(initial=0), values.max(initial=0.5)
    return np.rint((values - low) / (high - low) * 65535).astype(np.uint16)
