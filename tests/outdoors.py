"""Levelled scenes in metres: woods and land from the air, floor plans, and what a scanner sees of them."""

import numpy as np


def heading(degrees, shift=(0, 0, 0)):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    pose = np.eye(4)
    pose[:2, :2], pose[:3, 3] = [[cosine, -sine], [sine, cosine]], shift
    return pose


def natural_stand(seed, side=100):
    """Rows of a tree's x, y and height."""
    return np.random.default_rng([seed, 3]).uniform((0, 0, 10), (side, side, 28), (side * side // 40, 3))


def plantation(side=100, gap=5):
    rows = np.mgrid[0 : side + 1 : gap, 0 : side + 1 : gap].reshape(2, -1).T
    return np.column_stack([rows, np.full(len(rows), 18.0)])


def flown(trees, low, high, seed, density=4.0, noise=0.05):
    """Returns from the crowns and the flat ground between two corners. `density` is per square metre."""
    from scipy.spatial import cKDTree

    rng = np.random.default_rng([seed, 4])
    places = rng.uniform(low, high, (int(density * np.prod(np.subtract(high, low))), 2))
    apart, nearest = cKDTree(trees[:, :2]).query(places, 3)
    tops = (trees[nearest, 2] * (1 - 0.13 * apart) * (apart < 3.2)).max(axis=1)
    heights = np.maximum(tops - rng.exponential(2.5, len(tops)), 0) * (rng.random(len(tops)) < 0.8)
    return np.column_stack([places, heights]) + rng.normal(0, noise, (len(places), 3))


def walls_of(*corners):
    """The sides of boxes (x0, y0, x1, y1), as rows of two ends."""
    rings = [np.array([(a, b), (c, b), (c, d), (a, d)], dtype=float) for a, b, c, d in corners]
    return np.vstack([np.hstack([ring, np.roll(ring, 1, axis=0)]) for ring in rings])


def furnished(seed, length=10, width=7, count=7):
    """A room with boxes in it, which leave free a lane along y = 3."""
    rng = np.random.default_rng([seed, 5])
    low = rng.uniform((0, 0), (length - 1.2, width - 3.6), (count, 2))
    low[:, 1] += 2.4 * (low[:, 1] > 1.2)
    return walls_of((0, 0, length, width), *np.hstack([low, low + rng.uniform(0.4, 1.2, low.shape)]))


def swept(walls, station, seed, rays=720, noise=0.01, reach=15.0):
    """The x and y that a 2D LiDAR measures, in the walls' frame."""
    rng = np.random.default_rng([seed, 6])
    directions = np.exp(2j * np.pi * (np.arange(rays) + rng.random()) / rays)[:, None]
    start, end = ((walls[:, k] - station[0]) + 1j * (walls[:, k + 1] - station[1]) for k in (0, 2))
    crossing = (directions.conj() * (end - start)).imag
    ranges, along = (
        (start.conj() * (end - start)).imag / crossing,
        (start.conj() * directions).imag / crossing,
    )
    ranges = np.where((ranges > 0) & (along >= 0) & (along <= 1), ranges, np.inf).min(axis=1)
    hits = directions[ranges < reach, 0] * (ranges + rng.normal(0, noise, rays))[ranges < reach]
    return np.column_stack([hits.real, hits.imag]) + station
