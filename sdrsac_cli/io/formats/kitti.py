"""KITTI's Velodyne scans: float32 x, y, z and reflectance, with no header. nuScenes adds the ring."""

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import Fields, holds
from sdrsac_cli.io.files import Malformed, PathLike
from sdrsac_cli.io.formats.packed import bytes_left, read_packed, split_rows
from sdrsac_cli.io.gathering import gathered

_SAMPLE_BYTES = 80 * 4096  # whole rows of either width


def read(path: PathLike, with_fields: bool) -> Cloud:
    with open(path, "rb") as stream:
        size, start = bytes_left(stream), stream.read(_SAMPLE_BYTES)
        if start.startswith(b"CCB"):
            raise Malformed("is in CloudCompare's own format. Export it from there as PLY, LAS or E57")
        width = _row_width(start, size)
        stream.seek(0)
        parts = read_packed(stream, count := size // (4 * width), [np.dtype("<f4")] * width, not with_fields)
        found = gathered(map(_named, parts), count, with_fields)
    return Cloud(found.points, found.fields, is_single=True, shade=found.shade)


def _named(rows: np.ndarray) -> tuple[np.ndarray, Fields]:
    points, columns = split_rows(rows, range(3), range(3, rows.itemsize // 4))
    return points, dict(zip(("intensity", "ring"), columns, strict=False))


def _row_width(start: bytes, size: int) -> int:
    """Any bytes read as floats, so only plausible values show that this is such a file."""
    for width in (4, 5):
        if size % (4 * width):
            continue
        rows = np.frombuffer(start, "<f4").reshape(-1, width)
        sizes = np.abs(rows[np.isfinite(rows) & (rows != 0)])
        is_plausible = (
            not (rows[:, 3] < 0).any()
            and not (sizes > 1e10).any()
            and (sizes < 1e-20).sum() <= len(rows) // 10
        )
        if is_plausible and holds(np.uint8, rows[:, 4:]):
            return width
    if size % 16:
        raise Malformed(f"is truncated or is not a KITTI scan: {size:,} bytes are not whole rows of 16")
    raise Malformed("is not a KITTI scan: its values are not rows of float32 x, y, z and reflectance")
