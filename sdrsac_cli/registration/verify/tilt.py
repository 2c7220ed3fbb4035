"""What the `up` setting and flat clouds promise, kept for the final pose of every search."""

import numpy as np

from sdrsac_cli.geometry.transforms import scale_of
from sdrsac_cli.registration.job import Job
from sdrsac_cli.registration.motion import AXES, MOST_TILT, Upright, up_vector
from sdrsac_cli.registration.verify.verdict import Verdict


def too_tilted(
    job: Job, transform: np.ndarray | None, untilted: Verdict
) -> tuple[np.ndarray, Verdict] | None:
    """For a pose that tilts too far: the nearest that does not, which is no longer a fit, and its verdict.

    `untilted` is the verdict that the pose would get, were any tilt allowed.
    """
    if transform is None or (up := job.settings.up or job.plane) is None:
        return None
    upright = Upright(up_vector(up), up_vector(up), job.source.centroid)
    if (tilt := float(upright.tilt(transform))) <= MOST_TILT:
        return None
    if job.settings.up is None and untilted.status == "aligned":
        verdict = Verdict("failed", "mirrored", 0.0, "The source fits only if it is turned over.")
    elif job.settings.up is None:  # any two planes fit, either way up
        verdict = Verdict("failed", "no_fit", 0.0, "No pose in the clouds' plane fits convincingly.")
    else:
        finding = f"The best fit tilts the {up} axis by {tilt:.1f}°, and {MOST_TILT:g}° is allowed."
        verdict = Verdict("failed", "no_fit", 0.0, finding, "tilt")
    return flattened(job, upright.righted(transform)), verdict


def flattened(job: Job, transform: np.ndarray) -> np.ndarray:
    """Between flat clouds, a pose that is nearly in their plane is put exactly in it."""
    if (up := job.plane) is None:
        return transform
    axis, centre = AXES.index(up), job.source.centroid
    upright = Upright(up_vector(up), up_vector(up), centre)
    if upright.tilt(transform) > MOST_TILT:
        return transform
    flat, scale = upright.righted(transform, most=0.0), scale_of(transform)
    flat[axis, :3] = flat[:3, axis] = scale * up_vector(up)
    flat[axis, 3] = job.target.centroid[axis] - scale * centre[axis]
    return flat
