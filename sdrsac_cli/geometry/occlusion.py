"""From where a scanner stood, each direction has one range. From elsewhere, surfaces cover each other."""

import math

import numpy as np

from sdrsac_cli.runtime.jit import kernel

STEEP = 0.35  # the sine by which a step must leave a probe's plane, to end on another surface
RUN = 32  # rays that are compared at once
PER_BIN = 4  # rays, on average
MOST_RAYS = 1 << 14
# A key is a squared angle in float32, less that of a probe's own ray, with a slot in its last bits.
OWN = int(np.float32(1e-11).view(np.int32))


def occluded_shares(places: np.ndarray, points: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """For each place, the share of probes whose nearest ray ends on another surface, before or behind.

    `points` is 3×N, about the origin. A probe is one of them, with its normal and the reach of its
    neighbourhood.
    """
    count, shares = points.shape[1], np.empty(len(places))
    assert count + 2 * RUN <= MOST_RAYS
    places, points, probes = (np.asarray(each, np.float32, "C") for each in (places, points, probes))
    rays, ordered = np.empty_like(points), np.full((3, count + 2 * RUN), 9, dtype=np.float32)
    bins, rows = np.zeros((2, count + 2 * RUN), dtype=np.uint32)
    starts = np.empty(count // PER_BIN + 3, dtype=np.uint32)
    _count_occluded(places, points, probes, rays, ordered, bins, rows, starts, RUN, shares)
    return shares / len(probes)


@kernel
def _count_occluded(
    places: np.ndarray,
    points: np.ndarray,
    probes: np.ndarray,
    rays: np.ndarray,
    ordered: np.ndarray,
    bins: np.ndarray,
    rows: np.ndarray,
    starts: np.ndarray,
    run: int,
    counts: np.ndarray,
) -> None:
    """Rays are sorted into bins along their widest axis, and searched outwards from the probe's bin.

    `run` is an argument, since a loop of constant length would be unrolled, and not vectorised.
    """
    f, u = np.float32, np.uint64
    count, last = points.shape[1], f(len(starts) - 3)
    for k in range(len(places)):
        x0, y0, z0 = places[k, 0], places[k, 1], places[k, 2]
        for i in range(count):
            x, y, z = points[0, i] - x0, points[1, i] - y0, points[2, i] - z0
            inverse = f(1) / math.sqrt(x * x + y * y + z * z + f(1e-30))
            rays[0, i], rays[1, i], rays[2, i] = x * inverse, y * inverse, z * inverse
        axis, middle, deviation = _widest_axis(rays)
        low, per_unit = f(middle - 2 * deviation), f(last / (4 * deviation))
        for i in range(count):
            bins[i] = _bin((rays[axis, i] - low) * per_unit, last)
        for i in range(len(starts)):
            starts[i] = 0
        starts[0] = starts[1] = RUN
        for i in range(count):
            starts[bins[i] + u(2)] += 1
        for i in range(2, len(starts)):
            starts[i] += starts[i - 1]
        for i in range(count):
            slot = starts[bins[i] + u(1)]
            starts[bins[i] + u(1)], rows[slot] = slot + 1, i
            ordered[0, slot], ordered[1, slot], ordered[2, slot] = rays[0, i], rays[1, i], rays[2, i]
        counts[k] = 0
        for p in range(len(probes)):
            x, y, z = probes[p, 0] - x0, probes[p, 1] - y0, probes[p, 2] - z0
            inverse = f(1) / math.sqrt(x * x + y * y + z * z + f(1e-30))
            x, y, z, least = x * inverse, y * inverse, z * inverse, np.uint32(1 << 29)
            along = ((x if axis == 0 else y if axis == 1 else z) - low) * per_unit
            below = above = int(starts[_bin(along, last)])
            first, end = below - 1, above + 1
            while first < below or above < end:
                if above < end:
                    start, above = above, above + RUN
                else:
                    start = below = below - RUN
                for i in range(run):
                    at = u(start + i)
                    square = (ordered[0, at] - x) ** 2 + (ordered[1, at] - y) ** 2 + (ordered[2, at] - z) ** 2
                    key = np.uint32((f(square).view(np.int32) - OWN) & -MOST_RAYS | np.int32(start + i))
                    least = key if key < least else least
                reach = math.sqrt(np.int32(least + OWN + MOST_RAYS).view(np.float32)) * per_unit
                first, end = starts[_bin(along - reach, last)], starts[_bin(along + reach, last) + u(1)]
            nearest = rows[least & (MOST_RAYS - 1)]
            x, y = points[0, nearest] - probes[p, 0], points[1, nearest] - probes[p, 1]
            z = points[2, nearest] - probes[p, 2]
            length = math.sqrt(x * x + y * y + z * z)
            height = abs(x * probes[p, 3] + y * probes[p, 4] + z * probes[p, 5])
            counts[k] += length > probes[p, 6] and height > min(STEEP * length, probes[p, 6])


@kernel
def _widest_axis(rays: np.ndarray) -> tuple[int, float, float]:
    """With the mean and the standard deviation along it."""
    axis, middle, widest = 0, 0.0, 1e-12
    for each in range(3):
        total = squares = 0.0
        for i in range(rays.shape[1]):
            total, squares = total + rays[each, i], squares + np.float64(rays[each, i]) ** 2
        mean = total / rays.shape[1]
        variance = squares / rays.shape[1] - mean * mean
        if variance > widest:
            axis, middle, widest = each, mean, variance
    return axis, middle, math.sqrt(widest)


@kernel
def _bin(place: float, last: np.float32) -> np.uint32:
    inside = place if place > 0 else np.float32(0)
    return np.uint32(np.int32(inside if inside < last else last))
