"""What the user adds to the scans: picked points, poses of pairs, and the poses of an earlier merge."""

import filecmp
import io
import json
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from sdrsac_cli.errors import InputError, SdrsacError
from sdrsac_cli.geometry.points import finite_rows
from sdrsac_cli.io.clouds import read_points
from sdrsac_cli.io.files import Malformed, PathLike, most_bytes, quoted, reading
from sdrsac_cli.io.sidecars.matrix import as_matrix, read_saved
from sdrsac_cli.io.sidecars.sheets import find_header, records
from sdrsac_cli.io.text.decoding import read_text
from sdrsac_cli.io.text.numbers import Notation
from sdrsac_cli.record import SCHEMA
from sdrsac_cli.runtime.scan_names import file_of, parse_name, real_name, stem_of

PICKED, SURVEYED = ("x", "y", "z"), ("east", "north", "height")
LINE = 0.02  # of their length: points that keep so near to a line leave the turn about it free

log = logging.getLogger(__name__)


class Pick(NamedTuple):
    """A row of the control file. What it says of its point holds for every pick of that point."""

    scan: int
    name: str  # of the scan, as the row has it
    point: str
    picked: np.ndarray  # in the scan's file
    surveyed: np.ndarray | None = None
    is_check: bool = False

    @property
    def is_control(self) -> bool:
        return self.surveyed is not None and not self.is_check


class Vouched(NamedTuple):
    file: str
    source: int
    target: int
    record: dict[str, Any]  # with the chosen pose as its `transform`
    is_rough: bool  # a further candidate, which has had no last fit


class Fixed(NamedTuple):
    transform: np.ndarray
    uncertainty: float | None = None


class Given(NamedTuple):
    """Scans go by their numbers."""

    picks: Sequence[Pick] = ()
    links: Sequence[Vouched] = ()
    fixed: Mapping[int, Fixed] = {}
    control_file: str = "control"

    @property
    def sets_frame(self) -> bool:
        return bool(self.fixed) or any(pick.is_control for pick in self.picks)


def read_given(
    paths: Sequence[str],
    control: PathLike | None = None,
    links: Iterable[PathLike] = (),
    fix: PathLike | None = None,
    motion: str = "rigid",
) -> Given:
    fixed = _read_fixed(fix, paths) if fix else {}
    picks = _read_picks(control, paths) if control else []
    if not fixed and any(pick.surveyed is not None for pick in picks):
        points = {pick.point: pick.surveyed for pick in picks if pick.is_control}
        if lack := lack_of(np.reshape([*points.values()], (-1, 3)), motion):
            raise InputError(f"{control}: its control points cannot place the model: {lack}")
    return Given(picks, [_read_link(os.fspath(link), paths) for link in links], fixed, str(control))


def lack_of(points: np.ndarray, motion: str) -> str:
    """Why these points cannot fix a pose, if they cannot."""
    needed = {"rigid": 3, "level": 2, "shift": 1}[motion]
    if len(points) < needed:
        return f"it takes {needed} besides any check points, not {len(points)}"
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if needed > 1 and extents[needed - 2] <= LINE * extents[0]:
        return "they lie on one line, which leaves the turn about it free. Add one off that line"
    return ""


def _read_picks(file: PathLike, paths: Sequence[str]) -> list[Pick]:
    with reading(file):
        rows = _table(read_text(file, most_bytes(file)))
        notation = Notation.of(row.get(name, "") for row in rows.values() for name in (*PICKED, *SURVEYED))
        picks: dict[tuple[int, str], Pick] = {}
        surveyed: dict[str, Pick] = {}
        for line, row in rows.items():
            pick = _pick(row, line, notation, paths)
            if picks.setdefault((pick.scan, pick.point), pick) is not pick:
                raise Malformed(f"line {line}: {quoted(pick.point)} is picked in {pick.name} a second time")
            if pick.surveyed is not None:
                first = surveyed.setdefault(pick.point, pick)
                if first.is_check != pick.is_check or not np.array_equal(first.surveyed, pick.surveyed):  # type: ignore[arg-type]
                    raise Malformed(
                        f"line {line}: {quoted(pick.point)} had another east, north, height or check before"
                    )
        if not picks:
            raise Malformed("has a header but no points")
        firsts = [surveyed.get(pick.point, pick) for pick in picks.values()]
        for pick, first in zip(picks.values(), firsts, strict=True):
            if pick.is_check and not (first.is_check and first.surveyed is not None):
                raise Malformed(
                    f"{quoted(pick.point)} is a check point, so its row needs east, north and height"
                )
    return [
        pick._replace(surveyed=first.surveyed, is_check=first.is_check)
        for pick, first in zip(picks.values(), firsts, strict=True)
    ]


def _table(text: str) -> dict[int, dict[str, str]]:
    """The rows by their line numbers."""
    lines = io.StringIO(text).readlines()
    header = find_header(lines, {"scan", "point"}) or find_header(lines, {"scan"}, ",;\t")
    rows = {line: cells for line, cells in records(lines, header) if any(cells)} if header else {}
    names = header.names if header else []
    # Under other names, surveyed coordinates would be passed over, and control points taken for ties.
    is_surveyed = any(
        name.startswith(("east", "north", "height", "elev")) or name in ("e", "n", "h") for name in names
    )
    for name in ("scan", "point", *PICKED, *SURVEYED * is_surveyed):
        if names.count(name) != 1:
            raise Malformed(
                f"its header needs one column named {name}. They are scan, point, x, y, z, and for surveyed "
                "points east, north, height and check"
            )
    for line, cells in rows.items():
        if any(cells[len(names) :]):
            raise Malformed(f"line {line}: has {len(cells)} cells, but the header has {len(names)}")
    return {line: dict(zip(names, cells + [""] * len(names), strict=False)) for line, cells in rows.items()}


def _pick(row: Mapping[str, str], line: int, notation: Notation, paths: Sequence[str]) -> Pick:
    picked, surveyed = (
        np.array(notation.parse_row((row.get(name, "") for name in names), line))
        for names in (PICKED, SURVEYED)
    )
    if not row["point"] or not (np.abs(picked) < 1e100).all():
        raise Malformed(f"line {line}: needs a point's name, and its x, y and z")
    is_surveyed = not np.isnan(surveyed).all()
    if is_surveyed and not (np.abs(surveyed) < 1e100).all():
        raise Malformed(f"line {line}: needs all of east, north and height, or none of them")
    if (check := row.get("check", "").lower()) not in ("", "0", "1", "0.0", "1.0", "false", "true"):
        raise Malformed(f"line {line}: check is {quoted(check)}, but should be 1, 0 or empty")
    name = row["scan"]
    found = _named(name, paths) or [number for number, path in enumerate(paths) if stem_of(path) == name]
    if len(found) != 1:
        which = f"could be {paths[found[0]]} or {paths[found[1]]}" if found else "is none of the scans"
        raise Malformed(f"line {line}: {quoted(name)} {which}")
    return Pick(
        found[0], name, row["point"], picked, surveyed if is_surveyed else None, check[:1] in ("1", "t")
    )


def _read_link(file: str, paths: Sequence[str]) -> Vouched:
    values, record = read_saved(file)
    names = record.get("source"), record.get("target")
    if not all(isinstance(name, str) for name in names) or not isinstance(record.get("config", {}), dict):
        raise InputError(
            f"{file}: does not name its two scans. Give a record, as from `sdrsac register -o FILE.json`"
        )
    source, target = (
        _stored(record[side], paths, file, record.get(f"{side}_points")) for side in ("source", "target")
    )
    if source is None or target is None or source == target:
        raise InputError(f"{file}: links {names[0]} to {names[1]}, which are not two of the scans")
    transform = as_matrix(values, file)
    if record.get("schema") != SCHEMA:  # from CSV or another program, so only the pose is sure to be usable
        record = {}
    is_rough = (parse_name(file).number or 1) > 1
    return Vouched(file, source, target, record | {"transform": transform.tolist()}, is_rough)


def _read_fixed(file: PathLike, paths: Sequence[str]) -> dict[int, Fixed]:
    fixed: dict[int, Fixed] = {}
    with reading(file):
        try:
            model = json.loads(read_text(file, most_bytes(file)))
            placed = [scan for scan in model["scans"] if scan["transform"]]
            counts = {
                pair[side]: pair.get(f"{side}_points")
                for pair in model.get("pairs", ())
                for side in ("source", "target")
            }
            names = {real_name(scan["path"]) for scan in placed}
            for scan in placed:
                number = _stored(scan["path"], paths, str(file), counts.get(scan["path"]))
                if number is None or (real_name(paths[number]) in names - {real_name(scan["path"])}):
                    continue
                if scan["component"]:
                    log.warning("%s: %s is not fixed, as it lies outside component 0", file, scan["path"])
                    continue
                transform = as_matrix(scan["transform"], f"{file}: {scan['path']}")
                own = Fixed(transform, scan.get("uncertainty") and float(scan["uncertainty"]))
                if fixed.setdefault(number, own) is not own:
                    raise Malformed(
                        f"several of its scans could be {paths[number]}. Merge from the same folder"
                    )
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise Malformed("is not the JSON that `sdrsac merge` writes") from None
        if not fixed:
            raise Malformed(
                "has placed none of these scans. Give the delivered scans along with the new ones"
            )
    return fixed


def _stored(name: str, paths: Sequence[str], file: str, count: int | None) -> int | None:
    """The scan that an earlier run called so, wherever it is now. A new scan may have an old one's name."""
    found = _named(name, paths)
    if os.path.isfile(old := file_of(name)):
        found = [
            each
            for each in found
            if os.path.isfile(now := file_of(paths[each])) and filecmp.cmp(old, now, False)
        ]
    elif count and len(folders := PureWindowsPath(name).parts) > 1:
        found = [
            each for each in found if _folder_of(paths[each]) == folders[-2] or _holds(paths[each], count)
        ]
    if len(found) > 1:
        raise InputError(f"{file}: {name} could be {paths[found[0]]} or {paths[found[1]]}")
    return found[0] if found else None


def _folder_of(path: str) -> str:
    return os.path.basename(os.path.dirname(os.path.abspath(path)))


def _holds(path: str, count: int) -> bool:
    with suppress(SdrsacError):
        return int(finite_rows(read_points(path)).sum()) == count
    return False


def _named(name: str, paths: Sequence[str]) -> list[int]:
    """The same file; or else those of its name that have the most folders in common with it."""
    parts = PureWindowsPath(name).parts[::-1]
    shared = {
        number: len(os.path.commonprefix([parts, PureWindowsPath(os.path.abspath(path)).parts[::-1]]))
        for number, path in enumerate(paths)
        if parts and path.endswith(parts[0])
    }
    same = [number for number in shared if real_name(paths[number]) == real_name(name)]
    return same or [number for number in shared if 0 < shared[number] == max(shared.values())]
