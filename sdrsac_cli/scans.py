"""Loading a cloud, from a file or an array, ready for registration."""

import itertools
import logging
import os
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sdrsac_cli.errors import ConfigError, InputError
from sdrsac_cli.geometry.points import finite_rows
from sdrsac_cli.io.cloud import CHUNK_ROWS
from sdrsac_cli.io.clouds import read_cloud, split_scans
from sdrsac_cli.io.files import Malformed
from sdrsac_cli.io.frames import CoordinateSystem
from sdrsac_cli.io.held import held_cloud
from sdrsac_cli.io.keep import kept_rows, needs_fields
from sdrsac_cli.io.selection import EVERYTHING, Selection
from sdrsac_cli.io.suspicions import degrees_fault, pile_fault, units_fault
from sdrsac_cli.registration.scan.prepared import PreparedScan, prepare
from sdrsac_cli.runtime.threads import lazy

log = logging.getLogger(__name__)

ON_THE_SPOT = 0.05  # of a scan's radius


@dataclass(frozen=True, repr=False, eq=False)
class Scan:
    """Depends on no setting and no partner, so a batch may reuse it."""

    name: str | None  # the path as given; None for an array
    usable: np.ndarray | None  # a mask of the rows that are finite and not withheld; None if all are
    prepared: PreparedScan
    read_seconds: float
    prepare_seconds: float
    selection: Selection = EVERYTHING[0]
    columns_note: str = ""  # which columns were taken, unless simply x, y and z
    kept: PreparedScan | None = None  # the points that meet `selection.keep`, unless all do
    system: CoordinateSystem | None = None
    header: tuple[str, ...] = ()  # a table's names, or empty ones, for all its columns

    @property
    def deciding(self) -> PreparedScan:
        """What the pose is found from. Counts, saved clouds and reports are of `prepared`."""
        return self.kept or self.prepared

    def labels(self) -> np.ndarray | None:
        """One for each row as stored. The file is read again for them."""
        from sdrsac_cli.io.sidecars.paired_points import read_labels

        return read_labels(self.name, self.selection.columns) if self.name else None

    @property
    def dropped(self) -> int:
        return 0 if self.usable is None else len(self.usable) - int(np.count_nonzero(self.usable))

    @property
    def points(self) -> np.ndarray:
        """The usable rows. They are put back in order on each call, since a big scan is held only once."""
        return self.prepared.tree.given_points() if self.prepared.vertices is None else self.prepared.vertices

    @lazy
    def mark(self) -> bytes:
        from sdrsac_cli.io.sidecars.inputs import mark_of

        return mark_of(self.points)

    @property
    def surface_points(self) -> np.ndarray:
        """What to draw: the points, or samples of the faces where the vertices would not show them."""
        return self.prepared.tree.given_points()

    @property
    def rows(self) -> np.ndarray:
        """All rows as stored, which is what a match's row number refers to. Unusable ones are NaN."""
        return _with_gaps(self.points, self.usable)

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in (self.prepared, self.kept, self.usable) if part is not None)


class Unprepared(NamedTuple):
    name: str | None
    label: str  # what messages call it
    usable: np.ndarray | None
    points: np.ndarray  # the usable rows, in an array that `prepare_scan` takes over
    seconds: float
    polygons: np.ndarray | None = None  # of rows as stored
    selection: Selection = EVERYTHING[0]
    columns_note: str = ""
    is_kept: np.ndarray | None = None  # a mask of `points`; None if all are
    shade: np.ndarray | None = None  # of the usable rows
    normals: np.ndarray | None = None  # of the usable rows
    station: np.ndarray | None = None  # as the file states it
    system: CoordinateSystem | None = None
    header: tuple[str, ...] = ()

    @property
    def rows(self) -> np.ndarray:
        return _with_gaps(self.points, self.usable)


def load_scan(cloud: Any, selection: Selection = EVERYTHING[0]) -> Scan:
    return prepare_scan(read_scan(cloud, selection))


def loaded(scan: Scan, selection: Selection, role: str) -> Scan:
    """One that is prepared already, and whose points are therefore chosen."""
    if not set(selection.keep) <= set(scan.selection.keep):
        raise ConfigError(f"the {role} is loaded already, so give keep, inside and outside to load()")
    return scan


def read_scan(cloud: Any, selection: Selection = EVERYTHING[0], role: str = "cloud") -> Unprepared:
    """`cloud` is a path, or an array or an object, which messages call by its `role`."""
    start = time.perf_counter()
    name = os.fspath(cloud) if isinstance(cloud, str | os.PathLike) else None
    label = f"the {role} array" if name is None else name
    columns, keep = selection
    with_fields = needs_fields(keep)
    stored = (
        held_cloud(cloud, label, columns, with_fields)
        if name is None
        else read_cloud(name, columns, with_fields)
    )
    if fault := degrees_fault(stored) or units_fault(stored):
        raise InputError(f"{label}: {fault}")
    if name and (fault := pile_fault(stored, name)) and not _stand_apart(name):
        raise InputError(f"{label}: {fault}")
    usable, total = finite_rows(stored.points), len(stored.points)
    withheld = 0 if stored.withheld is None else int(stored.withheld.sum())
    if stored.withheld is not None and withheld:
        usable &= ~stored.withheld
        log.warning("%s: %d of %d points are withheld, and take no part", label, withheld, total)
    try:
        is_kept = kept_rows(stored, keep)[usable] if keep else None
    except Malformed as error:
        raise InputError(f"{label}: {error}") from None
    points = _close_gaps(np.require(stored.points, requirements=["C", "W"]), usable)
    if dropped := total - len(points) - withheld:
        log.warning("%s: dropped %d of %d rows that are NaN or infinite", label, dropped, total)
    log.debug("read %s: %d points", label, len(points))
    return Unprepared(
        name,
        label,
        usable if len(points) < total else None,
        points,
        time.perf_counter() - start,
        stored.polygons,
        selection,
        str(stored.taken) if stored.taken and (columns or not stored.taken.is_plain) else "",
        None if is_kept is None or is_kept.all() else is_kept,
        None if stored.shade is None else stored.shade[usable],
        None if stored.normals is None else stored.normals[usable],
        np.array(viewpoint) if any(viewpoint := stored.frame.viewpoint[:3]) else stored.station,
        system=stored.frame.system,
        header=stored.taken.names if stored.taken else (),
    )


def _stand_apart(file: str) -> bool:
    """Whether all its scans but one show a station away from the origin, as registered ones do."""
    scans = (load_scan(name).prepared for name in split_scans(file))
    unmoved = (s for s in scans if s.station is None or np.linalg.norm(s.station) < ON_THE_SPOT * s.radius)
    return len(list(itertools.islice(unmoved, 2))) < 2


def prepare_scan(read: Unprepared) -> Scan:
    start = time.perf_counter()
    kept = None
    if read.is_kept is not None:  # first, because preparing reorders the points
        usable = np.ones(len(read.points), dtype=bool) if read.usable is None else read.usable.copy()
        usable[usable] = read.is_kept
        conditions, count = " and ".join(map(str, read.selection.keep)), np.count_nonzero(read.is_kept)
        label = f"{read.label}, where {conditions} keeps {count:,} of {len(read.points):,} points"
        shade, normals = (None if each is None else each[read.is_kept] for each in (read.shade, read.normals))
        kept = _prepared(
            read._replace(
                label=label, usable=usable, points=read.points[read.is_kept], shade=shade, normals=normals
            )
        )
    prepared, seconds = _prepared(read), time.perf_counter() - start
    return Scan(
        read.name,
        read.usable,
        prepared,
        read.seconds,
        seconds,
        read.selection,
        read.columns_note,
        kept,
        system=read.system,
        header=read.header,
    )


def _prepared(read: Unprepared) -> PreparedScan:
    try:
        if read.polygons is None or not len(read.points):
            return prepare(
                read.points, overwrite=True, intensity=read.shade, station=read.station, normals=read.normals
            )
        from sdrsac_cli.registration.scan.faces import prepare_mesh

        return prepare_mesh(read.rows, read.polygons, read.label)
    except InputError as error:
        raise InputError(f"{read.label}: {error}") from None


def _close_gaps(rows: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Move the usable rows to the front, in place, and return them."""
    if usable.all():
        return rows
    end = 0
    for start in range(0, len(rows), CHUNK_ROWS):
        kept = rows[start : start + CHUNK_ROWS][usable[start : start + CHUNK_ROWS]]
        rows[end : end + len(kept)] = kept
        end += len(kept)
    return rows[:end] if 2 * end > len(rows) else rows[:end].copy()


def _with_gaps(points: np.ndarray, usable: np.ndarray | None) -> np.ndarray:
    if usable is None:
        return points
    rows = np.full((len(usable), 3), np.nan)
    rows[usable] = points
    return rows
