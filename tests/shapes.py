"""Generated clouds whose right answers are known."""

import functools

import numpy as np
from plyfile import PlyData
from support import ROOT

EXAMPLE_FILES = ROOT / "examples" / "source.ply", ROOT / "examples" / "target.ply"
EXAMPLE_TRUTH = np.loadtxt(ROOT / "examples" / "truth.txt")


@functools.cache
def example():
    clouds = (PlyData.read(path)["vertex"] for path in EXAMPLE_FILES)
    return tuple(np.column_stack([cloud[axis] for axis in "xyz"]).astype(float) for cloud in clouds)


def lump(shape, count=6000, seed=0, noise=0.0):
    """A closed surface with no symmetry, about 3 across. `shape` picks it, and `seed` the points on it."""
    form, rng = np.random.default_rng([shape, 1]), np.random.default_rng([seed, 2])
    rays, knobs = _directions(rng, count), _directions(form, 24)
    heights, sharpness = form.uniform(-0.25, 0.5, 24), form.uniform(12, 50, 24)
    radius = 1 + np.exp(sharpness * (rays @ knobs.T - 1)) @ heights
    return rays * radius[:, None] * [1.3, 1, 0.8] + rng.normal(scale=noise, size=(count, 3))


def overlapping_halves(shape, count=6000, noise=0.002):
    """Two independent scans of a lump, in one frame, that share about half of their surface."""
    first, second = lump(shape, count, 1, noise), lump(shape, count, 2, noise)
    return first[first[:, 0] > -0.3], second[second[:, 1] > -0.25]


def featureless(name, count=6000, seed=0, noise=0.0):
    """A surface that can move within itself. Its axis, where it has one, is x."""
    rng = np.random.default_rng(seed)
    along, across = rng.uniform(-1, 1, (2, count))
    cosine, sine, zero = np.cos(np.pi * across), np.sin(np.pi * across), np.zeros(count)
    box = np.maximum(np.abs(cosine), np.abs(sine))
    columns = {
        "plane": (along, 0.7 * across, zero),
        "line": (along, zero, zero),
        "sphere": _directions(rng, count).T,
        "pipe": (2 * along, 0.4 * cosine, 0.4 * sine),
        "corridor": (3 * along, 0.5 * cosine / box, 0.7 * sine / box),
        "edge": (1.5 * along, np.maximum(across, 0), 0.6 * np.maximum(-across, 0)),
        "vase": (along, (0.5 + 0.2 * np.sin(4 * along)) * cosine, (0.5 + 0.2 * np.sin(4 * along)) * sine),
    }[name]
    return np.column_stack(columns) + rng.normal(scale=noise, size=(count, 3))


def _directions(rng, count):
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
