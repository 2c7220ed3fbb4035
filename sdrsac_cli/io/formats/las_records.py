"""The records of a LAS header that say what its numbers mean: coordinate system and extra bytes."""

from typing import Any

import numpy as np

from sdrsac_cli.io.frames import GEO_KEY_DIRECTORY, CoordinateSystem

PROJECTION = "LASF_Projection"
WKT_RECORD = 2112
EXTRA_BYTES = ("LASF_Spec", 4)

_GEOTIFF_RECORDS = (GEO_KEY_DIRECTORY, 34736, 34737)
# An extra field's description. laspy forgets its no-data value and miscounts its range, so we do those.
_DESCRIPTION_BYTES = 192
_TYPE, _OPTIONS, _NAME = 2, 3, slice(4, 36)
_NO_DATA, _MINIMUM, _MAXIMUM = (1, 40), (2, 64), (4, 88)  # the bit among the options, and the position


def names_system(record: Any) -> bool:
    return record.user_id == PROJECTION or (record.user_id, record.record_id) == ("liblas", WKT_RECORD)


def coordinate_system(header: Any) -> CoordinateSystem | None:
    records = {
        each.record_id: bytes(each.record_data_bytes())
        for each in sorted(filter(names_system, _all_records(header)), key=lambda r: r.user_id == PROJECTION)
    }
    wkt = records.get(WKT_RECORD, b"").strip(b"\0 '").decode(errors="replace")
    has_keys = len(records.get(GEO_KEY_DIRECTORY, b"")) > 8
    geotiff = tuple(
        (number, records[number]) for number in _GEOTIFF_RECORDS if has_keys and number in records
    )
    return CoordinateSystem(wkt, geotiff) if wkt or geotiff else None


def extra_descriptions(header: Any) -> dict[str, bytes]:
    """By the name of the dimension."""
    records = [r.record_data_bytes() for r in header.vlrs if (r.user_id, r.record_id) == EXTRA_BYTES]
    data = b"".join(record for record in records if not len(record) % _DESCRIPTION_BYTES)
    parts = [data[start : start + _DESCRIPTION_BYTES] for start in range(0, len(data), _DESCRIPTION_BYTES)]
    return {part[_NAME].partition(b"\0")[0].decode(errors="replace"): part for part in parts}


def with_name(description: bytes, name: str) -> bytes:
    size = _NAME.stop - _NAME.start
    return description[: _NAME.start] + name.encode()[:size].ljust(size, b"\0") + description[_NAME.stop :]


def scaled(stored: np.ndarray, dimension: Any) -> np.ndarray:
    return stored if dimension.scales is None else stored * dimension.scales + dimension.offsets


def stored_no_data(description: bytes, dimension: Any) -> np.ndarray | None:
    bit, position = _NO_DATA
    if not description[_TYPE] or not description[_OPTIONS] & bit:
        return None
    kind = dimension.dtype.base
    return np.frombuffer(description, f"<{kind.kind}8", dimension.num_elements, position).astype(kind)


def with_true_range(description: bytes, dimension: Any, stored: np.ndarray) -> bytes:
    """The description, with the least and the greatest of these values if it states any."""
    if not description[_TYPE]:  # bytes of no declared type
        return description
    result, columns = bytearray(description), stored.reshape(len(stored), dimension.num_elements).T
    none = stored_no_data(description, dimension)
    valid = [
        column[(column == column) & (True if none is None else column != none[place])]
        for place, column in enumerate(columns)
    ]
    for (bit, position), extreme in ((_MINIMUM, np.min), (_MAXIMUM, np.max)):
        if not all(map(len, valid)):
            result[_OPTIONS] &= ~bit
        elif result[_OPTIONS] & bit:
            data = np.array(list(map(extreme, valid)), f"<{stored.dtype.kind}8").tobytes()
            result[position : position + len(data)] = data
    return bytes(result)


def _all_records(header: Any) -> list[Any]:
    return [*header.vlrs, *(header.evlrs or ())]
