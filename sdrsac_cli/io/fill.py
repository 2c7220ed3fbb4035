"""Heights that stand for "no data", though the file does not say so."""

import logging

import numpy as np

log = logging.getLogger(__name__)

_WIDE_CELLS, _WIDE_SHARE = 25, 0.005  # the least that make a wide area
_SPIKE = 10  # times as many cells as the heights next to it have: the terraces of rounded heights are no fill
_VARIED = 20  # distinct heights. A grid of fewer is drawn, not measured, and its flat parts are its shape


def fill_cells(stored: np.ndarray, name: object) -> tuple[np.ndarray, np.ndarray]:
    """Two masks of a grid's heights, row after row: those that are no ground, and those that may be none.

    The first lie far beyond all ground. The second have one exact value over a wide area, as fill or water.
    """
    values, counts = np.unique(stored[np.isfinite(stored)], return_counts=True)
    wide = np.flatnonzero((counts >= max(_WIDE_CELLS, _WIDE_SHARE * len(stored))) & (len(values) >= _VARIED))
    spikes = [values[at] for at in wide if counts[at] >= _SPIKE * np.median(counts[max(at - 3, 0) : at + 4])]
    markers = [value for value in {*values[:2], *values[-2:]} if not -999 < value < 9999 and not value % 1]
    fill = _beyond_ground(values, [*spikes, *markers])
    level = [value for value in spikes if value not in fill and _is_area(stored == value)]
    if level:
        log.warning("%s: a wide area at exactly %g says nothing of a pose, and is withheld", name, level[0])
    return _left_out(stored, fill, name), np.isin(stored, level)


def _is_area(cells: np.ndarray) -> bool:
    """Whether they lie side by side far more often than by chance, unlike rounded heights on noisy ground."""
    return bool((cells[1:] & cells[:-1]).sum() / cells.sum() > (1 + cells.mean()) / 2)


def missing_heights(heights: np.ndarray, name: object) -> np.ndarray:
    """A mask of a list's heights. Any other value may be a survey's own, so only one like -9999 counts."""
    low = heights.min(initial=0, where=np.isfinite(heights))
    is_marker = low <= -999 and not f"{-low:f}".rstrip("0").strip("9.")
    return _left_out(heights, _beyond_ground(heights[np.isfinite(heights)], [low]) if is_marker else [], name)


def _beyond_ground(values: np.ndarray, suspects: list[float]) -> list[float]:
    """Those that are farther from all other values than these are from each other, and of another size."""
    if not len(ground := values[~np.isin(values, suspects)]):
        return []
    low, high = ground.min(), ground.max()
    return [each for each in suspects if max(low - each, each - high) > max(high - low, abs(each) / 2)]


def _left_out(heights: np.ndarray, fill: list[float], name: object) -> np.ndarray:
    is_fill = np.isin(heights, fill)
    if fill:
        log.warning(
            "%s: left out %d heights such as %g, which stand for no data", name, is_fill.sum(), fill[0]
        )
    return is_fill
