"""Finding what spoils a scan: stray points, clutter and noise."""

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.normals import fit_own_layer, fit_planes
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.registration.scan.tuning import PREPROCESS

QUERIES = 400
NEIGHBOURS = 16


def is_stray(points: np.ndarray, tree: KdTree) -> np.ndarray:
    """Points so far from the rest that they would drag the centre and the principal axes along."""
    queries = spread(points, QUERIES)
    centre = np.median(queries, axis=0)
    reach = np.quantile(np.abs(queries - centre).max(axis=1), 0.9)
    if np.abs(tree.corners - centre).max() <= PREPROCESS.stray * reach:
        return np.zeros(len(points), dtype=bool)
    far = np.abs(points - centre) > PREPROCESS.stray * reach
    return far[:, 0] | far[:, 1] | far[:, 2]


def is_clutter(points: np.ndarray, tree: KdTree) -> np.ndarray:
    """Points that fill a volume thinly around denser surfaces.

    Far LiDAR returns are thin too, but they lie on lines and planes, so such a scan is left whole.
    """
    nothing = np.zeros(len(points), dtype=bool)
    if len(tree.points) < 10 * NEIGHBOURS:
        return nothing
    found, distances = tree.neighbours(spread(points, QUERIES), NEIGHBOURS)
    radius, roundness = distances[:, NEIGHBOURS // 2], fit_planes(tree.points, found).roundness
    thin = radius > PREPROCESS.thin * np.quantile(radius, 0.15)
    blob = roundness > PREPROCESS.blob
    if (thin & blob).mean() < PREPROCESS.least_clutter:
        return nothing
    limit = PREPROCESS.clutter_cut * np.median(radius[thin & blob])
    thin = radius > limit
    if blob[thin].mean() < 0.6 or thin.all() or blob[~thin].mean() > 0.5:
        return nothing
    return tree.neighbours(points, NEIGHBOURS // 2 + 1, within=limit)[0][:, -1] < 0


def spacing_and_noise(points: np.ndarray, tree: KdTree) -> tuple[float, float]:
    """The median distance between neighbours, and the standard deviation across the surface.

    Under heavy noise small neighbourhoods are blobs, so they are widened until they look flat.
    """
    queries = spread(points, QUERIES // 2)
    found, distances = tree.neighbours(queries, min(NEIGHBOURS + 8, len(tree.points)))
    spacing = float(np.median(distances[:, 1]))
    planes = fit_own_layer(tree.points, found)
    if np.quantile(planes.roundness, 0.25) < PREPROCESS.flat:  # noise leaves nothing flat; fine detail does
        return spacing, 0.0
    count = len(tree.points)
    while np.median(planes.roundness) > PREPROCESS.nearly_flat and count > 500:
        count = min(count // 3, len(points))
        tree = KdTree(spread(points, count))
        planes = fit_planes(tree.points, tree.neighbours(queries, NEIGHBOURS + 8)[0])
    noise = float(np.median(planes.spreads[:, 0]))
    return spacing, noise if noise > spacing else 0.0  # less than that may be mere curvature
