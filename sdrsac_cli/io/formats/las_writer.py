"""LAS and LAZ. A cloud that came from LAS keeps its header; any other becomes LAS 1.4."""

import copy
import logging
from pathlib import Path
from typing import Any

import laspy
import numpy as np

from sdrsac_cli.errors import OutputError
from sdrsac_cli.io.cloud import Cloud, bounds, finite_rows
from sdrsac_cli.io.fields import (
    COLOURS,
    NORMALS,
    Fields,
    ascii_names,
    colours_16_bit,
    flattened,
    has_colours,
    holds,
    loose,
)

log = logging.getLogger(__name__)

_MAX_STEPS = 2**31 - 2
_MAX_EXTRA_DIMENSIONS = 341  # as many descriptions as one record holds
_NAME_LENGTH = 28  # of 32, which leaves room to tell equal ones apart


def write(cloud: Cloud, path: Path, suffix: str) -> list[str]:
    finite = finite_rows(cloud.points)  # LAS has no NaN
    lost = [] if finite.all() else [f"{np.count_nonzero(~finite):,} rows that are not finite"]
    rows = finite if lost else slice(None)
    points, fields = cloud.points[rows], {name: values[rows] for name, values in cloud.fields.items()}
    low, high = bounds(points)
    if not np.abs([low, high]).max() < 1e100:
        raise OutputError("the coordinates are too large for LAS")
    if cloud.las_header is not None:
        header = _inherited_header(cloud.las_header, lost)
        columns = dict(zip(list(header.point_format.dimension_names)[3:], fields.values(), strict=True))
    else:
        header, columns = _new_header(fields, lost)
        header.scales = np.full(3, 10.0 ** np.clip(np.floor(np.log10((high - low).max() or 1)) - 7, -9, -3))
    _place_grid(header, low, high, keep_offsets=cloud.las_header is not None)
    record = laspy.PackedPointRecord.zeros(len(points), header.point_format)
    for axis, name in enumerate("XYZ"):
        record[name] = np.rint((points[:, axis] - header.offsets[axis]) / header.scales[axis]).astype(
            np.int32
        )
    for name, values in columns.items():
        record[name] = _stored(values, header.point_format.dimension_by_name(name))
    with open(path, "wb") as stream:
        backend = laspy.LazBackend.Lazrs if suffix == ".laz" else None
        try:
            with laspy.LasWriter(
                stream, header, laz_backend=backend, closefd=False, encoding_errors="replace"
            ) as writer:
                writer.write_points(record)
                if header.evlrs:
                    writer.write_evlrs(header.evlrs)
        except (
            laspy.LaspyException,
            RuntimeError,
            ValueError,
        ) as error:  # lazrs reports a full disk this way
            raise OSError(str(error)) from None
    return lost


def _inherited_header(source: Any, lost: list[str]) -> Any:
    header = copy.deepcopy(source)
    for records in (header.vlrs, header.evlrs or []):  # spatial indexes no longer fit the moved points
        records[:] = [
            each
            for each in records
            if each.user_id != "copc" and (each.user_id, each.record_id) != ("LAStools", 30)
        ]
    if header.global_encoding.waveform_data_packets_internal:
        header.global_encoding.waveform_data_packets_internal = False
        header.start_of_waveform_data_packet_record = 0
        lost.append("waveform samples")
    if header.version.minor == 0:  # laspy cannot write 1.0, which 1.1 only extends
        header.version = laspy.header.Version(1, 1)
    return header


def _new_header(fields: Fields, lost: list[str]) -> tuple[Any, Fields]:
    """Fields go to the standard dimension of their name if they fit it, and else to extra bytes."""
    header = laspy.LasHeader(version="1.4", point_format=7 if has_colours(fields) else 6)
    header.global_encoding.wkt = True  # these point formats require it
    header.generating_software = "sdrsac"
    columns = colours_16_bit(fields) if has_colours(fields) else {}
    lost += [name for name, values in fields.items() if values.dtype.kind not in "fiub"]
    standard = {
        loose(each.name): each for each in header.point_format.dimensions[3:] if each.name not in COLOURS
    }
    extra: Fields = {}
    for name, values in flattened({n: v for n, v in fields.items() if n not in (*columns, *lost)}).items():
        dimension = standard.pop(loose(name), None)
        if dimension is not None and _fits(values, dimension):
            columns[dimension.name] = values
            continue
        if dimension is not None and dimension.name == "intensity":
            columns["intensity"] = _as_intensity(values)
        if dimension is not None or name in (
            *header.point_format.dtype().names,
            *header.point_format.dimension_names,
        ):
            name = f"original_{name}"
        extra[f"Normal{name[1].upper()}" if name in NORMALS else name] = values  # as PDAL names them
    extra = ascii_names(extra, _NAME_LENGTH)
    lost += list(extra)[_MAX_EXTRA_DIMENSIONS:]
    kept = {
        name: _as_extra(values)
        for name, values in list(extra.items())[:_MAX_EXTRA_DIMENSIONS]
        if len(name) <= 32
    }
    header.add_extra_dims([laspy.ExtraBytesParams(name, values.dtype) for name, values in kept.items()])
    count = len(next(iter(fields.values()), ()))
    for name in ("return_number", "number_of_returns"):  # zero is not valid
        columns.setdefault(name, np.ones(count or 1, np.uint8))
    return header, columns | kept


def _as_extra(values: np.ndarray) -> np.ndarray:
    return values.astype(
        {"?": np.uint8, "e": np.float32}.get(values.dtype.char, values.dtype.str), copy=False
    )


def _fits(values: np.ndarray, dimension: Any) -> bool:
    if dimension.dtype is not None:
        return holds(dimension.dtype, values)
    return holds(np.uint8, values) and values.max(initial=0) <= dimension.max


def _as_intensity(values: np.ndarray) -> np.ndarray:
    """Stretched over 16 bits for viewers. The exact values go to an extra dimension."""
    values = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0) / 2
    low, high = values.min(initial=0), values.max(initial=0.5)
    return np.rint((values - low) / (high - low) * 65535).astype(np.uint16)


def _stored(values: np.ndarray, dimension: Any) -> np.ndarray:
    if dimension.scales is not None:
        values = (values - dimension.offsets) / dimension.scales
    kind = np.dtype(np.uint8 if dimension.dtype is None else dimension.dtype.base)
    if kind.kind in "iu" and values.dtype.kind == "f":
        values = np.clip(np.rint(values), np.iinfo(kind).min, np.iinfo(kind).max)
    return values.astype(kind, copy=False)


def _place_grid(header: Any, low: np.ndarray, high: np.ndarray, keep_offsets: bool) -> None:
    """Coordinates are 32-bit steps from an offset. Move the offset before giving up any precision."""

    def overflows() -> np.ndarray:
        return np.maximum(abs(low - header.offsets), abs(high - header.offsets)) > _MAX_STEPS * abs(
            header.scales
        )

    unit = abs(header.scales) * 1e6
    centre = np.rint((low + high) / 2 / unit) * unit
    header.offsets = np.where(overflows() | (not keep_offsets), centre, header.offsets)
    if overflows().any():
        while overflows().any():
            header.scales = np.where(overflows(), header.scales * 10, header.scales)
        log.warning("the cloud is too wide for its LAS scale, which is now %s", header.scales.tolist())
