"""Whether a pair fits clearly better at another scale, and whether a scale that was found can be trusted."""

import math

import numpy as np

from sdrsac_cli.geometry.transforms import scale_of
from sdrsac_cli.registration.hypotheses.scale_tuning import SCALES
from sdrsac_cli.registration.refine.contact import DetailPair
from sdrsac_cli.registration.refine.fine_icp import fine_icp
from sdrsac_cli.registration.scoring.agreement import agreement
from sdrsac_cli.registration.units import name_units
from sdrsac_cli.registration.verify.tuning import VERIFY
from sdrsac_cli.registration.verify.verdict import Verdict

WIDTHS = (1.5, 1.5, 1, 1, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0, 0)  # voxels


def other_scale(pair: DetailPair, pose: np.ndarray, least_share: float) -> Verdict | None:
    """Refits `pose` with its size free. Then at least that share of the overlap must agree to the noise."""
    probes = pair.moving.probes(800)
    scaled = fine_icp(pair, pose[None], WIDTHS, probes, scaling=True)[0]
    factor = scale_of(pair.oriented(scaled))
    if not VERIFY.least_scale < abs(math.log(factor)) < 0.3:
        return None
    poses = np.stack([pose, fine_icp(pair, pose[None], WIDTHS, probes)[0], scaled])
    contact = pair.touch(probes, poses, 0.5)
    *rigid, after = agreement(pair, probes, poses, contact).sum(axis=1)
    is_good = after > least_share * contact.over[2].sum()
    return wrong_scale(factor) if is_good and after > VERIFY.better_scaled * max(rigid) + 5 else None


def wrong_scale(factor: float) -> Verdict:
    """The verdict on a source that fits once it is multiplied by `factor`."""
    finding = f"The scans fit clearly better with the source scaled by {factor:.4g}{name_units(factor)}."
    return Verdict("failed", "scale", 0.0, finding)


def loose_scale(bound: float) -> Verdict | None:
    """The verdict on a scale that the data fix only to within `bound`, if that is too little."""
    if bound <= SCALES.loosest:
        return None
    held = f"is fixed only to about {bound:.1%}" if math.isfinite(bound) else "is not fixed"
    return Verdict("ambiguous", "free_motion", 0.0, f"The scans fit, but their scale {held}.", "free_scale")


def rival_scale(factor: float, confidence: float) -> Verdict:
    finding = f"Another pose, with the source scaled by {factor:.4g}, fits about as well."
    return Verdict("ambiguous", "rival", confidence, finding)
