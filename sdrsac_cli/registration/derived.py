"""The settings that were left to the data. Given back, they lead to the same pose."""

import math

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.transforms import scale_of
from sdrsac_cli.registration.consensus import derive_epsilon
from sdrsac_cli.registration.icp.correspondences import SMOOTH
from sdrsac_cli.registration.judge.verdict import Verdict
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.proposers.start import exact_copies
from sdrsac_cli.registration.scan.chance import agreement
from sdrsac_cli.registration.scan.resolution import blur_for


def derived_settings(pair: ScanPair) -> Settings:
    given = pair.settings
    derived = {
        "voxel": pair.voxel,
        "gamma": given.gamma or pair.gamma,
        "epsilon": given.epsilon or _epsilon(pair, pair.size_ratio if given.scale else 1.0),
        "refine": _refine(pair) if given.refine == "auto" else given.refine,
        "m": min(given.m, pair.fewer, pair.control_points or given.m),
    }
    return given.model_copy(update=derived)


def final_settings(
    pair: ScanPair, settings: Settings, transform: np.ndarray | None, verdict: Verdict
) -> Settings:
    """With the epsilon that the answer shows: the noise of landmarks, or that of the scans at their scale."""
    if (
        pair.settings.epsilon
        or transform is None
        or settings.score == "consensus"
        or settings.sampler == "uniform"
    ):
        return settings
    epsilon = _epsilon(pair, scale_of(transform))
    if (
        verdict.pairs is not None
        and pair.landmarks
        and len((found := agreement(pair.landmarks, transform)).pairs)
    ):
        epsilon = float(f"{found.tolerance * (scale_of(transform) if pair.landmarks.swapped else 1):.3g}")
    return settings.model_copy(update={"epsilon": epsilon})


def _epsilon(pair: ScanPair, scale: float) -> float:
    if not pair.has_surface:
        return pair.gamma
    target = pair.problem.target
    pair.thread_pool.both(lambda: target.detail.spacing, lambda: pair.source.detail.roughness)  # side by side
    return derive_epsilon(target, math.hypot(scale * pair.source.noise, pair.target.noise))


def _refine(pair: ScanPair) -> str:
    """Point to plane, unless points coincide, or one scan's heavy noise is best averaged out."""
    return "point" if not pair.has_surface or _is_one_blurred(pair) or pair.once(exact_copies) else "plane"


def _is_one_blurred(pair: ScanPair) -> bool:
    """Whether one scan is heavily noisy, and the other a clean surface."""
    noises = pair.source.noise * (pair.size_ratio if pair.settings.scale else 1), pair.target.noise
    cleaner = pair.source if noises[0] < noises[1] else pair.target
    return bool(
        pair.has_surfaces
        and blur_for(max(noises) / pair.voxel)
        and min(noises) < max(noises) / 3
        and cleaner.detail.smooth_share > SMOOTH
        and not pair.is_level_wood
    )
