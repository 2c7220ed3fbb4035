"""The settings that were left to the data. Given back, they lead to the same pose."""

import math

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.transforms import scale_of
from sdrsac_cli.registration.consensus import derive_epsilon
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.proposers.start import exact_copies
from sdrsac_cli.registration.scan.chance import agreement
from sdrsac_cli.registration.scan.contact import SMOOTH
from sdrsac_cli.registration.scan.landmarks import LANDMARKS
from sdrsac_cli.registration.scan.resolution import blur_for


def derived_settings(pair: ScanPair) -> Settings:
    given = pair.settings
    derived = {
        "voxel": pair.views.voxel,
        "gamma": given.gamma or suited_gamma(pair),
        "epsilon": given.epsilon or _epsilon(pair, pair.kind.size_ratio if given.scale else 1.0),
        "refine": _refine(pair) if given.refine == "auto" else given.refine,
        "m": subset_size(pair),
    }
    return given.model_copy(update=derived)


def suited_gamma(pair: ScanPair) -> float:
    sets = pair.kind.landmarks if pair.kind.are_landmarks else None
    return float(f"{LANDMARKS.gamma * sets.spacing:.3g}") if sets else pair.views.voxel


def subset_size(pair: ScanPair) -> int:
    """The `m` setting, unless there are fewer points."""
    return min(pair.settings.m, pair.kind.fewer, pair.control_points or pair.settings.m)


def final_settings(pair: ScanPair, transform: np.ndarray | None, is_on_points: bool) -> Settings:
    """With the epsilon that the answer shows: the noise of landmarks, or that of the scans at their scale."""
    settings, sets = pair.once(derived_settings, pair), pair.kind.landmarks
    if (
        pair.settings.epsilon
        or transform is None
        or settings.score == "consensus"
        or settings.sampler == "uniform"
    ):
        return settings
    epsilon = _epsilon(pair, scale_of(transform))
    if is_on_points and sets and len((found := agreement(sets, transform)).pairs):
        epsilon = float(f"{found.tolerance * (scale_of(transform) if sets.swapped else 1):.3g}")
    return settings.model_copy(update={"epsilon": epsilon})


def _epsilon(pair: ScanPair, scale: float) -> float:
    if not pair.kind.has_surface:
        return suited_gamma(pair)
    target = pair.problem.target
    pair.thread_pool.both(lambda: target.detail.spacing, lambda: pair.source.detail.roughness)  # side by side
    return derive_epsilon(target, math.hypot(scale * pair.source.noise, pair.target.noise))


def _refine(pair: ScanPair) -> str:
    """Point to plane, unless points coincide, or one scan's heavy noise is best averaged out."""
    return (
        "point"
        if not pair.kind.has_surface or _is_one_blurred(pair) or pair.once(exact_copies, pair)
        else "plane"
    )


def _is_one_blurred(pair: ScanPair) -> bool:
    """Whether one scan is heavily noisy, and the other a clean surface."""
    noises = pair.source.noise * (pair.kind.size_ratio if pair.settings.scale else 1), pair.target.noise
    cleaner = pair.source if noises[0] < noises[1] else pair.target
    return bool(
        pair.kind.has_surfaces
        and blur_for(max(noises) / pair.views.voxel)
        and min(noises) < max(noises) / 3
        and cleaner.detail.smooth_share > SMOOTH
        and not pair.kind.is_level_wood
    )
