"""LAS and LAZ. A cloud that came from LAS keeps its header; any other becomes LAS 1.4."""

import copy
import filecmp
import logging
import os
import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import laspy
import numpy as np

from sdrsac_cli.errors import OutputError
from sdrsac_cli.geometry.points import bounds, finite_rows
from sdrsac_cli.io.cloud import CHUNK_ROWS, Cloud, fine_steps
from sdrsac_cli.io.fields import Fields
from sdrsac_cli.io.formats.las_dimensions import FIRST_WKT_FORMAT, Dimensions, choose_dimensions
from sdrsac_cli.io.formats.las_records import (
    EXTRA_BYTES,
    PROJECTION,
    WKT_RECORD,
    coordinate_system,
    extra_descriptions,
    names_system,
    with_true_range,
)
from sdrsac_cli.io.formats.laz_threads import has_laz_threads
from sdrsac_cli.io.frames import CoordinateSystem
from sdrsac_cli.io.safe import atomic_path

log = logging.getLogger(__name__)

_MAX_STEPS = 2**31 - 2
_MAX_RECORD_BYTES = 65535
_WEEK_SECONDS = 604_800


def write(cloud: Cloud, temporary: Path, path: Path) -> list[str]:
    finite = finite_rows(cloud.points)  # LAS has no NaN
    lost = [] if finite.all() else [f"{np.count_nonzero(~finite):,} rows that are not finite"]
    if lost:
        cloud = replace(
            cloud,
            points=cloud.points[finite],
            fields={name: values[finite] for name, values in cloud.fields.items()},
        )
    dimensions = choose_dimensions(cloud)
    header = _header(cloud, dimensions)
    _name_system(header, cloud.frame.system, path)
    _place_grid(header, cloud, path)
    _describe_extra(header, dimensions)
    waveforms = _settle_waveforms(header, cloud, path, lost)
    stored = {"": cloud.points} | dimensions.stored
    batches = cloud.batches(stored, lambda part: {"": part.points} | choose_dimensions(part).stored)
    records = (record for batch in batches for record in _records(header, batch))
    _write_file(temporary, header, records, path.suffix.lower() == ".laz" and _compresses(dimensions, path))
    if waveforms:
        with atomic_path(path.with_suffix(".wdp")) as partial:
            shutil.copyfile(waveforms, partial)
    return lost + dimensions.lost


def _records(header: Any, stored: Fields) -> Iterator[Any]:
    """The points are under the empty name."""
    for start in range(0, len(stored[""]), 4 * CHUNK_ROWS):
        chunk = {name: values[start : start + 4 * CHUNK_ROWS] for name, values in stored.items()}
        steps = np.rint((chunk.pop("") - header.offsets) / header.scales)
        record = laspy.PackedPointRecord.zeros(len(steps), header.point_format)
        record.array["X"], record.array["Y"], record.array["Z"] = steps.T
        for name, values in chunk.items():  # laspy's view would scale the extra ones again
            (record if header.point_format.dimension_by_name(name).is_standard else record.array)[name] = (
                values
            )
        yield record


def _compresses(dimensions: Dimensions, path: Path) -> bool:
    """lazrs 0.8 writes old wave packets that LASzip refuses, and garbles new ones of several channels."""
    kind, channels = dimensions.point_format, dimensions.stored.get("scanner_channel", ())
    if not kind.has_waveform_packet or (kind.id >= FIRST_WKT_FORMAT and len(np.unique(channels)) < 2):
        return True
    log.warning("%s: is left uncompressed, because the compressor would damage its waveform fields", path)
    return False


def _write_file(path: Path, header: Any, records: Iterator[Any], is_compressed: bool) -> None:
    lazrs = laspy.LazBackend.LazrsParallel if has_laz_threads() else laspy.LazBackend.Lazrs
    backend = lazrs if is_compressed else None
    with open(path, "wb") as stream:
        try:
            with laspy.LasWriter(
                stream, header, laz_backend=backend, closefd=False, encoding_errors="replace"
            ) as writer:
                for record in records:
                    writer.write_points(record)
                if header.evlrs:
                    writer.write_evlrs(header.evlrs)
        except (laspy.LaspyException, RuntimeError, ValueError) as error:  # as lazrs reports a full disk
            raise OSError(str(error)) from None


def _header(cloud: Cloud, dimensions: Dimensions) -> Any:
    if cloud.las is None:
        header = laspy.LasHeader(version="1.4")
        header.generating_software = "sdrsac"
        if (np.abs(dimensions.stored.get("gps_time", 0)) > _WEEK_SECONDS).any():
            header.global_encoding.gps_time_type = laspy.header.GpsTimeType.STANDARD
    else:
        header = copy.deepcopy(cloud.las.header)
        # Spatial indexes no longer fit the moved points.
        _remove_records(header, lambda r: r.user_id == "copc" or (r.user_id, r.record_id) == ("LAStools", 30))
    is_new_format = cloud.las is None or dimensions.point_format.id != header.point_format.id
    minor = max(header.version.minor, 4 if is_new_format else 1)  # laspy cannot write 1.0, which 1.1 extends
    header.set_version_and_point_format(laspy.header.Version(1, minor), dimensions.point_format)
    if is_new_format and dimensions.point_format.id >= FIRST_WKT_FORMAT and not cloud.frame.system:
        header.global_encoding.wkt = True
    return header


def _remove_records(header: Any, is_unwanted: Callable[[Any], bool]) -> None:
    for records in (header.vlrs, header.evlrs or []):
        records[:] = [each for each in records if not is_unwanted(each)]


def _name_system(header: Any, system: CoordinateSystem | None, path: Path) -> None:
    needs_wkt = header.point_format.id >= FIRST_WKT_FORMAT
    if system == coordinate_system(header) and (not needs_wkt or header.global_encoding.wkt):
        return
    _remove_records(header, names_system)
    if system is None:
        return
    as_wkt = bool(system.wkt) and (needs_wkt or not system.geotiff)
    records = [(WKT_RECORD, system.wkt.encode() + b"\0")] if as_wkt else system.geotiff
    if any(len(data) > _MAX_RECORD_BYTES for _, data in records):
        raise OutputError(f"{path}: the coordinate system's description is too long for LAS")
    header.vlrs.extend(laspy.VLR(PROJECTION, number, record_data=data) for number, data in records)
    if header.global_encoding.wkt != as_wkt:  # older laspy toggles a flag that it is told to clear
        header.global_encoding.wkt = as_wkt
    if as_wkt and header.version.minor < 4:
        header.version = laspy.header.Version(1, 4)
    if needs_wkt and not as_wkt:
        log.warning(
            "%s: its coordinate system, %s, is known only as GeoTIFF keys, which some tools ignore in "
            "point format %d",
            path,
            system.name,
            header.point_format.id,
        )


def _describe_extra(header: Any, dimensions: Dimensions) -> None:
    """As a plain record, which laspy leaves alone."""
    descriptions = extra_descriptions(header) | dimensions.descriptions
    data = b"".join(
        with_true_range(descriptions[each.name], each, dimensions.stored[each.name])
        for each in header.point_format.extra_dimensions
    )
    _remove_records(header, lambda each: (each.user_id, each.record_id) == EXTRA_BYTES)
    if data:
        header.vlrs.append(laspy.VLR(*EXTRA_BYTES, "Extra Bytes Record", data))


def _settle_waveforms(header: Any, cloud: Cloud, path: Path, lost: list[str]) -> str | None:
    """Make the header claim only waveforms that it will have. Returns the .wdp file to copy, if any."""
    flags, wanted = header.global_encoding, path.with_suffix(".wdp")
    source = cloud.las.waveform_file if cloud.las else None
    if flags.waveform_data_packets_external and source:
        if not os.path.lexists(wanted):
            return source
        if wanted.is_file() and filecmp.cmp(source, wanted, shallow=False):
            return None
        lost.append(f"waveform samples (another {wanted.name} is in the way)")
    elif flags.waveform_data_packets_external or flags.waveform_data_packets_internal:
        lost.append("waveform samples")
    for flag in ("waveform_data_packets_external", "waveform_data_packets_internal"):
        if getattr(flags, flag):
            setattr(flags, flag, False)
    header.start_of_waveform_data_packet_record = 0
    return None


def _place_grid(header: Any, cloud: Cloud, path: Path) -> None:
    """Coordinates are 32-bit steps from an offset. Move the offset before giving up any precision."""
    low, high = bounds(cloud.points)
    if not np.abs([low, high]).max() < 1e100:
        raise OutputError(f"{path}: the coordinates are too large for LAS")

    def overflows() -> np.ndarray:
        return np.maximum(abs(low - header.offsets), abs(high - header.offsets)) > _MAX_STEPS * header.scales

    header.scales = fine_steps(cloud.points) if cloud.steps is None else cloud.steps.copy()
    # By whole steps, so that points which did not move stay on the grid.
    unit = header.scales * 1e6
    origin = np.where(np.abs(header.offsets) < 1e9 * unit, header.offsets, 0)
    centre = origin + np.rint(((low + high) / 2 - origin) / unit) * unit
    header.offsets = np.where(overflows() | (cloud.las is None), centre, header.offsets)
    if overflows().any():
        while overflows().any():
            header.scales = np.where(overflows(), header.scales * 10, header.scales)
        log.warning(
            "%s: the cloud is too wide for its LAS scale, which is now %s", path, header.scales.tolist()
        )
