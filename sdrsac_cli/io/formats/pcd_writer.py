"""Binary PCD, with the field names and packed colours that PCL expects."""

import logging
from pathlib import Path

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import (
    COLOURS,
    NORMALS,
    Fields,
    ascii_names,
    flattened,
    has_colours,
    holds,
    narrowed,
    unused,
    viewable_colours,
)
from sdrsac_cli.io.formats.packed import write_packed

log = logging.getLogger(__name__)


def write(cloud: Cloud, temporary: Path, path: Path) -> list[str]:
    # PCL's point types take only float32, so doubles are the last resort whatever the source had.
    is_single = cloud.fits_single(1e-5)
    if not is_single:
        log.warning(
            "%s: its coordinates are doubles, to keep their precision. PCL and Open3D expect floats in a "
            "PCD. For Open3D write PLY; for PCL, first shift the cloud to the origin with `sdrsac apply`",
            path,
        )
    lost = [
        name for name, values in cloud.fields.items() if values.dtype.kind not in "fiub" or not values.size
    ]

    def store(part: Cloud) -> Fields:
        fields = {name: values for name, values in part.fields.items() if name not in lost}
        fields = viewable_colours(flattened(fields, widest=3) if part.las else fields)
        points = part.points.astype(np.float32 if is_single else np.float64, copy=False)
        columns = dict(zip("xyz", points.T, strict=True)) | ascii_names(_as_pcl_has_them(fields))
        if "intensity" in fields and not _is_same_decimal(columns["intensity"], fields["intensity"]):
            columns[unused("original_intensity", columns)] = fields["intensity"]
        return columns

    columns, height = store(cloud), cloud.pcd_height if cloud.total % cloud.pcd_height == 0 else 1
    header: dict[str, list] = {
        "VERSION": [0.7],
        "FIELDS": list(columns),
        "SIZE": [values.itemsize for values in columns.values()],
        "TYPE": [values.dtype.kind.upper() for values in columns.values()],
        "COUNT": [values.shape[1] if values.ndim == 2 else 1 for values in columns.values()],
        "WIDTH": [cloud.total // height],
        "HEIGHT": [height],
        "VIEWPOINT": [repr(value).removesuffix(".0") for value in cloud.frame.viewpoint],
        "POINTS": [cloud.total],
        "DATA": ["binary"],
    }
    with open(temporary, "wb") as stream:
        stream.write(b"# .PCD v0.7 - Point Cloud Data file format\n")
        stream.writelines(
            f"{key} {' '.join(map(str, entries))}\n".encode() for key, entries in header.items()
        )
        for batch in cloud.batches(columns, store):
            write_packed(stream, list(batch.values()))
    return lost


def _is_same_decimal(stored: np.ndarray, given: np.ndarray) -> bool:
    """0.37 as a float is still 0.37, though its bits differ from the double's. A sample tells."""
    if stored.dtype == given.dtype or holds(stored.dtype, given):
        return True
    rows = slice(None, None, len(given) // 1000 + 1)
    return np.allclose(stored[rows].astype(str).astype(np.float64), given[rows], 1e-14, 0, equal_nan=True)


def _as_pcl_has_them(fields: Fields) -> Fields:
    fields = {name: narrowed(v, [np.uint8]) if v.dtype == bool else v for name, v in fields.items()}
    converted: Fields = {}
    if has_colours(fields):
        red, green, blue = (fields.pop(name).astype(np.uint32) for name in COLOURS)
        bits = red << 16 | green << 8 | blue
        if "alpha" in fields and fields["alpha"].ndim == 1 and holds(np.uint8, fields["alpha"]):
            converted["rgba"] = bits | fields.pop("alpha").astype(np.uint32) << 24
        else:
            converted["rgb"] = bits.view(np.float32)
    for name, values in fields.items():
        if name in NORMALS or name == "intensity" or values.dtype == np.float16:
            values = values.astype(np.float32) if values.dtype.kind == "f" else narrowed(values, [np.float32])
        elif name == "label":
            values = narrowed(values, [np.uint32])
        name = f"normal_{name[1]}" if name in NORMALS else name
        converted[name + "_" if name in converted else name] = values
    return converted
