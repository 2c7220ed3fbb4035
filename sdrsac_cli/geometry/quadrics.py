"""The surface of a cloud beneath any point: a quadric, fitted to the nearest by weighted least squares.

It is centred on the query, so unlike a nearest point or its plane it does not draw towards a grid's nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.normals import fit_lines, fit_own_layer
from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import ALONE, ThreadPool

TAPERS = 1.0, 0.01  # squared widths beyond the farthest neighbour where the weights end: of few, and of many
MANY = 32  # neighbours; enough for weights that fade to nothing, which a grid's nodes do not bias
LAYER = 5.0  # standard deviations off their plane, beyond which neighbours are on another face
STIFFNESS = 0.05  # keeps a quadric flat where its points say nothing


class Projections(NamedTuple):
    """A row for each query."""

    normals: np.ndarray  # of the surface beneath it, of either sign
    gaps: np.ndarray  # from the query to the surface, along the normal
    scatter: np.ndarray  # the standard deviation of the neighbours about the surface
    bumps: np.ndarray  # from the surface to the nearest of them, along the normal
    aside: np.ndarray  # from the middle of the neighbours, in their standard deviations: 1.6 on an edge
    spreads: np.ndarray  # of the neighbours: across their plane, and the least and the most along it


def project(
    tree: KdTree,
    queries: np.ndarray,
    neighbours: int,
    plane: np.ndarray | None = None,
    thread_pool: ThreadPool = ALONE,
) -> Projections:
    """With the normal of a `plane`, the cloud is 2D and its surface a curve."""
    queries, points = np.ascontiguousarray(queries), tree.points
    normals, spreads = np.empty((2, len(queries), 3))
    numbers, upright = np.empty((len(queries), 4)), np.zeros(3) if plane is None else plane.astype(float)

    def fit(part: slice) -> None:
        found = tree.neighbours(queries[part], min(neighbours, len(points)))[0]
        planes = fit_own_layer(points, found) if plane is None else fit_lines(points, found, plane)
        normals[part], spreads[part] = planes[1:]
        arrays = planes.centres, spreads[part], normals[part], numbers[part]
        work = np.empty((7, found.shape[1])), np.empty((7, 7))
        _fit(points, found, queries[part], upright, TAPERS[neighbours >= MANY], *arrays, *work)

    if len(queries):
        thread_pool.split(fit, len(queries), smallest=200)
    gaps, scatter, bumps, aside = numbers.T
    return Projections(normals, gaps, scatter, bumps, aside, spreads)


@kernel
def _fit(
    points: np.ndarray,
    found: np.ndarray,
    queries: np.ndarray,
    upright: np.ndarray,
    taper: float,
    centres: np.ndarray,
    spreads: np.ndarray,
    normals: np.ndarray,
    numbers: np.ndarray,
    terms: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Turn the planes' `normals` into the quadrics', and write the `numbers`. The last two are work space."""
    count = found.shape[1]
    is_curve = upright[0] != 0 or upright[1] != 0 or upright[2] != 0
    for i in range(len(queries)):
        nx, ny, nz = normals[i, 0], normals[i, 1], normals[i, 2]
        vx, vy, vz = (-ny, nx, 0.0) if abs(nz) < 0.7 else (0.0, -nz, ny)
        if is_curve:
            vx, vy, vz = upright[0], upright[1], upright[2]
        unit = spreads[i, 2] + 1e-300
        length = unit * math.sqrt(vx * vx + vy * vy + vz * vz)
        vx, vy, vz = vx / length, vy / length, vz / length
        ux, uy, uz = vy * nz - vz * ny, vz * nx - vx * nz, vx * ny - vy * nx
        qx, qy, qz = queries[i, 0], queries[i, 1], queries[i, 2]
        level = (centres[i, 0] - qx) * nx + (centres[i, 1] - qy) * ny + (centres[i, 2] - qz) * nz
        su = sv = uu = uv = vv = 0.0
        for k in range(count):
            j = found[i, k]
            x, y, z = points[j, 0] - qx, points[j, 1] - qy, points[j, 2] - qz
            u, v = x * ux + y * uy + z * uz, x * vx + y * vy + z * vz
            terms[1, k], terms[2, k], terms[6, k] = u, v, x * nx + y * ny + z * nz - level
            su, sv, uu, uv, vv = su + u, sv + v, uu + u * u, uv + u * v, vv + v * v
            terms[0, k] = x * x + y * y + z * z
        su, sv = su / count, sv / count
        uu, uv, vv = uu / count - su * su + 1e-6, uv / count - su * sv, vv / count - sv * sv + 1e-6
        numbers[i, 3] = math.sqrt(abs(vv * su * su - 2 * uv * su * sv + uu * sv * sv) / (uu * vv - uv * uv))
        u0, v0, height0 = terms[1, 0], terms[2, 0], terms[6, 0]
        thickest = LAYER * spreads[i, 0] + 1e-6 * unit
        nearest, farthest = terms[0, 0], terms[0, count - 1] + taper * unit * unit
        weight = 1e-300
        for k in range(count):  # each row is multiplied by the root of its weight
            u, v, height = terms[1, k], terms[2, k], terms[6, k]
            root = (farthest - terms[0, k]) / (farthest - nearest + 1e-300) * (abs(height) <= thickest)
            terms[0, k], terms[1, k], terms[2, k], terms[6, k] = root, root * u, root * v, root * height
            terms[3, k], terms[4, k], terms[5, k] = root * u * u, root * u * v, root * v * v
            weight += root * root
        solve(terms, sums, weight)
        height, by_u, by_v = sums[0, 6], sums[1, 6], sums[2, 6]
        bend = sums[3, 6] * u0 * u0 + sums[4, 6] * u0 * v0 + sums[5, 6] * v0 * v0
        x, y, z = nx - by_u * ux - by_v * vx, ny - by_u * uy - by_v * vy, nz - by_u * uz - by_v * vz
        length = math.sqrt(x * x + y * y + z * z)
        normals[i, 0], normals[i, 1], normals[i, 2] = x / length, y / length, z / length
        freedom = count - (3 if is_curve else 6)
        numbers[i, 0] = (level + height) / length
        numbers[i, 1] = math.sqrt(abs(sums[6, 6]) / weight * count / (freedom if freedom > 1 else 1))
        numbers[i, 2] = (height0 - height - by_u * u0 - by_v * v0 - bend) / length


@kernel
def solve(terms: np.ndarray, sums: np.ndarray, weight: float) -> None:
    """Fit the rows 1, u, v, u², uv and v² to the seventh. The factors go into the last column of `sums`."""
    for a in range(7):
        for b in range(a + 1):
            total = 0.0
            for k in range(terms.shape[1]):
                total += terms[a, k] * terms[b, k]
            sums[a, b] = total
    for a in range(6):
        sums[a, a] += weight * (STIFFNESS if a > 2 else 1e-9)
    for a in range(6):  # Gaussian elimination, which leaves the sum of squared misfits in the corner
        for b in range(6, a, -1):
            factor = sums[b, a] / sums[a, a]
            for c in range(a + 1, b + 1):
                sums[b, c] -= factor * sums[c, a]
            sums[a, b] = factor
    for a in range(4, -1, -1):
        for b in range(a + 1, 6):
            sums[a, 6] -= sums[a, b] * sums[b, 6]
