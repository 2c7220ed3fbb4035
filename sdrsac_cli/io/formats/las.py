"""LAS and LAZ, through laspy and lazrs. Both trust a file's sizes, so those are checked first."""

import contextlib
import logging
import os
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.io.cloud import CHUNK_ROWS, Cloud, LasOrigin
from sdrsac_cli.io.fields import named
from sdrsac_cli.io.files import Malformed, PathLike, check_count
from sdrsac_cli.io.formats.las_records import coordinate_system, extra_descriptions, scaled, stored_no_data
from sdrsac_cli.io.formats.laz_threads import has_laz_threads
from sdrsac_cli.io.formats.packed import bytes_left
from sdrsac_cli.io.formats.panics import is_panic, unprinted_panics
from sdrsac_cli.io.frames import Frame
from sdrsac_cli.io.growing import GrowingRows
from sdrsac_cli.io.shade import Shading, gives_shade
from sdrsac_cli.runtime.extras import require

logging.getLogger("laspy").addHandler(logging.NullHandler())  # it logs records that it keeps unparsed

_CHUNK_BYTES = 1 << 24
_MOST_CHUNK_BYTES = 1 << 26  # unpacked, for the parallel decoder. Writers make about 2 MB
_LAYERED = 3  # LASzip's compressor for point formats 6 to 10
_LAYERS_BY_ITEM = {
    10: 9,
    11: 1,
    12: 2,
    13: 1,
}  # point, RGB, RGB and NIR, wave packet; extra bytes have one each


def read(path: PathLike, with_fields: bool) -> Cloud:
    with _opened(path) as reader:
        if not with_fields:
            _skip_fields(reader)
        return _read_points(reader, with_fields, path)


def read_frame(path: PathLike) -> Frame:
    with _opened(path) as reader:
        return Frame(coordinate_system(reader.header))


@contextlib.contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    laspy = require("laspy", "las", f"{path}: reading LAS and LAZ")
    with open(path, "rb") as stream:
        size = bytes_left(stream)
        try:
            _check_records(stream, size)
            stream.seek(0)
            reader = laspy.LasReader(stream, closefd=False, laz_backend=laspy.LazBackend.Lazrs)
            header = reader.header
            if header.are_points_compressed and header.point_count:
                require("lazrs", "las", f"{path}: reading LAZ")
                table = _check_chunks(stream, header, size)
                if table and has_laz_threads() and _has_true_table(stream, header, table):
                    reader.laz_backend = laspy.LazBackend.LazrsParallel
            else:
                room = max(size - header.offset_to_point_data, 0)
                check_count(header.point_count, header.point_count * header.point_format.size, room)
            yield reader
        except (Malformed, SdrsacError, MemoryError):
            raise
        except BaseException as error:  # laspy lets built-in errors through, and a Rust panic is no Exception
            if is_panic(error):
                raise Malformed(
                    "is damaged, or compressed in a way that the LAZ decoder cannot read"
                ) from None
            if not isinstance(error, Exception):
                raise
            raise Malformed(f"is truncated or damaged: {' '.join(str(error).split()):.200}") from None


def _skip_fields(reader: Any) -> None:
    """From point format 6 on, each is packed by itself."""
    layers = type(reader.decompression_selection)
    wanted = layers.base() | layers.Z | layers.FLAGS | layers.INTENSITY | layers.RGB
    if any(map(gives_shade, reader.header.point_format.extra_dimension_names)):
        wanted |= layers.ALL_EXTRA_BYTES
    reader.decompression_selection = wanted


def _chunks(reader: Any) -> Iterator[Any]:
    chunks = reader.chunk_iterator(_CHUNK_BYTES // reader.header.point_format.size)
    while True:
        with unprinted_panics() if reader.header.are_points_compressed else contextlib.nullcontext():
            rows = next(chunks, None)
        if rows is None:
            return
        for start in range(0, len(rows), CHUNK_ROWS):
            yield rows[start : start + CHUNK_ROWS]


def _read_points(reader: Any, with_fields: bool, path: PathLike) -> Cloud:
    header = reader.header
    if not (np.isfinite([header.scales, header.offsets]).all() and header.scales.all()):
        raise Malformed("is damaged: its scales and offsets are not usable numbers")
    dimensions = header.point_format.dimensions[3:] if with_fields else []
    points, flags, fields = GrowingRows(), GrowingRows((), bool), list[GrowingRows]()
    shading, shaded = Shading(), list(filter(gives_shade, header.point_format.dimension_names))
    for rows in _chunks(reader):
        steps = zip((rows.X, rows.Y, rows.Z), header.scales, header.offsets, strict=True)
        points.append(np.column_stack([count * scale + offset for count, scale, offset in steps]))
        flags.append(np.array(rows.withheld, bool))
        shading.add({name: rows.array[name] for name in shaded}, len(rows))
        part = [np.asarray((rows if each.is_standard else rows.array)[each.name]) for each in dimensions]
        fields = fields or [GrowingRows(values.shape[1:], values.dtype) for values in part]
        for field, values in zip(fields, part, strict=True):
            field.append(values)
    coordinates, withheld = points.finish(), flags.finish()
    cloud = Cloud(
        coordinates,
        steps=np.abs(header.scales),
        frame=Frame(coordinate_system(header)),
        withheld=withheld if withheld.any() and header.version.minor else None,  # 1.0 has no such flag
        shade=shading.finish(coordinates),
    )
    columns = [field.finish() for field in fields]
    return _with_fields(cloud, header, columns, path) if columns else cloud


def _with_fields(cloud: Cloud, header: Any, columns: list[np.ndarray], path: PathLike) -> Cloud:
    dimensions = header.point_format.dimensions[3:]
    stored = named((each.name, column) for each, column in zip(dimensions, columns, strict=True))
    by_field, descriptions = dict(zip(stored, dimensions, strict=True)), extra_descriptions(header)
    no_data = {
        name: scaled(none, each)
        for name, each in by_field.items()
        if each.name in descriptions and (none := stored_no_data(descriptions[each.name], each)) is not None
    }
    origin = LasOrigin(
        header,
        {name: each.name for name, each in by_field.items()},
        {name: stored[name] for name, each in by_field.items() if each.scales is not None},
        next(filter(os.path.isfile, (os.path.splitext(path)[0] + end for end in (".wdp", ".WDP"))), None),
    )
    fields = {name: scaled(stored[name], each) for name, each in by_field.items()}
    return replace(cloud, fields=fields, no_data=no_data, las=origin)


def _unpack(stream: BinaryIO, offset: int, form: str) -> tuple[int, ...]:
    stream.seek(offset)
    return struct.unpack("<" + form, stream.read(struct.calcsize("<" + form)))


def _check_records(stream: BinaryIO, size: int) -> None:
    """The variable-length records before the points, and the extended ones after them."""
    if stream.read(4) != b"LASF":
        raise Malformed("is not LAS or LAZ: it does not start with 'LASF'")
    start, records = _unpack(stream, 96, "II") if size >= 227 else (size + 1, 0)
    if not 227 + records * 54 <= start <= size:
        raise Malformed("is truncated or damaged: its header does not fit in the file")
    position, extended = _unpack(stream, 235, "QI") if _unpack(stream, 25, "B")[0] >= 4 else (0, 0)
    for _ in range(extended):
        position += 60 + (_unpack(stream, position + 20, "Q")[0] if position + 60 <= size else 0)
        if position > size:
            raise Malformed("is truncated or damaged: its extended records do not fit in the file")


def _check_chunks(stream: BinaryIO, header: Any, size: int) -> int:
    """lazrs aborts the process if it cannot allocate what a chunk, or the table of them, claims.

    Returns where that table starts, or 0 if there is none.
    """
    description = header.vlrs.get("LasZipVlr")[0].record_data
    compressor, chunk_points, item_count = struct.unpack_from("<H10xI16xH", description)
    items = [struct.unpack_from("<HH", description, 34 + 6 * index) for index in range(item_count)]
    start, point_size = header.offset_to_point_data, header.point_format.size
    if sum(item_size for _, item_size in items) != point_size:
        raise Malformed("is damaged: its compressed points differ in size from its header's")
    check_count(header.point_count, 0, size)
    table = 0
    if compressor > 1:  # the oldest has no chunks
        (table,) = _unpack(stream, start, "q")
        if table == -1:  # written to a pipe, so the position comes last
            (table,) = _unpack(stream, size - 8, "q")
        if (
            not start < table <= size - 8
            or (chunks := _unpack(stream, table + 4, "I")[0]) * point_size > size
        ):
            raise Malformed(
                "is truncated or damaged: its table of compressed chunks does not fit in the file"
            )
        if header.point_count > chunks * chunk_points:
            raise Malformed(
                f"is truncated: its header claims {header.point_count:,} points, more than it holds"
            )
    if compressor == _LAYERED:
        layers = sum(_LAYERS_BY_ITEM.get(kind, item_size) for kind, item_size in items)
        position, found = start + 8, 0
        while found < header.point_count:
            count, *layer_sizes = _unpack(stream, position + point_size, f"{layers + 1}I")
            position += point_size + 4 * (layers + 1) + sum(layer_sizes)
            found += count
            if position > table:
                raise Malformed("is damaged: its compressed chunks claim more than the file holds")
    stream.seek(start)
    return table


def _has_true_table(stream: BinaryIO, header: Any, table: int) -> bool:
    """The parallel decoder cuts the file by its table of chunks, and allocates whatever that claims."""
    import lazrs

    description, start = lazrs.LazVlr(header.vlrs.get("LasZipVlr")[0].record_data), stream.tell()
    try:
        with unprinted_panics():
            chunks = lazrs.read_chunk_table(stream, description)
    except lazrs.LazrsError:
        return False
    finally:
        stream.seek(start)
    return (
        len(chunks) > 1
        and sum(size for _, size in chunks) == table - start - 8
        and sum(count for count, _ in chunks) >= header.point_count
        and max(count for count, _ in chunks) * header.point_format.size <= _MOST_CHUNK_BYTES
    )
