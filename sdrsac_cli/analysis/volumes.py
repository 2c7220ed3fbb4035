"""Cut and fill: the volumes between two surveys of the ground, where it has changed."""

import math

import numpy as np
from scipy import ndimage

from sdrsac_cli.analysis.detection import SIGMAS, PoseError
from sdrsac_cli.analysis.heights import PLAN, height_errors, heights_at
from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.registration.last_fit.change import agreeing_rms
from sdrsac_cli.runtime.threads import ALONE, ThreadPool

CELLS, BOX_CELLS = 500_000, 4_000_000  # the most: in the overlap, and in its box
WINDOW = 5  # cells across, that are averaged to find a change
SURE, CORE = 4.5, 2.5  # standard deviations of that average, which a change reaches somewhere, and throughout
SKIRT = 0.6  # of its radius, by which it is taken to go on below the noise
TOGETHER = 2.0  # cells that share their noise, as they are interpolated from the same points


def cut_and_fill(
    source: np.ndarray,
    target: np.ndarray,
    gap: float,
    residual: float,
    error: PoseError,
    thread_pool: ThreadPool = ALONE,
) -> tuple[float, float, float] | None:
    """Of points whose z is up, with a 95 % bound on each and on their difference. None without an overlap.

    Counting each cell by its sign would add up the noise, and counting those beyond their level of detection
    would lose every skirt. So whole areas are counted. Holes take their rim's change, up to `gap` from it.
    `residual` is how well the stable ground agrees.
    """
    if not (grid := _grid(source, target, gap)):
        return None
    places, shape, area = grid
    places[:, 2] = heights_at(target, places, gap, thread_pool).values
    heights = heights_at(source, places, gap, thread_pool)
    if len(rows := np.flatnonzero(np.isfinite(changes := heights.values - places[:, 2]))) < WINDOW**2:
        return None
    noise, gains = height_errors(places[rows], heights.take(rows), error, thread_pool)

    def image(values: np.ndarray) -> np.ndarray:
        cells = np.zeros(len(places), values.dtype)
        cells[rows] = values
        return cells.reshape(shape)

    is_seen = image(np.ones(len(rows), dtype=bool))
    distances, nearest = ndimage.distance_transform_edt(~is_seen, return_indices=True)
    is_counted = ndimage.binary_fill_holes(is_seen) & (distances <= gap / math.sqrt(area))
    taken = image(np.arange(len(rows)))[tuple(nearest)][is_counted]
    changes, gains = changes[rows][taken], gains[taken]
    noise = noise[taken] * (1 + distances[is_counted]) ** 2
    rows = np.flatnonzero(is_counted)
    means = ndimage.uniform_filter(image(changes), WINDOW, mode="constant").ravel()[rows]
    # This takes in the errors that neighbours share, but not a change that covers most of the ground.
    stable = means[np.abs(means) <= 3 * residual]
    usual = min(agreeing_rms(stable) if len(stable) else np.inf, residual)
    # An area that is beyond its level of detection counts, however common such areas are.
    hidden = min(usual, SIGMAS / SURE * math.sqrt(np.median(noise))) + 1e-9 * math.sqrt(area)
    least = np.sqrt(hidden**2 + error.variances(gains))
    # The rim of a change is rough by itself, so the local noise only says where none is sure to begin.
    sure = SURE * np.maximum(least, np.sqrt(TOGETHER * noise) / WINDOW)
    sides = np.zeros(len(rows), dtype=np.int8)
    for sign in (-1, 1):
        labels = ndimage.label(image(sign * means > CORE * least))[0].ravel()[rows]
        sides[np.isin(labels, labels[sign * means > sure])] = sign
    if sides.any():
        sides = _with_skirts(image(sides)).ravel()[rows]
    cut, fill = (max(0.0, float(sign * changes[sides == sign].sum() * area)) for sign in (-1, 1))
    shared, parts = np.maximum(TOGETHER * noise, (WINDOW * usual) ** 2), [sides < 0, sides > 0, sides != 0]
    variance = max(shared[part].sum() + error.variances(gains[part].sum(axis=0)[None])[0] for part in parts)
    # Too faint to count: the least change that shows, and what the rest adds up to beyond its own errors.
    rest = sides == 0
    errors = TOGETHER * noise[rest].sum() + error.variances(gains[rest].sum(axis=0)[None])[0]
    faint = float(np.median(sure)) * WINDOW**2, max(changes[rest].sum() ** 2 - SIGMAS**2 * errors, 0) ** 0.5
    return cut, fill, area * math.hypot(SIGMAS * math.sqrt(variance), *faint)


def _with_skirts(sides: np.ndarray) -> np.ndarray:
    """Each area, widened whatever the cells there hold: choosing among those would favour their noise."""
    labels = ndimage.label(sides)[0]
    depths = np.zeros(labels.max() + 1)
    np.maximum.at(depths, labels.ravel(), ndimage.distance_transform_edt(sides).ravel())
    distances, (rows, columns) = ndimage.distance_transform_edt(sides == 0, return_indices=True)
    return sides[rows, columns] * (distances <= 1 + SKIRT * depths[labels[rows, columns]])


def _grid(
    source: np.ndarray, target: np.ndarray, gap: float
) -> tuple[np.ndarray, tuple[int, int], float] | None:
    """Cells along the overlap's own axes, about one for each point of the sparser scan; and their area."""
    samples = [spread(each, 20_000) * PLAN for each in (source, target)]
    trees = [KdTree(sample) for sample in samples]
    shared, counts = [], []
    for points, sample, other in zip((source, target), samples, trees[::-1], strict=True):
        shared.append(sample[other.nearest(sample, gap)[0] >= 0])
        counts.append(len(shared[-1]) * len(points) / len(sample))
    if min(map(len, shared)) < WINDOW**2:
        return None
    plan = np.vstack(shared)[:, :2]
    middle, axes = plan.mean(axis=0), np.linalg.eigh(np.cov(plan.T))[1].T
    plan = (plan - middle) @ axes.T
    low, size = plan.min(axis=0) - gap, np.ptp(plan, axis=0) + 2 * gap
    covered = len(np.unique((plan // (gap / 3)) @ [1, 1j])) * (gap / 3) ** 2
    cell = math.sqrt(max(covered / min(*counts, CELLS), size.prod() / BOX_CELLS))
    across, along = (np.arange(start, start + length, cell) for start, length in zip(low, size, strict=True))
    places = np.zeros((len(across), len(along), 3))
    places[..., :2] = middle + across[:, None, None] * axes[0] + along[:, None] * axes[1]
    return places.reshape(-1, 3), (len(across), len(along)), cell**2
