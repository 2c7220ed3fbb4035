"""Two clouds with their true pose."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from harness.clouds import Array, moved
from harness.suites import Truth
from scipy.spatial.transform import Rotation

from field.sampling import Rng, unit

Turn = Literal["any", "yaw"] | float  # a number is that many degrees about a random axis


@dataclass(frozen=True)
class Job:
    source: Array
    target: Array
    truth: Truth
    target_triangles: Array | None = None
    source_fields: dict[str, Array] = field(default_factory=dict)
    target_fields: dict[str, Array] = field(default_factory=dict)


Case = Callable[[Rng], Job]


def displaced(
    rng: Rng,
    source: Array,
    target: Array,
    max_deg: float,
    max_shift: float,
    turn: Turn = "any",
    reach: float | None = None,
    scale: float = 1.0,
) -> Job:
    """The job of two clouds that lie in one frame, after the source is turned, shifted and scaled."""
    if reach is None:
        reach = np.ptp(source, axis=0).max() / 2
    centre, away = source.mean(axis=0), np.eye(4)
    away[:3, :3] = _rotation(rng, turn).as_matrix()
    away[:3, 3] = rng.normal(size=3) * reach + centre - away[:3, :3] @ centre
    away[:3] *= scale
    source = moved(source, away)
    return Job(source, target, Truth(np.linalg.inv(away), np.median(source, axis=0), max_deg, max_shift))


def nearly_placed(case: Case, rng: Rng) -> Job:
    """The job of `case`, with the source starting 1 degree from where it belongs."""
    start = rng.bit_generator.state
    job = case(rng)
    rng.bit_generator.state = start
    placed = moved(job.source, job.truth.pose)
    return displaced(rng, placed, job.target, job.truth.max_deg, job.truth.max_shift, turn=1, reach=0)


def _rotation(rng: Rng, turn: Turn) -> Rotation:
    if turn == "any":
        return Rotation.random(None, rng)
    if turn == "yaw":
        return Rotation.from_euler("z", rng.uniform(0, 2 * np.pi))
    return Rotation.from_rotvec(unit(rng.normal(size=3)) * np.radians(turn))
