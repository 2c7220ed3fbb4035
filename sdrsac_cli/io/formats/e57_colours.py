"""E57 colours, whose range each scan declares for itself, brought to a range that other formats know."""

from types import ModuleType
from typing import Any

import numpy as np

from sdrsac_cli.io.fields import COLOURS, colour_scale, has_colours, holds
from sdrsac_cli.io.stations import Station

Limits = dict[str, tuple[float, float]]  # black and white, by channel


def colour_limits(libe57: ModuleType, scan: Any) -> Limits | None:
    """From `colorLimits`, or else from the range of the integers that store the colours."""
    prototype, limits = libe57.StructureNode(scan["points"].prototype()), {}
    for channel in COLOURS:
        name = f"color{channel.title()}"
        if all(scan.isDefined(f"colorLimits/{name}{end}") for end in ("Minimum", "Maximum")):
            nodes = [scan["colorLimits"][name + end] for end in ("Minimum", "Maximum")]
            low, high = (getattr(node, "scaledValue", node.value)() for node in nodes)
        elif prototype.isDefined(name) and isinstance(node := prototype[name], libe57.IntegerNode):
            low, high = node.minimum(), node.maximum()
        else:
            return None
        if not 0 < high - low < 1 << 16:  # left unset, or at the full range of a type
            return None
        limits[channel] = low, high
    return limits


def rescale_colours(stations: list[Station], declared: list[Limits | None]) -> None:
    """In place: to bytes if every scan has bytes, and else to 16 bits."""
    coloured = [
        (station.parts, _believable(station, limits))
        for station, limits in zip(stations, declared, strict=True)
        if station.parts and has_colours(station.parts[0].fields)
    ]
    channels = [
        (part.fields, channel, low, high - low)
        for parts, limits in coloured
        for part in parts
        for channel, (low, high) in limits.items()
    ]
    if all((low, span) == (0, 255) and holds(np.uint8, fields[name]) for fields, name, low, span in channels):
        white, kind = 255, "u1"
    elif any((fields[name] - low > span * 256 / 65535).any() for fields, name, low, span in channels):
        white, kind = 65535, "u2"
    else:  # so dark that 16 bits would pass for 8
        white, kind = 1, "f4"
    for fields, name, low, span in channels:
        values = (np.nan_to_num(fields[name]) - low) * (white / span)
        fields[name] = (values if white == 1 else np.rint(values.clip(0, white))).astype(kind)


def _believable(station: Station, limits: Limits | None) -> Limits:
    """The declared limits, unless the values break them."""
    extremes = {
        name: np.array([end(part.fields[name]) for part in station.parts for end in (np.min, np.max)])
        for name in COLOURS
    }
    if limits and all(
        low <= extremes[name].min() and extremes[name].max() <= high for name, (low, high) in limits.items()
    ):
        return limits
    return dict.fromkeys(COLOURS, (0, colour_scale(extremes)))
