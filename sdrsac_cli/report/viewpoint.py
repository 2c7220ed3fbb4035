"""A guess at where to look at a scan from, since files do not say which way is up."""

from dataclasses import dataclass

import numpy as np

from sdrsac_cli.geometry.points import enclosing_ball
from sdrsac_cli.report.preview import Preview

SIDEWAYS = np.radians(25)  # a subject seen head-on shows no depth
LOW_EYE, HIGH_EYE = np.radians([25, 55])


@dataclass(frozen=True)
class Viewpoint:
    axes: np.ndarray  # rows: right, away and up, in the scan's frame
    elevation: float  # of the eye above the horizon, in radians


def choose_viewpoint(preview: Preview) -> Viewpoint:
    away, up = _away_and_up(preview.core)
    away = away - (away @ up) * up
    away /= np.linalg.norm(away)
    away = np.cos(SIDEWAYS) * away - np.sin(SIDEWAYS) * np.cross(away, up)
    axes = np.array([np.cross(away, up), away, up])
    width, depth, height = np.ptp(preview.core @ axes.T, axis=0)
    is_terrain = height < 0.2 * max(width, depth)
    return Viewpoint(axes, float(HIGH_EYE if is_terrain else LOW_EYE))


def _away_and_up(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centre, radius = enclosing_ball(points)
    offsets = points - points.mean(axis=0)
    _, y, z = np.eye(3)
    if points[:, 2].min() > 0 and np.hypot(*centre[:2]) < 0.7 * centre[2] < 5 * radius:
        return z, -y  # all in front of the origin, along z: a depth camera's frame
    if _has_floor(offsets[:, 2], radius):
        away = np.append(_thinnest_direction(offsets[:, :2]), 0)
        return away * np.copysign(1, away @ centre), z  # from the origin's side, where scanners often stand
    away = _thinnest_direction(offsets)
    return away * -np.copysign(1, away[np.abs(away).argmax()]), y if abs(away[2]) > 0.7 else z


def _has_floor(heights: np.ndarray, radius: float) -> bool:
    """Whether a quarter of the points lie in one thin level slab, in the lower half of the scan."""
    heights = np.sort(heights)
    quarter = len(heights) // 4
    thickness = heights[quarter:] - heights[: len(heights) - quarter]
    return bool(thickness[: quarter + 1].min() <= radius / 30)


def _thinnest_direction(offsets: np.ndarray) -> np.ndarray:
    return np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
