"""Whether a pair fits clearly better at another scale."""

import math

import numpy as np

from sdrsac_cli.geometry.transforms import scale_of
from sdrsac_cli.registration.refine.contact import DetailPair
from sdrsac_cli.registration.refine.fine_icp import fine_icp
from sdrsac_cli.registration.scoring.agreement import agreement
from sdrsac_cli.registration.verify.tuning import VERIFY
from sdrsac_cli.registration.verify.verdict import Verdict

WIDTHS = (1, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0, 0)  # voxels
_METRES = {"millimetres": 0.001, "centimetres": 0.01, "inches": 0.0254, "feet": 0.3048, "metres": 1.0}


def other_scale(pair: DetailPair, pose: np.ndarray, was_aligned: bool) -> Verdict | None:
    """Refits `pose` with its size free, and compares the consensus at the noise level."""
    probes = pair.moving.probes(800)
    scaled = fine_icp(pair, pose[None], WIDTHS, probes, scaling=True)[0]
    factor = scale_of(pair.oriented(scaled))
    if not VERIFY.least_scale < abs(math.log(factor)) < 0.3:
        return None
    poses = np.stack([pose, fine_icp(pair, pose[None], WIDTHS, probes)[0], scaled])
    contact = pair.touch(probes, poses, 0.5)
    *rigid, after = agreement(pair, probes, poses, contact).sum(axis=1)
    is_good = after > (0.3 if was_aligned else 0.65) * contact.over[2].sum()
    return wrong_scale(factor) if is_good and after > VERIFY.better_scaled * max(rigid) + 10 else None


def wrong_scale(factor: float) -> Verdict:
    """The verdict on a source that fits once it is multiplied by `factor`."""
    finding = f"The scans fit clearly better with the source scaled by {factor:.4g}"
    for source, source_metres in reversed(_METRES.items()):
        for target, target_metres in reversed(_METRES.items()):
            if source != target and abs(math.log(factor * target_metres / source_metres)) < 0.02:
                return Verdict(
                    "failed", "scale", 0.0, f"{finding}, which suggests {source} against {target}."
                )
    return Verdict("failed", "scale", 0.0, f"{finding}.")
