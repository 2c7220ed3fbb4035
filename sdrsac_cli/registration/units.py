"""The usual units of length, and the ratios between them."""

import math

FOOT = 0.3048  # metres
_METRES = {"metres": 1.0, "feet": FOOT, "inches": 0.0254, "centimetres": 0.01, "millimetres": 0.001}
NEAR = 0.02  # the logarithm of a factor

# What takes a source in one unit onto a target in another.
UNIT_RATIOS = {
    f"{source} against {target}": source_metres / target_metres
    for source, source_metres in _METRES.items()
    for target, target_metres in _METRES.items()
    if source != target
}


def name_units(factor: float) -> str:
    """A clause that names the units, if the factor is near a usual ratio."""
    near = (name for name, ratio in UNIT_RATIOS.items() if abs(math.log(factor / ratio)) < NEAR)
    return next((f", which suggests {name}" for name in near), "")


def unit_ratios_near(factor: float, reach: float) -> list[float]:
    """Those whose logarithm is within `reach` of the factor's, the nearest first."""
    apart = {ratio: abs(math.log(ratio / factor)) for ratio in UNIT_RATIOS.values()}
    return sorted((ratio for ratio in apart if apart[ratio] < reach), key=apart.__getitem__)
