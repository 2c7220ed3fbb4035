"""Clouds that read without a fault, but are not what their user takes them for."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sdrsac_cli.geometry.points import finite_points
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.frames import REPROJECTING
from sdrsac_cli.io.text.names import are_degrees

log = logging.getLogger(__name__)

_PROBES = 2000
_METRES_A_DEGREE = 111_000
_LEAST_STRETCH = 300  # height over width: far beyond a mast or a shaft
_ADVICE = f"Project the cloud first, to UTM or another system in metres, as with {REPROJECTING}"


def degrees_fault(cloud: Cloud) -> str | None:
    """What to tell the user if x and y are a longitude and a latitude, in either order."""
    probes = finite_points(cloud.points[:: max(len(cloud.points) // _PROBES, 1)])
    probes = probes[probes.any(axis=1)]  # zeros stand for missed returns
    if not len(probes):
        return None
    low, high = np.quantile(probes, [0.02, 0.98], axis=0, method="nearest")
    reach = np.sort(np.abs([low[:2], high[:2]]).max(axis=0))
    if reach[0] > 90 or reach[1] > 360:
        return None
    if (system := cloud.frame.system) and system.is_geographic:
        return f"its coordinates are degrees ({system.name}), not lengths. {_ADVICE}"
    if cloud.taken and are_degrees([cloud.taken.names[place] for place in cloud.taken.places]):
        return f"its header says that x and y are a longitude and a latitude, not lengths. {_ADVICE}"
    width, height = float((high[:2] - low[:2]).max()), float(high[2]) - float(low[2])
    if _LEAST_STRETCH * width < height < 100 * _METRES_A_DEGREE * width and reach[1] > 20 * width:
        return f"its x and y seem to be degrees: they span {width:.2g}, and z {height:.3g}. {_ADVICE}"
    return None


def units_fault(cloud: Cloud) -> str | None:
    if not (cloud.frame.system and cloud.frame.system.has_two_units):
        return None
    return (
        "declares its heights in another unit than its x and y. Bring it into a system of one unit, with "
        "`pdal translate IN OUT reprojection --filters.reprojection.out_srs=EPSG:PLAN+HEIGHT`"
    )


def pile_fault(cloud: Cloud, name: object) -> str | None:
    if not cloud.piled_scans:
        return None
    return (
        f"{cloud.piled_scans} of its scans have no pose, and are piled on each other. Name one as {name}#1, "
        f"give --split to merge or batch, or join them with `sdrsac merge {name} --merged FILE`"
    )


def warn_of_suspicions(cloud: Cloud, name: object) -> None:
    for fault in filter(None, (pile_fault(cloud, name), degrees_fault(cloud), units_fault(cloud))):
        log.warning("%s: %s", name, fault)


@contextmanager
def unwarned() -> Iterator[None]:
    """For reading a file of which another reading warns."""
    levels = {each: each.level for each in map(logging.getLogger, ("sdrsac_cli.io", "sdrsac_cli.scans"))}
    for each in levels:
        each.setLevel(logging.ERROR)
    try:
        yield
    finally:
        for each, level in levels.items():
            each.setLevel(level)
