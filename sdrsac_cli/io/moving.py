"""Saving a moved cloud, labelled with the frame that it has moved into."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdrsac_cli.io.added_fields import with_field
from sdrsac_cli.io.clouds import check_cloud_output, is_named_as_las, read_cloud, read_frame, write_cloud
from sdrsac_cli.io.files import PathLike
from sdrsac_cli.io.frames import NO_VIEWPOINT, Frame
from sdrsac_cli.io.safe import check_output
from sdrsac_cli.io.suspicions import warn_of_suspicions

log = logging.getLogger(__name__)


def write_moved(
    source: PathLike,
    transform: np.ndarray,
    out: PathLike,
    columns: str | None = None,
    target: PathLike | None = None,
    deviation: Callable[[np.ndarray], np.ndarray] | None = None,
) -> None:
    """`target` is the cloud that `transform` leads onto, if known. `deviation` measures moved points."""
    check_cloud_output(out)
    check_output(out, [source, target])
    cloud = read_cloud(source, columns)
    if target is None:
        warn_of_suspicions(cloud, source)
        frame = cloud.frame if np.array_equal(transform, np.eye(4)) else _unknown_frame(cloud.frame, out)
    else:
        frame = read_frame(target)
        warn_of_dropped_system(cloud.frame, frame, target, out)
    if cloud.frame.viewpoint not in (NO_VIEWPOINT, frame.viewpoint):
        log.warning(
            "%s: written without the source's VIEWPOINT, by which some tools would move it again", out
        )
    cloud = replace(cloud.moved(transform), frame=frame)
    write_cloud(with_field(cloud, "deviation", deviation(cloud.points), out) if deviation else cloud, out)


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
    if own.system and is_named_as_las(out):
        log.warning(
            "%s: keeps the source's coordinate system, %s. Correct that if the matrix leads into another",
            out,
            own.system.name,
        )
    return Frame(own.system)
