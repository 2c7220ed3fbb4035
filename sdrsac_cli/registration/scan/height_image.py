"""A levelled scan seen from above: images of what stands out from its surroundings."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.runtime.jit import kernel


class Imaging(NamedTuple):
    surroundings: float = 2.5  # cells; the blur that is subtracted, which takes slopes and tilt with it
    smoothing: float = 0.7  # cells; bridges empty cells, and lets an image be sampled between them
    nearby: float = 6.0  # cells, over which the usual contrast is taken
    squash: float = 0.7  # times that and the median one; a tower then counts little more than a shed
    least_relief: float = 0.003  # cells; lower contrast is not raised to full strength
    least_layers: float = 0.25  # the same for the logarithm of the number of layers
    least_intensity: float = 2.0  # and for grey levels
    margin: int = 4  # cells


IMAGING = Imaging()


class HeightImage(NamedTuple):
    """Cell (i, j) has its centre at `origin + cell * (i, j)`."""

    contrast: np.ndarray  # channels × rows × columns, from -1 to 1, and 0 where nothing is known
    heights: np.ndarray  # the top and the lowest of each cell; NaN in an empty one
    origin: np.ndarray
    cell: float

    def cells(self) -> np.ndarray:
        """Rows of x, y and the contrasts, shuffled so that any leading part is a fair sample."""
        rows, columns = np.nonzero(self.contrast.any(axis=0))
        table = np.column_stack(
            [self.origin + self.cell * np.column_stack([rows, columns]), self.contrast[:, rows, columns].T]
        )
        return table[np.random.default_rng(0).permutation(len(table))].astype(np.float32)

    def around(self, place: np.ndarray, reach: float) -> "HeightImage":
        """The square within `reach` of a place."""
        ends = (place + np.array([[-reach], [reach]]) - self.origin) / self.cell
        last = np.array(self.heights.shape[1:])
        low, high = np.clip(ends, [0 * last, 0 * last + 1], [last - 1, last]).astype(int)
        part = np.s_[:, low[0] : high[0], low[1] : high[1]]
        return HeightImage(self.contrast[part], self.heights[part], self.origin + self.cell * low, self.cell)

    def heights_at(self, points: np.ndarray) -> np.ndarray:
        return self._look_up(self.heights, points)

    def covers(self, points: np.ndarray) -> np.ndarray:
        """Whether the scan has points within about two cells of each, in plan."""
        return np.logical_or.reduce(self.contrast_at(points) != 0)

    def contrast_at(self, points: np.ndarray) -> np.ndarray:
        return self._look_up(self.contrast, points)

    def _look_up(self, channels: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Whatever lies outside falls in the margin, which is empty."""
        last = np.array(self.heights.shape[1:]) - 1
        rows, columns = np.rint(np.clip((points[:, :2] - self.origin) / self.cell, 0, last)).astype(int).T
        return channels[:, rows, columns]


def make_image(
    points: np.ndarray, intensity: np.ndarray | None, bounds: np.ndarray, cell: float, flat: bool
) -> HeightImage:
    """Of the points within `bounds`, the least and the greatest x and y.

    The channels are the top height, the lowest, and how many layers hold points, which shows walls and
    stems; then the `intensity`, if any. A `flat` scan has one channel: where its points are.
    """
    origin = bounds[0] - IMAGING.margin * cell
    shape = np.ceil((bounds[1] - origin) / cell).astype(int) + IMAGING.margin + 1
    heights, layers = np.full((2, *shape), np.nan, dtype=np.float32), np.zeros(shape, dtype=np.float32)
    _fill(points, origin[0], origin[1], cell, IMAGING.margin - 1, heights, layers)
    known = (layers > 0).astype(np.float32)
    if flat:
        lines = np.tanh(2 * _blur(known, IMAGING.smoothing))
        return HeightImage((lines - _blur(lines, IMAGING.surroundings))[None], heights, origin, cell)
    around = _blur(known, IMAGING.surroundings) + np.float32(1e-6)
    relief = np.nan_to_num(heights - _trend(heights[1])) / np.float32(cell)
    contrast = [
        _contrast(relief[0], known, around, IMAGING.least_relief),
        _contrast(relief[1], known, around, IMAGING.least_relief),
        _contrast(np.log(np.maximum(layers, 1)), known, around, IMAGING.least_layers),
    ]
    if intensity is not None:
        cells = np.ravel_multi_index(
            np.rint((points[:, :2] - origin) / cell).astype(int).T, shape, mode="clip"
        )
        sums, counts = (np.bincount(cells, each, known.size).reshape(shape) for each in (intensity, None))
        greys = (sums / np.maximum(counts, 1)).astype(np.float32) * known
        contrast.append(_contrast(greys, known, around, IMAGING.least_intensity))
    return HeightImage(np.stack(contrast), heights, origin, cell)


def _trend(heights: np.ndarray) -> np.ndarray:
    """The best plane. A blur alone would leave a rim along the border of a slope."""
    rows, columns = (index[:: len(index) // 5000 + 1] for index in np.nonzero(np.isfinite(heights)))
    terms = np.column_stack([rows, columns, np.ones(len(rows))])
    normal, right = np.einsum("ki,kj->ij", terms, terms), np.einsum("ki,k->i", terms, heights[rows, columns])
    a, b, c = np.linalg.lstsq(normal, right, rcond=None)[0]
    return np.add.outer(a * np.arange(heights.shape[0]) + c, b * np.arange(heights.shape[1])).astype("f4")


def _contrast(values: np.ndarray, known: np.ndarray, around: np.ndarray, least: float) -> np.ndarray:
    def standing_out(image: np.ndarray) -> np.ndarray:
        return (image - _blur(image, IMAGING.surroundings) / around) * known

    detail = standing_out(standing_out(values))
    sizes = np.abs(detail[known > 0])
    typical = float(np.median(sizes[:: len(sizes) // 5000 + 1])) if len(sizes) else 0.0
    # Against the contrast nearby, so that a beach's ripples count beside the waves and the dunes.
    nearby = _blur(np.abs(detail), IMAGING.nearby) / (_blur(known, IMAGING.nearby) + np.float32(1e-6))
    squashed = np.tanh(detail / np.maximum(IMAGING.squash * (nearby + typical), np.float32(least)))
    # Once more after squashing, which would turn the surroundings of a tall thing into a wide hollow.
    return _blur(standing_out(squashed), IMAGING.smoothing)


def _blur(image: np.ndarray, sigma: float) -> np.ndarray:
    reach = math.ceil(2.5 * sigma)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    blurred = np.zeros_like(image)
    _convolve(image, (taps / taps.sum()).astype(np.float32), blurred)
    return blurred


@kernel
def _convolve(image: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    reach, (rows, columns) = len(taps) // 2, image.shape
    line = np.zeros(columns + 2 * reach, dtype=np.float32)
    inner = line[reach:]
    for i in range(rows):
        for j in range(columns):
            inner[j] = 0
        for k in range(max(i - reach, 0), min(i + reach + 1, rows)):
            tap, row = taps[k - i + reach], image[k]
            for j in range(columns):
                inner[j] += tap * row[j]
        for k in range(len(taps)):
            tap, shifted, row = taps[k], line[k:], out[i]
            for j in range(columns):
                row[j] += tap * shifted[j]


@kernel
def _fill(
    points: np.ndarray, x0: float, y0: float, cell: float, empty: int, heights: np.ndarray, layers: np.ndarray
) -> None:
    rows, columns = layers.shape
    filled = np.zeros((rows, columns), dtype=np.int64)  # a bit for each layer, one cell thick
    for n in range(len(points)):
        u, v, z = (points[n, 0] - x0) / cell + 0.5, (points[n, 1] - y0) / cell + 0.5, points[n, 2]
        if not (empty <= u < rows - empty and empty <= v < columns - empty and abs(z) < 1e6 * cell):
            continue
        i, j, bit = int(u), int(v), 1 << (math.floor(z / cell + 0.4137) & 63)
        first = filled[i, j] == 0
        heights[0, i, j] = z if first else max(heights[0, i, j], z)
        heights[1, i, j] = z if first else min(heights[1, i, j], z)
        layers[i, j] += filled[i, j] & bit == 0
        filled[i, j] |= bit
