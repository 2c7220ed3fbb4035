"""Saving a moved cloud, labelled with the frame that it has moved into."""

import logging
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdrsac_cli.errors import ConfigError, InputError
from sdrsac_cli.geometry.points import move_with_blas
from sdrsac_cli.io.added_fields import with_field
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import (
    check_cloud_output,
    holds_system,
    is_named_as_e57,
    is_named_as_las,
    is_named_as_raster,
    read_cloud,
    read_frame,
    read_grid,
    read_points,
    split_scans,
    write_cloud,
    write_scans,
)
from sdrsac_cli.io.files import PathLike
from sdrsac_cli.io.frames import NO_VIEWPOINT, Frame
from sdrsac_cli.io.safe import check_output
from sdrsac_cli.io.suspicions import warn_of_suspicions

if TYPE_CHECKING:
    from sdrsac_cli.analysis.comparison import Comparison

log = logging.getLogger(__name__)

LEVEL = 2e-6  # radians of tilt: a height that is guessed 100 m wrong then moves its point by 0.2 mm


def check_moved_output(out: PathLike, target: PathLike | None) -> None:
    """Refuse, before any work, a name that `write_moved` cannot take."""
    if not is_named_as_raster(out):
        check_cloud_output(out)
    elif target is None or not read_grid(target):
        raise ConfigError(
            f"{out}: a GeoTIFF takes the grid of a target that is an elevation model. Write .laz"
        )


def write_moved(
    source: PathLike,
    transform: np.ndarray,
    out: PathLike,
    columns: str | None = None,
    target: PathLike | None = None,
    comparison: "Comparison | None" = None,
    drop: Collection[str] = (),
    frame: Frame | None = None,
    must_have: bool = True,
) -> None:
    """`target` is the cloud that `transform` leads onto, or `frame` the model's, if either is known.

    A `comparison` adds its fields. The fields in `drop` are left out; the source `must_have` them.
    """
    check_moved_output(out, target)
    check_output(out, [source, target])
    if target and is_named_as_raster(out):
        return _write_raster(source, transform, out, columns, target, comparison)
    frame = frame if target is None else read_frame(target)

    def moved(name: PathLike) -> Cloud:
        cloud = read_cloud(name, columns)
        if frame:
            warn_of_dropped_system(cloud.frame, frame, target or "the model", out)
        else:
            warn_of_suspicions(cloud, name)
        taken = frame or (
            cloud.frame if np.array_equal(transform, np.eye(4)) else _unknown_frame(cloud.frame, out)
        )
        if cloud.frame.viewpoint not in (NO_VIEWPOINT, taken.viewpoint):
            log.warning(
                "%s: written without the source's VIEWPOINT, by which some tools would move it again", out
            )
        if must_have and (unknown := [name for name in drop if name not in cloud.fields]):
            raise InputError(f"{source}: has no field {unknown[0]} to drop. `sdrsac info` lists its fields")
        cloud = replace(without_fields(_moved(cloud, transform, source, out), drop), frame=taken)
        if columns and (table := cloud.taken):  # the header's own names for these columns may not be true
            names = ("" if place in table.places else name for place, name in enumerate(table.names))
            cloud = replace(cloud, taken=table._replace(names=tuple(names)))
        for field, values in (comparison.fields(cloud.points) if comparison else {}).items():
            cloud = with_field(cloud, field, values, out)
        return cloud

    if is_named_as_e57(out):  # each scan keeps a pose of its own
        scans = ((Path(name).name, moved(name)) for name in split_scans(source))
        write_scans(scans, out, frame or read_frame(source))
    else:
        write_cloud(moved(source), out)


def without_fields(cloud: Cloud, names: Collection[str]) -> Cloud:
    return replace(
        cloud,
        fields={name: values for name, values in cloud.fields.items() if name not in names},
        no_data={name: none for name, none in cloud.no_data.items() if name not in names},
    )


def _write_raster(
    source: PathLike,
    transform: np.ndarray,
    out: PathLike,
    columns: str | None,
    target: PathLike,
    comparison: "Comparison | None",
) -> None:
    from sdrsac_cli.geometry.transforms import scale_of
    from sdrsac_cli.io.formats import raster_writer

    grid, own = read_grid(target), read_grid(source)
    points = move_with_blas(read_points(source, columns), transform)
    # A grid's holes stay holes. Between scattered points, the gaps are bridged.
    gap = 0.51 * own.diagonal * scale_of(transform) if own else np.inf
    differences = (read_points(target), comparison.error) if comparison else (np.empty((0, 3)), None)
    raster_writer.write(out, points, gap, grid, *differences)


def _moved(cloud: Cloud, transform: np.ndarray, source: PathLike, out: PathLike) -> Cloud:
    """A listed point that has no height keeps its place in plan, if that does not depend on the height."""
    moved, points = cloud.moved(transform), cloud.points
    if cloud.taken is None or not (lacks_z := np.isnan(points[:, 2])).any():
        return moved
    rows = np.flatnonzero(lacks_z & np.isfinite(points[:, :2]).all(axis=1))
    is_level = np.hypot(*transform[:2, 2]) <= LEVEL * abs(transform[2, 2])
    if is_level and not is_named_as_las(out):
        height = 0 if lacks_z.all() else np.median(points[~lacks_z, 2])
        moved.points[rows, :2] = points[rows, :2] @ transform[:2, :2].T + transform[:2, 2:] @ [height, 1]
    elif len(rows) and 2 * len(np.unique(points[:, 0])) > len(points):  # else they are a grid's empty cells
        cause = "LAS cannot hold it" if is_level else "the matrix tilts, so its new x and y depend on that"
        raise InputError(
            f"{source}: point {rows[0] + 1} has no height, and {cause}. Give it one, or remove its row"
        )
    return moved


def warn_of_dropped_system(own: Frame, taken: Frame, target: PathLike, out: PathLike) -> None:
    if own.system and not taken.system:
        log.warning(
            "%s: names no coordinate system, because it lies in the frame of %s, which names none. "
            "The scan's own was %s",
            out,
            target,
            own.system.name,
        )


def _unknown_frame(own: Frame, out: PathLike) -> Frame:
    """Most matrices correct a cloud within its own system, so that stays."""
    if own.system and holds_system(out):
        log.warning(
            "%s: keeps the source's coordinate system, %s. Correct that if the matrix leads into another",
            out,
            own.system.name,
        )
    return Frame(own.system)
