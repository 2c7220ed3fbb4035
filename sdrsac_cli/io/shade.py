"""One grey level a point, from whatever a file holds of colour or intensity."""

from collections.abc import Iterable

import numpy as np

from sdrsac_cli.io.cloud import CHUNK_ROWS
from sdrsac_cli.io.fields import COLOURS, Fields, loose, neutral
from sdrsac_cli.io.growing import GrowingRows

_INTENSITIES = ("intensity", "reflectance", "reflectivity", "remission", "amplitude")  # the best first
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)  # ITU-R BT.601
_WHITES = (1, 255, 1023, 4095, 65535)  # fractions, and 8, 10, 12 and 16 bits
_STRETCH_PERCENTILES = (1, 99)  # so that a few reflectors do not leave the rest black
_SAMPLE_ROWS = 1 << 16


def gives_shade(name: str) -> bool:
    """Whether a reader should read the field of this name even when only coordinates are asked for."""
    return _role(name) is not None


def shade_of(points: np.ndarray, fields: Fields) -> np.ndarray | None:
    """The luminance of a colour that varies; else a varying intensity, stretched; else None. As uint8."""
    shading = Shading()
    shading.add(fields, len(points))
    return shading.finish(points)


class Shading:
    """`shade_of` for a file that is read in chunks, with no need to keep their fields."""

    def __init__(self) -> None:
        self._chunks: list[tuple[int, Fields]] = []
        # Chunks that are alike are joined. Thousands of small ones would leave the heap in holes.
        self._run: dict[str, GrowingRows] = {}
        self._run_count, self._run_types = 0, dict[str, np.dtype]()
        self._brightest = 0.0  # of any colour channel

    def add(self, fields: Fields, count: int) -> None:
        columns = {
            role: values
            for name, values in reversed(fields.items())
            if (role := _role(name)) and values.ndim == 1 and values.dtype.kind in "fiu"
        }
        kept = {name: _compact(columns[name]) for name in _INTENSITIES if name in columns}
        if columns.keys() >= set(COLOURS):
            kept["luminance"] = self._luminance([columns[name] for name in COLOURS])
        if (types := {name: values.dtype for name, values in kept.items()}) != self._run_types:
            self._end_run()
            self._run, self._run_types = {name: GrowingRows((), kind) for name, kind in types.items()}, types
        for name, values in kept.items():
            self._run[name].append(values)
        self._run_count += count

    def finish(self, points: np.ndarray) -> np.ndarray | None:
        """Rows whose `points` are NaN, such as rays with no return, have no say in the range."""
        self._end_run()
        rows = np.arange(0, len(points), len(points) // _SAMPLE_ROWS | 1)
        rows = rows[np.isfinite(points[rows]).all(axis=1)]
        for name in ("luminance", *_INTENSITIES):
            sample = np.concatenate([np.empty(0), *self._sampled(name, rows)])
            sample = sample[np.isfinite(sample)]
            if len(sample) and sample.min() < sample.max():
                return self._as_bytes(name, *self._ends(name, sample))
        return None

    def _end_run(self) -> None:
        self._chunks.append((self._run_count, {name: rows.finish() for name, rows in self._run.items()}))
        self._run_count = 0

    def _luminance(self, channels: list[np.ndarray]) -> np.ndarray:
        is_bytes = all(channel.dtype == np.uint8 for channel in channels)
        luminance = np.empty(len(channels[0]), np.uint8 if is_bytes else np.float32)
        for start in range(0, len(luminance), CHUNK_ROWS):
            colours = np.array([channel[start : start + CHUNK_ROWS] for channel in channels], np.float32)
            top = 255 if is_bytes else colours.max(initial=0, where=np.isfinite(colours))
            self._brightest = max(self._brightest, float(top))
            mixed = _LUMA[0] * colours[0] + _LUMA[1] * colours[1] + _LUMA[2] * colours[2]
            luminance[start : start + CHUNK_ROWS] = np.rint(mixed) if is_bytes else mixed
        return luminance

    def _sampled(self, name: str, rows: np.ndarray) -> Iterable[np.ndarray]:
        start = 0
        for count, columns in self._chunks:
            if name in columns:
                first, last = np.searchsorted(rows, [start, start + count])
                yield columns[name][rows[first:last] - start]
            start += count

    def _ends(self, name: str, sample: np.ndarray) -> tuple[float, float]:
        """The values of black and white."""
        if name == "luminance":
            return 0, next((white for white in _WHITES if self._brightest <= white), self._brightest)
        low, high = np.percentile(sample, _STRETCH_PERCENTILES)
        return (low, high) if low < high else (sample.min(), sample.max())

    def _as_bytes(self, name: str, black: float, white: float) -> np.ndarray:
        shade, end = np.zeros(sum(count for count, _ in self._chunks), np.uint8), 0
        for count, columns in self._chunks:
            own, end = shade[end : end + count], end + count
            for start in range(0, count if name in columns else 0, CHUNK_ROWS):
                levels = (columns[name][start : start + CHUNK_ROWS] - np.float64(black)) * (
                    255 / (white - black)
                )
                own[start : start + CHUNK_ROWS] = np.rint(np.fmin(np.fmax(levels, 0), 255))  # NaN is black
        return shade


def _role(name: str) -> str | None:
    plain = neutral(loose(name))
    return plain if plain in COLOURS or plain in _INTENSITIES else None


def _compact(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32) if values.itemsize > 4 else values
