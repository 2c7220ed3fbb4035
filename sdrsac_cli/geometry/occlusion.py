"""From where a scanner stood, each direction has one range. From elsewhere, surfaces cover each other."""

import math

import numpy as np

from sdrsac_cli.runtime.jit import kernel

STEEP = 0.35  # the sine by which a step must leave a probe's plane, to end on another surface


@kernel
def occluded_shares(places: np.ndarray, points: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """For each place, the share of probes whose nearest ray ends on another surface, before or behind.

    `points` is 3×N. A probe is one of them, with its normal and the reach of its neighbourhood.
    Rays are sorted into bins along their widest axis, and searched outwards from the probe's bin.
    """
    count = points.shape[1]
    rays, ordered = np.empty((3, count)), np.empty((count, 3))
    bins, rows, starts = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count + 2, np.int64)
    shares = np.empty(len(places))
    for k in range(len(places)):
        x0, y0, z0 = places[k, 0], places[k, 1], places[k, 2]
        for i in range(count):
            x, y, z = points[0, i] - x0, points[1, i] - y0, points[2, i] - z0
            inverse = 1 / math.sqrt(x * x + y * y + z * z + 1e-30)
            rays[0, i], rays[1, i], rays[2, i] = x * inverse, y * inverse, z * inverse
        axis, widest = 0, 0.0
        for each in range(3):
            total = squares = 0.0
            for i in range(count):
                total += rays[each, i]
                squares += rays[each, i] ** 2
            if squares - total * total / count > widest:
                axis, widest = each, squares - total * total / count
        low, high = 1.0, -1.0
        for i in range(count):
            low, high = min(low, rays[axis, i]), max(high, rays[axis, i])
        per_unit = count / (high - low + 1e-12)
        for i in range(count + 2):
            starts[i] = 0
        for i in range(count):
            bins[i] = int(min(max((rays[axis, i] - low) * per_unit, 0.0), count - 1.0))
            starts[bins[i] + 2] += 1
        for i in range(count):
            starts[i + 2] += starts[i + 1]
        for i in range(count):
            slot = starts[bins[i] + 1]
            starts[bins[i] + 1], rows[slot] = slot + 1, i
            ordered[slot, 0], ordered[slot, 1], ordered[slot, 2] = rays[0, i], rays[1, i], rays[2, i]
        occluded = 0
        for p in range(len(probes)):
            x, y, z = probes[p, 0] - x0, probes[p, 1] - y0, probes[p, 2] - z0
            inverse = 1 / math.sqrt(x * x + y * y + z * z + 1e-30)
            x, y, z, nearest, least = x * inverse, y * inverse, z * inverse, 0, 4.0
            along = x if axis == 0 else y if axis == 1 else z
            first = starts[int(min(max((along - low) * per_unit, 0.0), count - 1.0))]
            for step in range(-1, 2, 2):
                slot = first + min(step, 0)
                while 0 <= slot < count:
                    if (max(abs(ordered[slot, axis] - along) - 1 / per_unit, 0.0)) ** 2 > least:
                        break
                    square = (ordered[slot, 0] - x) ** 2 + (ordered[slot, 1] - y) ** 2
                    square += (ordered[slot, 2] - z) ** 2
                    if 1e-20 < square < least:  # not the probe's own
                        least, nearest = square, rows[slot]
                    slot += step
            x, y = points[0, nearest] - probes[p, 0], points[1, nearest] - probes[p, 1]
            z = points[2, nearest] - probes[p, 2]
            length = math.sqrt(x * x + y * y + z * z)
            height = abs(x * probes[p, 3] + y * probes[p, 4] + z * probes[p, 5])
            occluded += length > probes[p, 6] and height > min(STEEP * length, probes[p, 6])
        shares[k] = occluded / len(probes)
    return shares
