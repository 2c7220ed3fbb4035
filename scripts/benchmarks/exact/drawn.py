"""Made-up scenes, of which the two scans are drawn independently.

Their densities, noise and overlap vary from pair to pair, over a range that scanners show.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from harness.clouds import Array, diagonal, moved, random_pose, write_ply
from harness.suites import Pair, Truth
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from sdrsac_cli.geometry.mesh import face_spans

Rng = np.random.Generator
Scene = Callable[[int], Array]  # draws so many fresh points; about 2 across


def lump(rng: Rng) -> Scene:
    knobs, heights, sharpness = _directions(rng, 24), rng.uniform(-0.2, 0.4, 24), rng.uniform(12, 50, 24)

    def draw(count: int) -> Array:
        rays = _directions(rng, count)
        return rays * (1 + np.exp(sharpness * (rays @ knobs.T - 1)) @ heights)[:, None] * [1, 0.8, 0.6]

    return draw


def terrain(rng: Rng) -> Scene:
    waves, phases = rng.normal(size=(30, 2)) * np.geomspace(2, 20, 30)[:, None], rng.uniform(0, 7, 30)
    heights = rng.uniform(0.03, 0.15) / (1 + np.linalg.norm(waves, axis=1))

    def draw(count: int) -> Array:
        places = rng.uniform(-1, 1, (count, 2))
        return np.c_[places, np.sin(places @ waves.T + phases) @ heights]

    return draw


def boxes(rng: Rng, axes: int = 3) -> Scene:
    """A room and its furniture; with 2 axes, their plan."""
    halves = np.vstack([[1, 0.8, 0.35], rng.uniform(0.05, 0.2, (12, 3))])[:, :axes]
    centres = np.vstack([[0, 0, 0], rng.uniform(-0.7, 0.7, (12, 3)) * [1, 0.8, 0.3]])[:, :axes]
    areas = (halves.prod(axis=1, keepdims=True) / halves).ravel()

    def draw(count: int) -> Array:
        box, axis = np.divmod(rng.choice(len(areas), count, p=areas / areas.sum()), axes)
        places = rng.uniform(-1, 1, (count, axes))
        places[np.arange(count), axis] = rng.choice([-1, 1], count)
        return np.pad(centres[box] + places * halves[box], [(0, 0), (0, 3 - axes)])

    return draw


def forest(rng: Rng) -> Scene:
    """Ground under crowns that are full of points."""
    ground = terrain(rng)
    centres, radii = ground(150), rng.uniform(0.03, 0.07, (150, 1))
    centres[:, 2] += rng.uniform(0.1, 0.25, 150)

    def draw(count: int) -> Array:
        trees = rng.integers(150, size=count * 3 // 4)
        leaves = _directions(rng, len(trees)) * rng.random((len(trees), 1)) ** (1 / 3) * [1, 1, 1.6]
        return np.vstack([ground(count - len(trees)), centres[trees] + radii[trees] * leaves])

    return draw


def surfaces(
    scene: Scene,
    rng: Rng,
    ripple: float = 0.0,
    change: float = 0.0,
    noises: tuple[float, float] = (-3.5, -2.1),
) -> tuple[Array, Array]:
    """`ripple` is a smooth error of each scan, and `change` a mound in one, both in units of the noise.

    `noises` are the least and the most noise, as powers of ten.
    """
    noise, scans = 10 ** rng.uniform(*noises), []
    for side in (1, -1):
        points = scene(int(10 ** rng.uniform(3.5, 4.7)))
        varies = np.ptp(points, axis=0) > 0
        points = points[side * points[:, 0] > -rng.uniform(0.4, 1.2)]
        waves, phases = rng.normal(scale=12, size=(3, 3, 8)), rng.uniform(0, 7, (3, 8))
        errors = np.sin(np.einsum("ki,aiw->kaw", points, waves) + phases).sum(axis=2) / 2 * ripple
        errors += rng.normal(size=points.shape) * rng.uniform(0.3, 1)
        if side == 1:
            errors[:, 2] += change * np.maximum(1 - np.sum((points[:, :2] - 0.2) ** 2, axis=1) / 0.2, 0)
        scans.append(points + noise * errors * varies)
    return scans[0], scans[1]


def landmarks(rng: Rng) -> tuple[Array, Array]:
    points = rng.uniform(-1, 1, (int(10 ** rng.uniform(0.9, 2.3)), 3)) * [1, 1, 0.3]
    noise = 10 ** rng.uniform(-4, -2.7) * np.array([1, 1, rng.uniform(1, 3)])
    first, second = (points + noise * rng.normal(size=points.shape) for _ in range(2))
    return first[len(points) // 8 :], second[: len(points) - len(points) // 8]


def scan_and_mesh(rng: Rng) -> tuple[Array, Array, Array]:
    """A scan of one side of a faceted lump, and the lump's vertices and triangles."""
    vertices = lump(rng)(int(10 ** rng.uniform(2.3, 3.5)))
    triangles = ConvexHull(vertices / np.linalg.norm(vertices, axis=1, keepdims=True)).simplices
    spans = face_spans(vertices, triangles)
    is_inward = np.sum(spans * vertices[triangles[:, 0]], axis=1) < 0
    triangles[is_inward] = triangles[is_inward, ::-1]
    areas, count = np.linalg.norm(spans, axis=1), int(10 ** rng.uniform(3.5, 4.7))
    corners = vertices[rng.choice(triangles, count, p=areas / areas.sum())]
    points = np.einsum("kc,kci->ki", rng.dirichlet([1, 1, 1], count), corners)
    points = points[points[:, 0] > -rng.uniform(0, 0.8)]
    return points + 10 ** rng.uniform(-3.5, -2.1) * rng.normal(size=points.shape), vertices, triangles


# Each gives the source's points and the target's, and then the target's triangles if it has any.
GROUPS: dict[str, Callable[[Rng], tuple[Array, ...]]] = {
    "objects": lambda rng: surfaces(lump(rng), rng),
    "terrain": lambda rng: surfaces(terrain(rng), rng),
    "rooms": lambda rng: surfaces(boxes(rng), rng),
    "rippled": lambda rng: surfaces(lump(rng), rng, ripple=1),
    "mounds": lambda rng: surfaces(terrain(rng), rng, change=15),
    "plans": lambda rng: surfaces(boxes(rng, axes=2), rng),
    "landmarks": landmarks,
    "noisy": lambda rng: surfaces(lump(rng), rng, noises=(-2.1, -1.4)),
    "forests": lambda rng: surfaces(forest(rng), rng),
    "meshes": scan_and_mesh,
    "scaled": lambda rng: surfaces(lump(rng), rng),
}


def _directions(rng: Rng, count: int) -> Array:
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def make_pair(group: str, number: int, folder: Path, seed: int) -> Pair:
    rng = np.random.default_rng([seed, list(GROUPS).index(group), number])
    source, target, *triangles = GROUPS[group](rng)
    pose = random_pose(rng, 10)
    if group in ("plans", "forests"):
        pose[:3, :3], pose[2, 3] = Rotation.from_euler("z", rng.uniform(0, 7)).as_matrix(), 0
    if group == "scaled":
        factor = 10 ** rng.uniform(-2, 2)
        source, target, pose[:3, :3] = source / factor, target / factor, pose[:3, :3] * factor
    name, truth = (
        f"{group}_{number}",
        Truth(pose, source.mean(axis=0), 2, 0.02 * diagonal(moved(source, pose))),
    )
    pair = Pair(name, folder / f"{name}_source.ply", folder / f"{name}_target.ply", group, truth)
    write_ply(pair.source, source)
    write_ply(pair.target, moved(target, pose), *triangles)
    return pair
