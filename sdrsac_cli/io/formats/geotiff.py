"""GeoTIFF elevation models, through rasterio: a point at the centre of each cell that has a height."""

import contextlib
import logging
import os
import re
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.files import MAX_POINTS, Malformed, PathLike
from sdrsac_cli.io.frames import CoordinateSystem, Frame
from sdrsac_cli.io.growing import GrowingRows
from sdrsac_cli.runtime.extras import require

log = logging.getLogger(__name__)

_CHUNK_CELLS = 1 << 20  # and the widest row
_MAX_HEIGHTS_A_BYTE = 5000  # far beyond any compression of real ground
_USUAL_NO_DATA = (-9999, -32767, -32768, -99999, -999999)
_BEYOND_ANY_HEIGHT = 1e30
_GDAL_OPTIONS = {
    # GDAL then moves the origin of a PixelIsPoint file by half a cell, so that both kinds read alike.
    "GTIFF_POINT_GEO_IGNORE": False,
    "GTIFF_REPORT_COMPD_CS": True,  # keeps the vertical datum
    "GTIFF_IGNORE_READ_ERRORS": False,
}


def read(path: PathLike, with_fields: bool) -> Cloud:
    with _opened(path) as raster:
        if fault := _no_model_fault(raster):
            raise Malformed(fault)
        if raster.width > _CHUNK_CELLS or raster.width * raster.height > MAX_POINTS:
            raise Malformed(
                f"has {raster.width:,} by {raster.height:,} cells, and the limit is {MAX_POINTS:,} in all "
                f"and {_CHUNK_CELLS:,} in a row"
            )
        if (bands := len(_data_bands(raster))) > 1:
            log.warning("%s: has %d bands, and the first was taken for the height", path, bands)
        _warn_of_two_units(raster, path)
        return Cloud(_cell_centres(raster, path), frame=_frame(raster))


def read_frame(path: PathLike) -> Frame:
    with _opened(path) as raster:
        return _frame(raster)


def is_picture(path: PathLike) -> bool:
    """Whether this is a sound TIFF, but no elevation model."""
    with contextlib.suppress(Malformed), _opened(path) as raster:
        return _no_model_fault(raster) is not None
    return False


class _LostTags(logging.Handler):
    """GDAL only warns of a tag that it cannot read, though that may be the scale or the no-data value."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.names: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.names += re.findall(r'"((?:Geo|GDAL)\w+)"; tag ignored', record.getMessage())


@contextlib.contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    rasterio = require("rasterio", "raster", f"{path}: reading GeoTIFF")
    warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
    logging.getLogger("rasterio").addHandler(lost := _LostTags())
    try:
        # An absolute path and one driver, so that neither a name nor a content can stand for a URL.
        with rasterio.Env(**_GDAL_OPTIONS), rasterio.open(Path(path).absolute(), driver="GTiff") as raster:
            if lost.names:
                raise Malformed(f"is truncated or damaged: its tag {lost.names[0]} cannot be read")
            yield raster
    except (Malformed, SdrsacError, MemoryError):
        raise
    except Exception as error:  # GDAL's errors share no public class
        cause = " ".join(str(error.__cause__ or error).replace(str(Path(path).absolute()), "it").split())
        raise Malformed(f"is truncated, damaged or not GeoTIFF: {cause:.200}") from None
    finally:
        logging.getLogger("rasterio").removeHandler(lost)


def _data_bands(raster: Any) -> list[str]:
    return [meaning.name for meaning in raster.colorinterp if meaning.name != "alpha"]


def _no_model_fault(raster: Any) -> str | None:
    bands, kind = _data_bands(raster), raster.dtypes[0]
    if "complex" in kind or {"red", "palette"} & set(bands) or (len(bands) > 2 and "int" in kind):
        return "is a picture, not an elevation model: it has no band of heights"
    if raster.transform.is_identity:
        return "has no cell size or position, so it is no elevation model. Put its .tfw world file beside it"
    if kind == "uint8" and (raster.scales[0], raster.offsets[0]) == (1, 0) and not raster.units[0]:
        return (
            "seems to be a picture, such as a hillshade: it holds bytes with no scale or unit. "
            "If they are heights, convert it with `gdal_translate -ot Float32`"
        )
    return None


def _cell_centres(raster: Any, path: PathLike) -> np.ndarray:
    grid, scale, offset = raster.transform, raster.scales[0], raster.offsets[0]
    if not (np.isfinite([*grid[:6], scale, offset]).all() and grid.determinant and scale):
        raise Malformed("is damaged: its cell size, position, scale and offset are not usable numbers")
    points, step, undeclared = GrowingRows(), _CHUNK_CELLS // raster.width, 0
    room = _CHUNK_CELLS + _MAX_HEIGHTS_A_BYTE * os.path.getsize(path)
    for top in range(0, raster.height, step):
        window = ((top, min(top + step, raster.height)), (0, raster.width))
        stored = raster.read(1, window=window).astype(np.float64)
        has_height = (raster.read_masks(1, window=window) > 0) & np.isfinite(stored)
        is_marker = np.abs(stored) > _BEYOND_ANY_HEIGHT
        if raster.nodata is None and scale == 1:
            is_marker |= np.isin(stored, _USUAL_NO_DATA)
        undeclared += int(np.count_nonzero(has_height & is_marker))
        rows, columns = np.nonzero(has_height & ~is_marker)
        if (room := room - len(rows)) < 0:
            raise Malformed("is damaged: its header claims far more cells than the file could hold")
        across, down = columns + 0.5, rows + (top + 0.5)
        x, y = grid.a * across + grid.b * down + grid.c, grid.d * across + grid.e * down + grid.f
        points.append(np.column_stack([x, y, stored[rows, columns] * scale + offset]))
    if undeclared:
        log.warning(
            "%s: left out %d cells with a value such as -9999, which it does not declare as no data",
            path,
            undeclared,
        )
    return points.finish()


def _warn_of_two_units(raster: Any, path: PathLike) -> None:
    if not (raster.crs and raster.crs.is_projected and (height := raster.units[0])):
        return
    plan = raster.crs.linear_units
    are_feet = [bool(re.search(r"f(oo|ee)?t", unit, re.I)) for unit in (plan, height)]
    if are_feet[0] != are_feet[1]:
        log.warning(
            "%s: its heights are in %.20s but its x and y in %s, which distorts every slope. "
            "Convert the heights first",
            path,
            height,
            plan,
        )


def _frame(raster: Any) -> Frame:
    return Frame(CoordinateSystem(raster.crs.to_wkt()) if raster.crs else None)
