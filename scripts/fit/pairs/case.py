"""A labelled pair, the recipe that makes it, and what counts as right."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from pairs.symmetry import Symmetry

MAX_STRETCH = 1.1  # between two axes; published poses are rounded, so it cannot be tight


@dataclass(frozen=True)
class Case:
    """target ≈ truth @ source. The truth may scale, reflect or stretch z, and is None if no pose is right."""

    source: Path | np.ndarray
    target: Path | np.ndarray
    truth: np.ndarray | None
    probe: np.ndarray  # in the source's frame
    max_deg: float
    max_shift: float  # of the probe, in the target's unit
    is_undecidable: bool = False  # other poses are as good as the truth
    settings: dict = field(default_factory=dict)
    matches: np.ndarray | None = None  # K×6
    init: np.ndarray | None = None
    is_placed: bool = False  # the files already lie near the truth
    symmetry: Symmetry | None = None  # which poses those of `is_undecidable` are


class Recipe(NamedTuple):
    id: str
    suite: str
    site: str  # "A+B" for a pair made from two sites
    origin: Literal["real", "augmented", "generated", "held_out"]  # the last is never fitted to
    make: Callable[[Path], Case]  # may write to the folder that it is given


def is_right(case: Case, pose: np.ndarray | list | None, slack: float = 1.0) -> bool:
    """Whether `pose` is within `slack` times the case's tolerances, and 1 % in scale, of the truth."""
    if case.truth is None or pose is None or not np.isfinite(pose).all():
        return False
    pose = np.asarray(pose, dtype=float)
    error = pose[:3, :3] @ np.linalg.inv(case.truth[:3, :3])
    left, stretches, right = np.linalg.svd(error)
    scale = np.cbrt(np.linalg.det(error))
    if scale <= 0 or abs(scale - 1) > 0.01 * slack or stretches[0] > MAX_STRETCH * stretches[2]:
        return False
    degrees = np.degrees(Rotation.from_matrix(left @ right).magnitude())
    shift = np.linalg.norm((pose - case.truth) @ np.append(case.probe, 1))
    return bool(degrees <= slack * case.max_deg and shift <= slack * case.max_shift)


def is_as_good(case: Case, pose: np.ndarray | list | None) -> bool:
    """Whether `pose` is right, or is one that the noise-free geometry cannot tell from the truth."""
    if is_right(case, pose):
        return True
    if case.symmetry is None or pose is None or not np.isfinite(pose).all():
        return False
    pose, limits = np.asarray(pose, dtype=float), case.settings
    if "within" in limits:
        start = replace(case, truth=case.init, max_deg=limits["within_deg"], max_shift=limits["within"])
        if not is_right(start, pose):
            return False
    twins = case.symmetry.twins_near(pose, case.probe, case.max_shift)
    return (
        any(is_right(replace(case, truth=twin), pose) for twin in twins)
        or case.symmetry.keeps_shape(pose, case.max_shift, limits.get("scale", False))
    ) and case.symmetry.keeps_overlap(pose)


def seeded(name: str) -> np.random.Generator:
    """Each pair draws from its own stream, so adding one changes no other."""
    return np.random.default_rng([1000, zlib.crc32(name.encode())])
