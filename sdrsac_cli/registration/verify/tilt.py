"""The promise of the `up` setting, kept for the final pose of every search."""

import numpy as np

from sdrsac_cli.registration.job import Job
from sdrsac_cli.registration.motion import MOST_TILT, Upright, up_vector
from sdrsac_cli.registration.verify.verdict import Verdict


def too_tilted(job: Job, transform: np.ndarray | None) -> tuple[np.ndarray, Verdict] | None:
    """For a pose that tilts too far: the nearest that does not, which is no longer a fit, and its verdict."""
    if transform is None or (up := job.settings.up) is None:
        return None
    upright = Upright(up_vector(up), up_vector(up), job.source.centroid)
    if (tilt := float(upright.tilt(transform))) <= MOST_TILT:
        return None
    finding = f"The best fit tilts the {up} axis by {tilt:.1f}°, and {MOST_TILT:g}° is allowed."
    return upright.righted(transform), Verdict("failed", "no_fit", 0.0, finding, "tilt")
