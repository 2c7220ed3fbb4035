"""Simulated scanners."""

from collections.abc import Sequence

import numpy as np
from harness.clouds import Array

from field.sampling import Rng, jitter, some, unit
from field.solids import Box, Mesh, sample

FROM_ABOVE = [(1, 0.6, 0.9), (0.4, -1, 0.8), (-0.8, 0.5, 0.9)]


def seen(points: Array, normals: Array, towards: tuple, cell: float) -> Array:
    """Which points a distant scanner in the direction `towards` sees."""
    view = unit(np.asarray(towards, float))
    across = unit(np.cross(view, [0.31, 0.57, 0.76]))
    pixels = np.floor(points @ np.c_[across, np.cross(view, across)] / cell).astype(np.int64) @ [1 << 24, 1]
    _, pixels = np.unique(pixels, return_inverse=True)
    nearness, front = points @ view, np.full(pixels.max() + 1, -np.inf)
    np.maximum.at(front, pixels, nearness)
    return (nearness > front[pixels] - 3 * cell) & (normals @ view > 0.2)


def part_scan(rng: Rng, mesh: Mesh, count: int = 20000, noise: float = 0.05, cell: float = 1.0) -> Array:
    """Three views from above, as one cloud."""
    points, normals = sample(rng, mesh, 250000)
    visible = np.any([seen(points, normals, view, cell) for view in FROM_ABOVE], axis=0)
    return jitter(rng, some(rng, points[visible], count), noise)


def tripod(
    rng: Rng, boxes: Sequence[Box], station: tuple, rays: int = 60000, far: float = 60, noise: float = 0.003
) -> Array:
    azimuths, elevations = rng.uniform(0, 2 * np.pi, rays), np.arcsin(rng.uniform(-0.86, 1, rays))
    return jitter(rng, _first_hits(boxes, station, azimuths, elevations, far), noise)


def spinner(
    rng: Rng,
    boxes: Sequence[Box],
    station: tuple,
    rings: int = 16,
    span_deg: tuple[float, float] = (-15, 15),
    far: float = 60,
    steps: int = 1200,
) -> Array:
    """One sweep of a spinning LiDAR."""
    azimuths, elevations = np.meshgrid(
        (np.arange(steps) + rng.random()) * 2 * np.pi / steps, np.radians(np.linspace(*span_deg, rings))
    )
    return jitter(rng, _first_hits(boxes, station, azimuths.ravel(), elevations.ravel(), far), 0.015)


def _first_hits(
    boxes: Sequence[Box], station: tuple, azimuths: Array, elevations: Array, far: float
) -> Array:
    origin, level = np.array(station, float), np.cos(elevations)
    rays = np.c_[level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)]
    ranges, inverse = np.full(len(rays), float(far)), (1 / np.where(rays == 0, 1e-12, rays)).T.copy()
    for corners in boxes:
        low, high = np.subtract(corners, origin)
        if np.linalg.norm(np.maximum(0, np.maximum(low, -high))) > far:
            continue
        to_low, to_high = low[:, None] * inverse, high[:, None] * inverse
        enters, leaves = np.minimum(to_low, to_high).max(axis=0), np.maximum(to_low, to_high).min(axis=0)
        ranges = np.where((enters > 0) & (enters <= leaves) & (enters < ranges), enters, ranges)
    return origin + rays[ranges < far] * ranges[ranges < far, None]
