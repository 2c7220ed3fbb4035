"""The real pairs, and the site and kind of each."""

import csv
import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pairs.case import Case, Recipe

LOGS = "intel|csail|edmonton|freiburg-079|freiburg-campus|infinite-corridor"

# A pattern in "group id", the site, and the kind. The first that fits counts.
SITES = [
    (r"^(?:stanford_bunny|heavy_noise|noise|clutter|sparse|density|piece|strays)", "bunny", "objects"),
    (r"^stanford_dragon", "dragon", "objects"),
    (r"^fgr level_\d+_2[1-5]", "bunny", "objects"),
    (r"^fgr", "fgr", "objects"),
    (r" objects_([a-z]+)", r"\1", "objects"),
    (r"(redkitchen|home_md|hotel3|lab_hj)", r"\1", "rooms"),
    (r"^(tum|hat)", r"\1", "depth_frames"),
    (r"^(eth|kitti|nclt|livox|street|wide_lidar)", r"\1", "lidar"),
    (r"^city_model", "delft", "city_model"),
    (r" (bcts|conifer|delft|chablais|lake)", r"\1", "airborne"),
    (r"^beach", "beach", "beach"),
    (rf"^(?:sweep|submaps).*?({LOGS})", r"\1", "sweeps"),
    (r"^stems_(?:victoria|unrelated)", "victoria", "stems"),
    (r" stems_patterns_([a-z]+)", r"\1", "stems"),
    (r" (atoms_[^_]+)", r"\1", "atoms"),
    (r" (modelnet_[a-z]+)", r"\1", "crops"),
    (r" bones_[^_]+_([^_]+)", r"bones_\1", "crops"),
    (r" ycb_[a-z]+_\d+_(\w+)", r"ycb_\1", "models"),
    (r"^mesh_in_", "lmo", "models"),
    (r" scale_sfm_[a-z]+_([a-z]+)", r"\1", "photogrammetry"),
]


class Row(NamedTuple):
    id: str
    suite: str
    site: str
    kind: str
    case: Case


def read_rows(data: Path, is_project: bool = False) -> list[Row]:
    rows = []
    for path in sorted(data.resolve().glob("*.csv")):
        with open(path, newline="", encoding="utf-8") as file:
            rows += [_row(path, cells, is_project) for cells in csv.DictReader(file)]
    owners = {
        scan: row.site
        for row in rows
        if row.case.truth is not None
        for scan in (row.case.source, row.case.target)
    }
    return [row if row.case.truth is not None else _with_both_sites(row, owners) for row in rows]


def real_recipes(rows: list[Row]) -> list[Recipe]:
    return [Recipe(row.id, row.suite, row.site, "real", partial(_as_listed, row.case)) for row in rows]


def joint_site(*sites: str) -> str:
    return "+".join(sorted(set(sites)))


def _as_listed(case: Case, folder: Path) -> Case:
    return case


def _site_and_kind(text: str) -> tuple[str, str] | None:
    for pattern, site, kind in SITES:
        if found := re.search(pattern, text):
            return found.expand(site), kind
    return None


def _row(path: Path, cells: dict[str, str], is_project: bool) -> Row:
    found = None if is_project else _site_and_kind(f"{cells['group']} {cells['id']}")
    site, kind = found or (cells["group"], "other")
    case = Case(
        source=path.parent / cells["source"],
        target=path.parent / cells["target"],
        truth=np.array(cells["truth"].split(), dtype=float).reshape(4, 4) if cells["truth"] else None,
        probe=np.array(cells["probe"].split() or [0, 0, 0], dtype=float),
        max_deg=float(cells["max_deg"] or 0),
        max_shift=float(cells["max_shift"] or 0),
        settings={"scale": True} if kind == "photogrammetry" else {},
        is_placed="_placed" in cells["id"],
    )
    return Row(cells["id"], path.stem, site, kind, case)


def _with_both_sites(row: Row, owners: dict[Path, str]) -> Row:
    """Strangers belong to the logs that they are named for, or to the sites that use their files."""
    sites = re.findall(LOGS, row.id)
    for scan in (row.case.source, row.case.target):
        room = _site_and_kind(scan.parent.name) if row.kind == "other" else None
        sites.append(owners.get(scan) or (room[0] if room else row.site))
    return row._replace(site=joint_site(*sites))
