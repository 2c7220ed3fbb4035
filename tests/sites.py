"""Generated pairs that only detail decides. Each is a source and a target in one frame, scanned apart."""

import numpy as np


def _waves(rng, count, shortest, height):
    """A smooth, random height over x and y."""
    turns, lengths = rng.uniform(0, 2 * np.pi, count), shortest * rng.uniform(1, 5, count)
    steps = 2 * np.pi * np.array([np.cos(turns), np.sin(turns)]) / lengths
    phases, heights = rng.uniform(0, 2 * np.pi, count), height * lengths / lengths.sum()
    return lambda places: np.sin(places @ steps + phases) @ heights


def hillside(seed, change):
    """60 m of ground on two dates, to 1 cm. `change` takes the later points to where they then were."""
    rng = np.random.default_rng(seed)
    height = _waves(rng, 30, 6, 12)
    later, earlier = (np.column_stack([xy, height(xy)]) for xy in rng.uniform(0, 60, (2, 25_000, 2)))
    return [points + rng.normal(0, 0.01, points.shape) for points in (change(later), earlier)]


def farmland(seed):
    """Two flights over 300 m of nearly level fields, to 4 cm. They share a third."""
    rng = np.random.default_rng(seed)
    height = _waves(rng, 40, 12, 2.5)
    places = (rng.uniform((start, 0), (start + 300, 300), (100_000, 2)) for start in (0, 200))
    return [np.column_stack([xy, height(xy)]) + rng.normal(0, 0.04, (len(xy), 3)) for xy in places]


def under_snow(points):
    """Two fifths lie under an uneven 0.4 m."""
    depth = np.clip((24 - points[:, 0]) / 2, 0, 1) * (0.4 + 0.1 * np.sin(points[:, 1] / 3))
    return points + np.outer(depth, [0, 0, 1])


def slid(share):
    return lambda points: points + np.outer(points[:, 1] < 60 * share, [0.7, -0.5, -0.3])


def panel(seed):
    """One face of a pressed panel, 200 by 150 by 2 mm, and a model with both faces."""
    rng = np.random.default_rng(seed)
    height = _waves(rng, 12, 50, 45)

    def face(side, count):
        xy = rng.uniform(0, (200, 150), (count, 2))
        slopes = [(height(xy + step) - height(xy - step)) / 0.02 for step in 0.01 * np.eye(2)]
        normals = np.column_stack([-slopes[0], -slopes[1], np.ones(count)])
        return np.column_stack([xy, height(xy)]) + side * normals / np.linalg.norm(normals, axis=1)[:, None]

    scan = face(1, 20_000)
    return scan + rng.normal(0, 0.02, scan.shape), np.vstack([face(1, 25_000), face(-1, 25_000)])


def roller(seed, stud):
    """A cone's side, 120 mm long, with a stud 10 mm wide and `stud` mm high."""
    rng = np.random.default_rng(seed)

    def scan():
        along, turn = rng.uniform((0, -np.pi), (120, np.pi), (25_000, 2)).T
        radius = 22 + along / 20 + stud * np.clip(6 - np.hypot(along - 40, 24 * turn), 0, 2) / 2
        points = np.column_stack([along, radius * np.cos(turn), radius * np.sin(turn)])
        return points + rng.normal(0, 0.02, points.shape)

    return scan(), scan()
