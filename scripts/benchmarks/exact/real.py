"""Pairs on real shapes. Each source starts half a degree and three point spacings from its place.

halves    a scan dealt into two, each cropped to 75 %
unequal   the same, with the target thinned tenfold
changed   halves, in which 40 % of the source has moved, block by block, by 0.4 to 2 spacings
views     two simulated range scans of a mesh, of about 150,000 points each, with noise along the rays
grids     a relief averaged into cells twice, a fraction of a cell apart
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from harness.clouds import Array, diagonal, moved, read_finite, spacing, write_ply
from harness.suites import Pair, Truth
from scipy.interpolate import griddata
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from sdrsac_cli.errors import InputError
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.scans import load_scan

Rng = np.random.Generator
Scans = tuple[Array, Array]

REPEATS = 3  # pairs of each mesh and relief
CELLS = 3  # of a relief, along a cell of its grids


def halves(points: Array, rng: Rng) -> Scans:
    points, angle = rng.permutation(points), rng.uniform(0, np.pi)
    arms = points - points.mean(axis=0)
    along = arms @ np.linalg.svd(arms[:2000], full_matrices=False)[2][:2].T @ [np.cos(angle), np.sin(angle)]
    low, high = np.quantile(along, [0.25, 0.75])
    return points[::2][along[::2] > low], points[1::2][along[1::2] < high]


def unequal(points: Array, rng: Rng) -> Scans:
    source, target = halves(points, rng)
    return source, target[::10]


def changed(points: Array, rng: Rng) -> Scans:
    source, target = halves(points, rng)
    size = diagonal(np.quantile(source, [0.1, 0.9], axis=0))
    blocks = np.unique(np.floor(source / size * 6), axis=0, return_inverse=True)[1].ravel()
    order = rng.permutation(blocks.max() + 1)
    has_moved = np.isin(
        np.arange(len(order)), order[np.cumsum(np.bincount(blocks)[order]) < 0.4 * len(source)]
    )
    lengths = rng.uniform(0.4, 2, len(order)) * has_moved * spacing(source)
    return source + (Rotation.random(len(order), rng).apply([1, 0, 0]) * lengths[:, None])[blocks], target


def views(mesh: Mesh, rng: Rng) -> Scans:
    size, frame, scans = diagonal(mesh.vertices), Rotation.random(None, rng), []
    u, v = np.meshgrid(*[np.linspace(-0.22, 0.22, 750)] * 2)
    for angle in (0, 50):
        turn = frame * Rotation.from_euler("y", angle, degrees=True)
        rays = turn.apply(np.c_[u.ravel(), v.ravel(), np.ones(u.size)])
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        eye = mesh.vertices.mean(axis=0) - turn.apply([0, 0, 2 * size])
        faces, ranges = mesh.tree.first_hits(np.tile(eye, (len(rays), 1)), rays)
        scans.append((eye + rays * (ranges + rng.normal(0, size / 4000, len(rays)))[:, None])[faces >= 0])
    return scans[0], scans[1]


def relief(points: Array) -> tuple[Array, float]:
    """Heights on a grid of about the points' spacing, and its cell."""
    plan = points[:, :2]
    cell = 2 * spacing(plan)
    x, y = np.meshgrid(
        *(np.arange(low, high, cell) for low, high in zip(plan.min(0), plan.max(0), strict=True))
    )
    heights = griddata(plan, points[:, 2], (x, y))
    heights[KDTree(plan).query(np.dstack([x, y]))[0] > 1.5 * cell] = np.nan
    return heights, cell


def grids(heights: Array, cell: float, rng: Rng) -> Scans:
    scans = []
    for i, j in (rng.integers(0, CELLS), rng.integers(1, CELLS)), (0, 0):
        rows, columns = (heights.shape[0] - i) // CELLS, (heights.shape[1] - j) // CELLS
        block = heights[i : i + rows * CELLS, j : j + columns * CELLS]
        means = block.reshape(rows, CELLS, columns, CELLS).mean(axis=(1, 3))
        r, c = np.nonzero(np.isfinite(means))
        z = means[r, c] + rng.normal(0, cell / 100, len(r))
        scans.append(np.c_[(c * CELLS + j) * cell, (r * CELLS + i) * cell, z])
    return scans[0], scans[1]


def make_pairs(
    scans: Sequence[Path],
    meshes: Sequence[Path],
    reliefs: Sequence[Path],
    folder: Path,
    seed: int,
    repeats: int = REPEATS,
) -> Iterator[Pair]:
    """Each is written over the one before."""
    rng = np.random.default_rng(seed)

    def saved(group: str, name: str, source: Array, target: Array) -> Pair:
        axis, way = Rotation.random(2, rng).apply([1, 0, 0])
        off, centre = np.eye(4), source.mean(axis=0)
        off[:3, :3] = Rotation.from_rotvec(np.radians(0.5) * axis).as_matrix()
        off[:3, 3] = centre - off[:3, :3] @ centre + 3 * spacing(source) * way
        truth = Truth(np.linalg.inv(off), centre, 2, 0.02 * diagonal(source))
        pair = Pair(f"{group}_{name}", folder / "source.ply", folder / "target.ply", group, truth)
        write_ply(pair.source, moved(source, off), double=True)
        write_ply(pair.target, target, double=True)
        return pair

    for path in scans:
        points = np.unique(read_finite(path), axis=0)
        for make in halves, unequal, changed:
            yield saved(make.__name__, _name(path), *make(points, rng))
    for path in meshes:
        if not (mesh := load_scan(path).prepared.mesh):
            raise InputError(f"{path}: is no mesh")
        yield from (saved("views", f"{_name(path)}#{k}", *views(mesh, rng)) for k in range(repeats))
    for path in reliefs:
        ground = relief(np.unique(read_finite(path), axis=0))
        yield from (saved("grids", f"{_name(path)}#{k}", *grids(*ground, rng)) for k in range(repeats))


def _name(path: Path) -> str:
    return f"{path.parent.name}/{path.stem}"
