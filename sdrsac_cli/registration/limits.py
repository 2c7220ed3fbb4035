"""Which poses may be the answer, and what the others would say is wrong with the scans."""

from typing import Literal

import numpy as np

from sdrsac_cli.geometry.transforms import invert, rotation_degrees, scale_of
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.upright import MOST_TILT, Upright, up_vector

SAME_SIZE = 0.01  # the logarithm of a factor that is too small to blame the scans for

Fault = Literal["", "mirrored", "heights", "scale", "tilt", "outside", "control"]


def fault_of(problem: Problem, pose: np.ndarray) -> Fault:
    least, *_, most = np.linalg.svd(pose[:3, :3], compute_uv=False)[::-1]
    if np.linalg.det(pose[:3, :3]) < 0:
        return "mirrored"
    if most > 1.5 * least:
        return "heights"
    if not problem.settings.scale and abs(scale_of(pose) - 1) > 1e-4:
        return "scale"
    if not are_upright(problem, pose[None])[0]:
        return "tilt"
    return "" if are_within(problem, pose[None])[0] else "outside"


def are_upright(problem: Problem, poses: np.ndarray, spare: float = 0.0) -> np.ndarray:
    """Which the `up` and `motion` settings allow, with `spare` degrees."""
    settings = problem.settings
    if settings.motion != "rigid":
        turns, up = poses @ invert(problem.start), up_vector(settings.up or "z")
        tilts = Upright(up, up, np.zeros(3)).tilt(turns) if settings.motion == "level" else _degrees(turns)
        return tilts <= MOST_TILT + spare
    if settings.up is None:
        return np.ones(len(poses), dtype=bool)
    return _upright(problem).tilt(poses) <= MOST_TILT + spare


def are_within(
    problem: Problem, poses: np.ndarray, spare: float = 0.0, spare_degrees: float = 0.0
) -> np.ndarray:
    """Which `within` and `within_deg` allow."""
    settings, is_within = problem.settings, np.ones(len(poses), dtype=bool)
    if settings.within:
        shifts = (poses - problem.start)[:, :3] @ np.append(problem.source.centroid, 1)
        is_within &= np.linalg.norm(shifts, axis=1) <= settings.within + spare
    if settings.within_deg:
        is_within &= _degrees(poses @ invert(problem.start)) <= settings.within_deg + spare_degrees
    return is_within


def righted(problem: Problem, pose: np.ndarray) -> np.ndarray:
    """The nearest pose that the `up` setting allows."""
    return _upright(problem).righted(pose)


def beyond(problem: Problem, pose: np.ndarray) -> tuple[float, float]:
    """How far a pose takes the source's centroid from the start, and by how many degrees it turns it."""
    shift = (pose - problem.start)[:3] @ np.append(problem.source.centroid, 1)
    return float(np.linalg.norm(shift)), rotation_degrees(pose @ invert(problem.start))


def _upright(problem: Problem) -> Upright:
    assert problem.settings.up
    return Upright(up_vector(problem.settings.up), up_vector(problem.settings.up), problem.source.centroid)


def _degrees(poses: np.ndarray) -> np.ndarray:
    turns = poses[:, :3, :3]
    cosines = (np.einsum("kii->k", turns) / np.linalg.norm(turns[:, 0], axis=1) - 1) / 2
    return np.degrees(np.arccos(cosines.clip(-1, 1)))
