"""The fields of scans from different writers, brought to terms in which they can be joined."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import Fields, colour_scale, colours_16_bit, flattened, has_colours, is_text, loose


def on_common_terms(clouds: list[Cloud]) -> list[Cloud]:
    for step in (_with_one_shape, _with_withheld, _with_one_no_data, _with_one_colour_scale):
        clouds = step(clouds)
    return clouds


def shared_fields(scans: list[Fields]) -> tuple[dict[str, list[np.ndarray]], list[str]]:
    """Each shared field's values by scan, under the first scan's spelling; and the names of the others."""
    spellings = [{loose(name): name for name in fields} for fields in scans]
    shared = {}
    for name in scans[0]:
        names = [
            name if name in own else spelt.get(loose(name))
            for own, spelt in zip(scans, spellings, strict=True)
        ]
        parts = [fields[own] for fields, own in zip(scans, names, strict=True) if own is not None]
        kinds = {(part.shape[1:], is_text(part), part.dtype == object) for part in parts}
        if len(parts) == len(scans) and len(kinds) == 1:
            shared[name] = parts
    present = {loose(name) for name in shared}
    return shared, sorted({name for fields in scans for name in fields if loose(name) not in present})


def _with_one_shape(clouds: list[Cloud]) -> list[Cloud]:
    """A normal is one field of three values in some files, and three fields in others."""
    shapes = {frozenset(name for name, values in cloud.fields.items() if values.ndim > 1) for cloud in clouds}
    if len(shapes) == 1:
        return clouds
    return [
        replace(cloud, fields=flattened(_no_data_as_nan(cloud, cloud.no_data), 3), no_data={})
        for cloud in clouds
    ]


def _with_withheld(clouds: list[Cloud]) -> list[Cloud]:
    """Without the flag, deleted points would come back, so scans that lack it get one."""
    if all(cloud.withheld is None for cloud in clouds):
        return clouds
    return [
        cloud
        if "withheld" in map(loose, cloud.fields)
        else replace(cloud, fields=cloud.fields | {"withheld": np.zeros(len(cloud.points), np.uint8)})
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
    if not all(has_colours(cloud.fields) for cloud in clouds):
        return clouds
    if len({colour_scale(cloud.fields) for cloud in clouds}) == 1:
        return clouds
    return [replace(cloud, fields=cloud.fields | colours_16_bit(cloud.fields)) for cloud in clouds]
