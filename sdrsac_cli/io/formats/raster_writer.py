"""A moved source as a GeoTIFF on the grid of its target."""

import logging

import numpy as np

from sdrsac_cli.analysis.detection import SIGMAS, PoseError
from sdrsac_cli.analysis.heights import height_errors, heights_at
from sdrsac_cli.errors import OutputError
from sdrsac_cli.geometry.points import finite_points
from sdrsac_cli.io.files import PathLike
from sdrsac_cli.io.formats.raster import Grid
from sdrsac_cli.io.safe import atomic_path

log = logging.getLogger(__name__)

BANDS = "height", "deviation", "lod"
BEYOND = 0.05  # of the source, that may lie off the grid without a word


def write(
    path: PathLike, source: np.ndarray, gap: float, grid: Grid, target: np.ndarray, error: PoseError | None
) -> None:
    """A cell has no height beyond `gap` from the `source`. With an `error`, the differences follow."""
    import rasterio

    source, (count, width) = finite_points(source), grid.shape
    columns, rows = _mapped(~grid.transform, *source[:, :2].T)
    is_on = (rows >= 0) & (rows < count) & (columns >= 0) & (columns < width)
    if not is_on.any():
        raise OutputError(f"{path}: not written, because the moved source lies off the target's grid")
    if is_on.mean() < 1 - BEYOND:
        share = f"{1 - is_on.mean():.0%}"
        log.warning("%s: leaves out the %s of the source that is off the target's grid", path, share)
    rows, columns = np.divmod(np.arange(count * width), width)
    places = np.column_stack(
        [*_mapped(grid.transform, columns + 0.5, rows + 0.5), np.full(len(rows), np.nan)]
    )
    heights = heights_at(source, np.nan_to_num(places), gap)
    bands = [heights.values]
    if error:
        target = finite_points(target)
        columns, rows = (each.astype(np.int64) for each in _mapped(~grid.transform, *target[:, :2].T))
        places[rows * width + columns, 2] = target[:, 2]
        bands += [heights.values - places[:, 2], np.full(len(places), np.nan)]
        both = np.flatnonzero(np.isfinite(bands[1]))
        noise, gains = height_errors(places[both], heights.take(both), error)
        bands[2][both] = SIGMAS * np.sqrt(noise + error.variances(gains))
    no_data = np.nan if grid.no_data is None else grid.no_data
    is_single = grid.is_single and (np.isnan(no_data) or float(np.float32(no_data)) == no_data)
    cells = (np.array(bands) / grid.factor).astype(np.float32 if is_single else np.float64)
    # No change, or a height of 0, must not pass for no data. GDAL allows for rounding when it compares.
    cells[np.isclose(cells, no_data, rtol=1e-6, atol=0)] = no_data * (1 - 2e-6) + 1e-30
    cells[np.isnan(cells)] = no_data
    place = {"height": count, "width": width, "crs": grid.crs, "transform": grid.transform}
    layout = {"count": len(bands), "dtype": cells.dtype, "compress": "deflate", "predictor": 3}
    # In memory, since GDAL does not report every write that fails.
    with rasterio.MemoryFile() as memory, atomic_path(path) as temporary:
        with memory.open(driver="GTiff", nodata=no_data, BIGTIFF="IF_SAFER", **place, **layout) as raster:
            raster.write(cells.reshape(-1, count, width))
            raster.descriptions, raster.units = BANDS[: len(bands)], [grid.unit] * len(bands)
        temporary.write_bytes(memory.getbuffer())


def _mapped(affine: tuple[float, ...], u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a, b, c, d, e, f = affine[:6]
    return a * u + b * v + c, d * u + e * v + f
