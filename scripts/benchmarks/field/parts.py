"""Machined parts, teeth and small objects. Lengths are millimetres, but metres for the lumps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from harness.clouds import Array, moved
from scipy.spatial.transform import Rotation

from field.job import Job, displaced
from field.sampling import Rng, jitter, unit, waves
from field.scanners import part_scan, seen
from field.solids import Mesh, box, cylinder, furniture, join, sample

TOOTH_WIDTHS = [10, 11, 7, 7, 8, 6.5, 8.5, 8.5, 6.5, 8, 7, 7, 11, 10]


def sheet_one_face_to_model(rng: Rng) -> Job:
    """One face of a pressed 2 mm panel, scanned to 0.03 mm, against a model with both faces."""
    height = waves(rng, 200, 45, 7)

    def face(side: int, count: int) -> Array:
        plan = rng.uniform((0, 0), (200, 120), (count, 2))
        middle = height(plan)
        slopes = np.c_[height(plan + [0.01, 0]) - middle, height(plan + [0, 0.01]) - middle] / 0.01
        return np.c_[plan, middle] + side * unit(np.c_[-slopes, np.ones(count)])

    return displaced(rng, jitter(rng, face(1, 30000), 0.03), np.r_[face(1, 40000), face(-1, 40000)], 1, 0.3)


def cylinder_small_boss(rng: Rng) -> Job:
    """A 50 × 160 mm shaft. One boss, 12 mm wide and 3 mm high (100 times the noise), fixes the pose."""
    return displaced(rng, _shaft(rng, boss=3), _shaft(rng, boss=3), 2, 1)


def cylinder_plain(rng: Rng) -> Job:
    return displaced(rng, _shaft(rng, boss=0), _shaft(rng, boss=0), 2, 1)


def dental_arch_to_ct(rng: Rng) -> Job:
    """An intraoral scan with gums, against a noisy CT surface: crowns, bone, and the other jaw."""
    own, other = _arch(rng), _arch(rng)
    ct = np.r_[own(1.5), other(1.5) * [0.95, 0.95, -1] + [0, 0, 33.5]]
    return displaced(rng, jitter(rng, own(0.0), 0.02), jitter(rng, ct, 0.12), 1, 0.3)


def object_on_table(rng: Rng) -> Job:
    """Two views 40 degrees apart of a 15 cm object on a bare plane, each cropped to 0.8 m."""
    surface, turned = _lump(rng), np.eye(4)
    turned[:3, :3] = Rotation.from_euler("z", 40, degrees=True).as_matrix()

    def view(turntable: Array) -> Array:
        points, normals = (moved(vectors, turntable) for vectors in surface(30000))
        table = np.c_[rng.uniform(-0.4, 0.4, (80000, 2)), np.full(80000, -0.05)]
        points, normals = np.r_[points, table], np.r_[normals, np.tile([0.5, 0, 0.8], (len(table), 1))]
        visible = seen(points, normals, (1, 0, 0.7), 0.003) & (points[:, 2] > -0.051)
        return moved(jitter(rng, points[visible], 0.0005), turntable.T)

    return displaced(rng, view(turned), view(np.eye(4)), 3, 0.004, reach=0.1)


def repeats_with_noise(rng: Rng) -> Job:
    """A still scanner's 20 frames in one file: each of 1,500 points is there 20 times, with fresh noise."""
    surface = _lump(rng)
    source, target = (jitter(rng, np.repeat(surface(1500)[0], 20, axis=0), 0.00005) for _ in range(2))
    return displaced(rng, source, target, 2, 0.002)


def cad_coarse_mesh(rng: Rng) -> Job:
    """A scan of a bracket against its CAD mesh of few, large triangles."""
    mesh = _bracket(rng)
    job = displaced(rng, part_scan(rng, mesh), mesh.vertices, 1, 0.5)
    return replace(job, target_triangles=mesh.triangles)


def cad_in_scene(rng: Rng) -> Job:
    """The sampled CAD model is sought in a scan of a 600 × 500 mm bench with other things on it."""
    mesh = _bracket(rng)
    things = [
        box(low, high)
        for low, high in furniture(rng, 14, (-240, -210), (360, 290), (25, 80))
        if low[0] > 135 or high[0] < -10 or low[1] > 80 or high[1] < -10
    ]
    bench = join([mesh, box((-240, -210, -1), (360, 290, 0)), *things[:7]])
    return displaced(rng, sample(rng, mesh, 20000)[0], part_scan(rng, bench, 100000, 0.2, 3), 2, 1.5)


def cad_mm_scan_m(rng: Rng) -> Job:
    """A depth camera's metres against a sampled CAD model's millimetres."""
    mesh = _bracket(rng)
    return displaced(rng, part_scan(rng, mesh), sample(rng, mesh, 30000)[0], 1, 0.5, scale=0.001)


def _bracket(rng: Rng) -> Mesh:
    """About 120 mm long, with no symmetry."""
    change = rng.uniform(-4, 4, 6)
    return join(
        [
            box((0, 0, 0), (120 + change[0], 70, 10)),
            box((0, 0, 10), (12, 70, 60 + change[1])),
            box((12, 8, 10), (50 + change[2], 16, 38)),
            box((95, 45 + change[3], 10), (115, 66, 22)),
            cylinder((72 + change[4], 28 + change[5], 10), 13, 24),
        ]
    )


def _shaft(rng: Rng, boss: float) -> Array:
    points = sample(rng, cylinder((0, 0, 0), 25, 160, 180), 40000)[0]
    if boss:
        from_boss = np.hypot(np.arctan2(points[:, 1], points[:, 0]) * 25, points[:, 2] - 120)
        points[:, :2] *= 1 + (boss / 25 * np.clip((2 * boss - from_boss) / (0.4 * boss), 0, 1))[:, None]
    return jitter(rng, points, 0.03)


def _arch(rng: Rng) -> Callable[[float], Array]:
    """A sampler of a dental arch, given the depth under the gums at which its surface lies."""
    edges = np.cumsum([0, *TOOTH_WIDTHS]) / sum(TOOTH_WIDTHS)
    cusps = waves(rng, 7, 2.5, 0.22, dims=3, slope=0.5)

    def surface(depth: float) -> Array:
        along, down = rng.uniform(0, 1, 40000), rng.uniform(-1, 1, 40000)
        tooth = np.searchsorted(edges, along) - 1
        bulge = np.sin(np.pi * (along - edges[tooth]) / np.diff(edges)[tooth]) ** 0.4
        angle, half_width = (along - 0.5) * 3.3, 2.5 + 6 * np.abs(along - 0.5)
        crown = np.clip((0.55 - np.abs(down)) * 8, 0, 1)
        across = half_width * np.tanh(down * 5) * (1 - 0.3 * (1 - bulge) * crown)
        across += np.sign(down) * (1 - crown) * (3 * np.abs(down) - 0.8 - depth)
        height = 16 * (1 - np.abs(down) ** 1.6) - 2 * (1 - bulge) * crown
        points = np.c_[(26 + across) * np.sin(angle), (42 + across) * np.cos(angle), height]
        return points + np.outer(cusps(points) * crown, [0, 0, 1])

    return surface


def _lump(rng: Rng) -> Callable[[int], tuple[Array, Array]]:
    """A sampler of an irregular closed object's points and rough normals."""
    bumps = waves(rng, 3, 0.8, 0.16, dims=3)

    def surface(count: int) -> tuple[Array, Array]:
        directions = unit(rng.normal(size=(count, 3)))
        return directions * 0.06 * (1 + bumps(directions))[:, None] * [1.3, 0.85, 1], directions

    return surface
