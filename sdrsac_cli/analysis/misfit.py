"""How far apart two surfaces lie where they agree, and how much of their overlap has changed."""

import numpy as np

from sdrsac_cli.registration.preprocess.detail import is_flat
from sdrsac_cli.registration.refine.contact import DetailPair
from sdrsac_cli.registration.scoring.agreement import is_own_surface
from sdrsac_cli.registration.scoring.tuning import SCORING

PROBES = 600
FEWEST = 10
CUT = 3.0  # standard deviations
KEPT = 0.9866  # a normal distribution's standard deviation within that cut, as a share of the whole one


def misfit(pair: DetailPair, transform: np.ndarray) -> tuple[float | None, float | None]:
    """The record's `residual` and `changed`; None where the scans hardly overlap."""
    pose, probes = pair.oriented(transform)[None], pair.moving.probes(PROBES)
    contact = pair.touch(probes, pose, max(SCORING.hovering, 5 * pair.noise / pair.voxel))
    if (contact.over > 0.5).sum() < PROBES / 4:
        probes = pair.moving.probes(4 * PROBES)
        contact = pair.touch(probes, pose, max(SCORING.hovering, 5 * pair.noise / pair.voxel))
    is_over, gaps = contact.over > 0.5, np.abs(contact.gaps)
    if is_over.sum() < FEWEST:
        return None, None
    residual = _agreeing_rms(gaps[is_over])
    is_off = is_over & (gaps > 5 * np.maximum(pair.tolerance(contact.noise), residual))
    is_changed = is_off & is_flat(probes)
    is_changed[is_changed] = ~is_own_surface(pair, pose, contact, is_changed)
    return residual, float(is_changed.sum() / is_over.sum())


def _agreeing_rms(gaps: np.ndarray) -> float:
    """Grown from the smallest gaps, so that it holds even if most of the overlap has changed."""
    deviation = float(np.quantile(gaps, 0.2)) * 2
    for _ in range(12):
        deviation = float(np.sqrt(np.mean(gaps[gaps <= CUT * deviation] ** 2))) / KEPT
    return deviation
