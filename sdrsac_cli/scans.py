"""Loading a cloud, from a file or an array, ready for registration."""

import logging
import os
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sdrsac_cli.errors import InputError
from sdrsac_cli.geometry.points import finite_points
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import read_cloud
from sdrsac_cli.io.suspicions import degrees_fault, warn_of_piled_scans
from sdrsac_cli.registration.preprocess.scan import PreparedScan, prepare

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scan:
    """Depends on no setting and no partner, so a batch may reuse it."""

    name: str | None  # the path as given; None for an array
    rows: np.ndarray  # as stored, which is what a match's row number refers to
    points: np.ndarray  # the finite rows that are not withheld
    prepared: PreparedScan
    read_seconds: float
    prepare_seconds: float

    @property
    def nbytes(self) -> int:
        return (
            self.prepared.nbytes + self.rows.nbytes + (0 if self.points is self.rows else self.points.nbytes)
        )


class Unprepared(NamedTuple):
    name: str | None
    label: str  # what messages call it
    rows: np.ndarray
    points: np.ndarray
    seconds: float


def load_scan(cloud: Any, columns: str | None = None) -> Scan:
    return prepare_scan(read_scan(cloud, columns))


def read_scan(cloud: Any, columns: str | None = None, role: str = "cloud") -> Unprepared:
    """`cloud` is a path or an N×3 array, which messages call by its `role`."""
    start = time.perf_counter()
    name = os.fspath(cloud) if isinstance(cloud, str | os.PathLike) else None
    label = f"the {role} array" if name is None else name
    stored = Cloud(_as_rows(cloud, label)) if name is None else read_cloud(name, columns, with_fields=False)
    if fault := degrees_fault(stored):
        raise InputError(f"{label}: {fault}")
    warn_of_piled_scans(stored, label)
    rows = stored.usable_points()
    points = finite_points(rows)
    withheld = 0 if stored.withheld is None else int(stored.withheld.sum())
    if withheld:
        log.warning("%s: %d of %d points are withheld, and take no part", label, withheld, len(rows))
    if dropped := len(rows) - len(points) - withheld:
        log.warning("%s: dropped %d of %d rows that are NaN or infinite", label, dropped, len(rows))
    return Unprepared(name, label, rows, points, time.perf_counter() - start)


def prepare_scan(read: Unprepared) -> Scan:
    start = time.perf_counter()
    try:
        prepared = prepare(read.points)
    except InputError as error:
        raise InputError(f"{read.label}: {error}") from None
    return Scan(read.name, read.rows, read.points, prepared, read.seconds, time.perf_counter() - start)


def _as_rows(cloud: Any, label: str) -> np.ndarray:
    try:
        rows = np.asarray(cloud, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label}: is not an array of numbers ({error})") from None
    if rows.ndim != 2 or rows.shape[1] != 3:
        raise InputError(f"{label}: must have the shape N×3, but has {rows.shape}")
    return rows
