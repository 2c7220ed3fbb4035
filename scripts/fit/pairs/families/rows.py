"""Sparse sweeps between rows of porous things, such as vines, hedges or racks, in metres.

Any two look alike from their sensors, however far apart they were taken.
"""

import numpy as np
from field.sampling import thin

from pairs.draws import Array, Rng, how_many, spread
from pairs.scene import Scene, sensor_frames

LENGTH, ROWS, REACH = 110.0, 11, 28.0


def _clumps(rng: Rng, gap: float) -> tuple[Array, Array]:
    """The centre and the size of each. Plants stand in step, and differ by a little or by much."""
    step, height, unlike = spread(rng, 0.7, 4), spread(rng, 1.2, 4.5), spread(rng, 0.04, 0.6)
    x, y = np.meshgrid(np.arange(0, LENGTH, step), gap * np.arange(ROWS))
    plants = np.column_stack([x.ravel(), y.ravel()])[rng.random(x.size) > unlike / 4]
    plants += rng.normal(0, 0.3 * unlike, plants.shape)
    tops = height * np.exp(rng.normal(0, unlike / 2, len(plants)))
    sizes = np.column_stack(
        [0 * tops + step * rng.uniform(0.1, 0.4), 0 * tops + spread(rng, 0.08, 0.45), tops / 6]
    )
    sizes = (sizes[:, None] * np.exp(rng.normal(0, unlike, (len(plants), 3, 3)))).reshape(-1, 3)
    centres = np.column_stack([plants.repeat(3, axis=0), np.outer(tops, [0.3, 0.55, 0.8]).ravel()])
    return centres + unlike * sizes * rng.normal(size=sizes.shape), sizes


def between_rows(rng: Rng, is_far: bool = False) -> Scene:
    gap, clear, roof = rng.uniform(2.2, 5), rng.uniform(0.15, 0.6), rng.choice([0, rng.uniform(4.5, 6)])
    (centres, sizes), count, cell = _clumps(rng, gap), how_many(rng, 2000, 9000), spread(rng, 0.05, 0.35)
    lanes = rng.integers(1, ROWS - 2) + np.array([0, rng.integers(-1, 2) * (rng.random() < 0.4)])
    along = rng.uniform(5, 35) + np.array([0, rng.uniform(12, 65) if is_far else spread(rng, 0.3, 7)])
    places = np.column_stack([along, gap * (lanes + rng.normal(0.5, 0.04, 2)), [rng.uniform(0.6, 1.8)] * 2])
    lowest, highest = np.tan(np.radians([-rng.uniform(7, 25), rng.uniform(15, 55)]))

    def sweep(place: Array) -> Array:
        rows = rng.choice(np.flatnonzero(np.abs(centres[:, 0] - place[0]) < REACH), 60_000)
        level = place * [1, 1, 0] + rng.uniform(-REACH, REACH, (30_000, 3)) * [1, 1, 0]
        level[::2, 2], level[:, 2] = roof, level[:, 2] + rng.normal(0, 0.03, len(level))
        points = np.vstack([centres[rows] + sizes[rows] * rng.normal(size=(len(rows), 3)), level])
        rays = points - place
        ranges = np.hypot(*rays[:, :2].T)
        chances = clear ** np.abs(rays[:, 1] / gap) / (ranges**2 + 1)
        chances[len(rows) :] *= 2 * np.abs(rays[len(rows) :, 2]) / (ranges[len(rows) :] + 1)  # by incidence
        chances *= (lowest * ranges < rays[:, 2]) & (rays[:, 2] < highest * ranges)
        drawn = np.argsort(rng.exponential(size=len(points)) / (chances + 1e-30))
        return thin(points[drawn[: min(count, np.count_nonzero(chances) // 3)]], cell)

    return Scene(*map(sweep, places), 5, 0.4, "upright", frames=sensor_frames(rng, places))
