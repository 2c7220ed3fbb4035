"""GeoTIFF and Esri ASCII elevation models, through rasterio: a point at the centre of each cell."""

import contextlib
import logging
import re
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.files import MAX_POINTS, Malformed, PathLike, quoted
from sdrsac_cli.io.fill import fill_cells
from sdrsac_cli.io.frames import CoordinateSystem, Frame
from sdrsac_cli.io.growing import GrowingRows
from sdrsac_cli.io.gzipped import first_bytes
from sdrsac_cli.io.text.decoding import lines_after
from sdrsac_cli.runtime.extras import require

_HEIGHT = re.compile(r"height|elevation|altitude|\b(z|d[est]m)\b", re.I)
_CHUNK_CELLS = 1 << 20  # and the widest row
_METRES = {  # in each unit, by its spellings
    r"us.*f(oo|ee)?t|f(oo|ee)?t.?us": 1200 / 3937,
    r"f(oo|ee)?t": 0.3048,
    r"mm|millimet\w+": 0.001,
    r"cm|centimet\w+": 0.01,
    r"dm|decimet\w+": 0.1,
    r"km|kilomet\w+": 1000,
    r"m(a?sl)?|met(er|re)\w*": 1,
}
_GDAL_OPTIONS = {
    # GDAL then moves the origin of a PixelIsPoint file by half a cell, so that both kinds read alike.
    "GTIFF_POINT_GEO_IGNORE": False,
    "GTIFF_REPORT_COMPD_CS": True,  # keeps the vertical datum
    "GTIFF_IGNORE_READ_ERRORS": False,
    "AAIGRID_DATATYPE": "Float64",
}


class Grid(NamedTuple):
    """What a raster on the same cells needs."""

    shape: tuple[int, int]
    transform: Any  # rasterio's
    crs: Any
    no_data: float | None
    is_single: bool  # float32 holds its heights
    unit: str  # of its heights
    factor: float  # that brings those to the grid's unit

    @property
    def diagonal(self) -> float:
        return float(np.linalg.norm(np.array(self.transform[:6])[[0, 1, 3, 4]]))


def read(path: PathLike, with_fields: bool) -> Cloud:
    with _opened(path) as raster:
        if fault := _no_model_fault(raster):
            raise Malformed(fault)
        if raster.width > _CHUNK_CELLS or raster.width * raster.height > MAX_POINTS:
            raise Malformed(
                f"has {raster.width:,} by {raster.height:,} cells, and the limit is {MAX_POINTS:,} in all "
                f"and {_CHUNK_CELLS:,} in a row"
            )
        if (bands := len(_data_bands(raster))) > 1 and not _HEIGHT.search(raster.descriptions[0] or ""):
            raise Malformed(
                f"has {bands} bands, and the first is not named as the height or elevation. Take out the "
                "right one with `gdal_translate -b N IN OUT`"
            )
        if raster.driver == "AAIGrid":
            _check_cells(path, raster.width * raster.height)
        points = _cell_centres(raster)
        is_fill, is_level = fill_cells(points[:, 2], path)
        if is_fill.any():
            points, is_level = points[~is_fill], is_level[~is_fill]
        points[:, 2] = (points[:, 2] * raster.scales[0] + raster.offsets[0]) * _height_factor(raster)
        return Cloud(points, frame=_frame(raster), withheld=is_level if is_level.any() else None)


def read_frame(path: PathLike) -> Frame:
    with _opened(path) as raster:
        return _frame(raster)


def read_grid(path: PathLike) -> Grid:
    with _opened(path) as raster:
        is_single, heights = raster.dtypes[0] != "float64", (raster.units[0] or "", _height_factor(raster))
        return Grid(raster.shape, raster.transform, raster.crs, raster.nodata, is_single, *heights)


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
    is_esri = first_bytes(path, 64).lstrip()[:1] in (b"n", b"N")  # of ncols or nrows
    driver, kind = ("AAIGrid", "an Esri grid") if is_esri else ("GTiff", "GeoTIFF")
    rasterio = require("rasterio", "raster", f"{path}: reading {kind}")
    warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
    logging.getLogger("rasterio").addHandler(lost := _LostTags())
    try:
        # An absolute path and one driver, so that neither a name nor a content can stand for a URL.
        with rasterio.Env(**_GDAL_OPTIONS), rasterio.open(Path(path).absolute(), driver=driver) as raster:
            if lost.names:
                raise Malformed(f"is truncated or damaged: its tag {lost.names[0]} cannot be read")
            yield raster
    except (Malformed, SdrsacError, MemoryError):
        raise
    except Exception as error:  # GDAL's errors share no public class
        cause = " ".join(str(error.__cause__ or error).replace(str(Path(path).absolute()), "it").split())
        raise Malformed(f"is truncated, damaged or not {kind}: {cause:.200}") from None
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


def _check_cells(path: PathLike, count: int) -> None:
    """GDAL reads a word as 0, and passes over the cells beyond its header's count."""
    with lines_after(path, 0) as lines:
        while re.match(r"\s*(?!nan|null)[a-z]", lines.peek(), re.I):
            lines.one()
        for numbers, block in lines.take():
            for number, line in zip(numbers, block, strict=True):
                if word := re.search(r"[^-+.,\deE\s]+", line.lower().replace("nan", "").replace("null", "")):
                    raise Malformed(f"line {number}: {quoted(word[0])} is not a number")
                count -= len(line.split())
    if count:
        raise Malformed(f"has {abs(count):,} cells {'fewer' if count > 0 else 'more'} than its header counts")


def _cell_centres(raster: Any) -> np.ndarray:
    """With their heights as stored."""
    grid, scale, offset = raster.transform, raster.scales[0], raster.offsets[0]
    if not (np.isfinite([*grid[:6], scale, offset]).all() and grid.determinant and scale):
        raise Malformed("is damaged: its cell size, position, scale and offset are not usable numbers")
    points, step = GrowingRows(), _CHUNK_CELLS // raster.width
    # GDAL's own mask takes in an alpha band only if that is of bytes or 16 bits.
    alphas = [band for band, meaning in enumerate(raster.colorinterp, 1) if meaning.name == "alpha"]
    for top in range(0, raster.height, step):
        window = ((top, min(top + step, raster.height)), (0, raster.width))
        stored = raster.read(1, window=window)
        has_height = (raster.read_masks(1, window=window) > 0) & np.isfinite(stored)
        for band in alphas:
            has_height &= raster.read(band, window=window) > 0
        rows, columns = np.nonzero(has_height)
        across, down = columns + 0.5, rows + (top + 0.5)
        x, y = grid.a * across + grid.b * down + grid.c, grid.d * across + grid.e * down + grid.f
        points.append(np.column_stack([x, y, stored[rows, columns]]))
    return points.finish()


def _height_factor(raster: Any) -> float:
    """What brings the heights to the grid's unit, where both are declared."""
    unit = (raster.units[0] or "").lower()
    if not (raster.crs and raster.crs.is_projected) or unit in ("", "unknown", "unspecified", "none"):
        return 1
    metres = next((size for name, size in _METRES.items() if re.search(rf"(\b|_)({name})(\b|_)", unit)), None)
    if metres is None:
        raise Malformed(f"its values are in {quoted(unit)}, which is no known length. See `gdal_edit -units`")
    factor = metres / raster.crs.linear_units_factor[1]
    return 1 if abs(factor - 1) < 1e-5 else factor  # a bare "ft" is the grid's own foot


def _frame(raster: Any) -> Frame:
    wkt = raster.crs.to_wkt() if raster.crs else ""
    if (plan := re.search(r"PROJCS\[.*\](?=,VERT_CS)", wkt)) and _height_factor(raster) != 1:
        wkt = plan[0]  # the vertical system would name the unit that the heights had
    return Frame(CoordinateSystem(wkt) if wkt else None)
