"""Hypotheses for levelled scans: their images are correlated by FFT, at every heading and shift."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.registration.scan.height_image import HeightImage
from sdrsac_cli.registration.scan.top_view import Layer
from sdrsac_cli.registration.upright import planar_poses
from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import ThreadPool


class Correlating(NamedTuple):
    heading_step: float = 1.3  # cells, at the small scan's RMS radius
    reach: float = 1.9  # times that radius; what lies farther out is left to the finer alignment
    padding: float = 1.5  # times that reach; with 2, not even the slightest overlap would wrap around
    least_overlap: float = 0.05  # of the fullest; the score of a smaller one is played down
    cells_at_once: int = 150_000  # headings are correlated in batches that stay in the processor's cache


CORRELATING = Correlating()


def all_headings(layer: Layer, radius: float) -> np.ndarray:
    """Half a turn of them. `radius` is the small scan's, in fine cells."""
    count = math.ceil(np.pi * radius / layer.small.cell / CORRELATING.heading_step)
    return np.arange(count) * np.pi / count


def correlate(
    layer: Layer, radius: float, headings: np.ndarray, peaks: int, thread_pool: ThreadPool
) -> tuple[np.ndarray, np.ndarray]:
    """The best `peaks` poses at each heading, and at its opposite, which needs no new spectra."""
    small, large, cell = layer.small, layer.large, layer.small.cell
    reach = math.ceil(CORRELATING.reach * radius / cell)
    extent = np.array(large.contrast.shape[1:])
    shape = tuple(_fast_size(max(size + CORRELATING.padding * reach, 2 * reach + 1)) for size in extent)
    spectrum = _spectra(large.contrast, shape)
    floor = CORRELATING.least_overlap * float(np.square(small.contrast).sum()) * _mean_energy(large)
    floor = floor / math.sqrt(shape[0] * shape[1]) + 1e-12

    def at(headings: np.ndarray) -> np.ndarray:
        """Rows of strength, heading, x and y."""
        turned = np.zeros((len(headings), len(small.contrast), 2 * reach + 1, 2 * reach + 1), dtype="f4")
        _turn(small.contrast, -small.origin[0] / cell, -small.origin[1] / cell, headings, turned)
        own, rows = _spectra(turned, shape), []
        for product, half_turn, centre in (
            (own.conj() * spectrum, 0, reach),
            (own * spectrum, np.pi, -reach),
        ):
            both = np.stack([product[:, :-1].sum(axis=1), product[:, -1]])
            agreement, energy = np.fft.irfft2(both, shape, norm="ortho").astype(np.float32, copy=False)
            found = np.zeros((len(headings), peaks, 3))
            _take_peaks(agreement, energy, floor, found)
            before = (shape - extent) // 2
            places = large.origin + cell * ((found[..., 1:] + centre + before) % shape - before)
            turns = np.repeat(headings + half_turn, peaks)
            rows.append(np.column_stack([found[..., 0].ravel(), turns, places.reshape(-1, 2)]))
        return np.vstack(rows)

    batches = math.ceil(len(headings) * shape[0] * shape[1] / CORRELATING.cells_at_once)
    parts = np.array_split(headings, min(batches, len(headings)))
    shares = thread_pool.split(lambda some: np.vstack([at(part) for part in parts[some]]), len(parts))
    found = np.vstack(shares)
    found = found[found[:, 0] > 0]
    return planar_poses(found[:, 1:]), found[:, 0]


def _spectra(contrast: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Of each channel, and last of their energy. NumPy stays in float32 only if it is asked to scale."""
    energy = np.square(contrast).sum(axis=-3, keepdims=True)
    return np.fft.rfft2(np.concatenate([contrast, energy], axis=-3), shape, norm="ortho")


def _mean_energy(image: HeightImage) -> float:
    return float(np.square(image.contrast).sum()) / max(int(image.contrast.any(axis=0).sum()), 1)


def _fast_size(least: float) -> int:
    return min(odd << max(math.ceil(math.log2(least / odd)), 1) for odd in (1, 3, 5, 9, 15, 25, 27, 45))


@kernel
def _turn(image: np.ndarray, u0: float, v0: float, headings: np.ndarray, turned: np.ndarray) -> None:
    """Turn the image about (u0, v0), which lands in the middle."""
    reach = turned.shape[2] // 2
    for n in range(len(headings)):
        cosine, sine = math.cos(headings[n]), math.sin(headings[n])
        for row in range(turned.shape[2]):
            for column in range(turned.shape[3]):
                x, y = row - reach, column - reach
                u, v = u0 + cosine * x + sine * y, v0 - sine * x + cosine * y
                if 0 <= u < image.shape[1] - 1 and 0 <= v < image.shape[2] - 1:
                    i, j = int(u), int(v)
                    for c in range(len(image)):
                        near = image[c, i, j] + (v - j) * (image[c, i, j + 1] - image[c, i, j])
                        far = image[c, i + 1, j] + (v - j) * (image[c, i + 1, j + 1] - image[c, i + 1, j])
                        turned[n, c, row, column] = near + (u - i) * (far - near)


@kernel
def _take_peaks(agreement: np.ndarray, energy: np.ndarray, floor: float, peaks: np.ndarray) -> None:
    """Write each heading's best (strength, row, column). A strength is agreement over what chance gives."""
    last, (_, rows, columns) = peaks.shape[1] - 1, agreement.shape
    for n in range(len(agreement)):
        image, best, weakest = agreement[n], peaks[n], 0.0
        for i in range(rows):
            for j in range(columns):
                here, chance = image[i, j], max(energy[n, i, j], 0.0) + floor
                if here * abs(here) <= weakest * chance:
                    continue
                below, right = (i + 1) % rows, (j + 1) % columns
                if here < max(max(image[i - 1, j], image[below, j]), max(image[i, j - 1], image[i, right])):
                    continue
                strength, slot = here / math.sqrt(chance), last
                while slot > 0 and best[slot - 1, 0] < strength:
                    for k in range(3):
                        best[slot, k] = best[slot - 1, k]
                    slot -= 1
                best[slot, 0], best[slot, 1], best[slot, 2] = strength, i, j
                weakest = best[last, 0] ** 2
