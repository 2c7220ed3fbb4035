"""A merge in words and figures: the summary and the tables of its report."""

import colorsys
import math
import os
import urllib.parse
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sdrsac_cli.geometry.points import enclosing_ball
from sdrsac_cli.io.sidecars.placed import model_frame
from sdrsac_cli.io.sidecars.records import record_json
from sdrsac_cli.multiway.model import ControlEntry, Model, PairEntry, ScanEntry
from sdrsac_cli.report.batch import pair_pictures
from sdrsac_cli.report.candidates import shell_line
from sdrsac_cli.report.page import Cell, Page, Row
from sdrsac_cli.report.preview import Preview
from sdrsac_cli.report.wording import MISSING, cause_remark, describe
from sdrsac_cli.runtime.printable import printable

SCAN_HEADINGS = ("Status", "Scan", "x", "y", "z", "Uncertainty", "Links")
CONTROL_HEADINGS = ("Kind", "Point", "x", "y", "z", "Δx", "Δy", "Δz", "Residual")
PAIR_HEADINGS = ("Link", "Pair", "Confidence", "Overlap", "Uncertainty", "Surface residual", "Misclosure")
# In the order of the tables, each with the status whose colour it takes.
SCAN_GROUPS = {"error": "error", "unplaced": "failed", "placed": "aligned"}
PAIR_GROUPS = {"error": "error", "rejected": "failed", "used": "aligned", "unused": "plain"}
CONTROL_GROUPS = {"unused": "failed", "control": "aligned", "check": "ambiguous", "tie": "plain"}
REJECTIONS = {
    None: "The model uses this link.",
    "no_pose": "Not used: the pair gave no pose that holds its scans together.",
    "unconfirmed": "Not used: it is doubtful, and too few independent links confirm it.",
    "breaks_cycles": "Not used: the other links put these two scans elsewhere.",
    "contested": "Not used: other links contradict it, and neither side is clearly stronger.",
    "clashes": "Not used: it would make scans cut through each other.",
    "tilted": "Not used: it would tilt scans that are said to be level.",
}
HUES = 23
Previews = list[Preview | str | None]
Length = Callable[[float | None], Cell]


def table(headings: Sequence[str], rows: list[Row], groups: dict[str, str]) -> tuple[Any, ...]:
    rows = sorted(rows, key=lambda row: list(groups).index(row.group))
    return headings, rows, Counter(row.group for row in rows)


def _badge(group: str, groups: dict[str, str]) -> Cell:
    return Cell(group, list(groups).index(group), badge=groups[group])


def length_cells(model: Model, previews: Previews) -> Length:
    """All with the same decimals: millimetres for a building, and two digits of a usual surface residual."""
    sizes = [enclosing_ball(each.core)[1] / 1000 for each in previews if isinstance(each, Preview)]
    residuals = [each for pair in model.pairs if pair["used"] and (each := pair["surface_residual"])]
    finest = max(min(np.median(residuals or [np.inf]), size := np.median(sizes or [1]) or 1), size / 100)
    decimals = max(0, 1 - int(np.floor(np.log10(finest))))
    return lambda value: Cell(
        MISSING if value is None else f"{round(value, decimals) + 0:.{decimals}f}", value
    )


def summary_of(model: Model, length: Length) -> dict[str, str]:
    def spread(values: list[float]) -> str:
        rms = float(np.sqrt(np.mean(np.square(values))))
        return f"RMS {length(rms).text}, most {length(max(values)).text}"

    used, system = (
        [pair for pair in model.pairs if pair["used"]],
        model_frame(model.scans, 0, model.crs).system,
    )
    groups = Counter(map(group_of, model.pairs))
    summary = {
        "Coordinate system": printable(system.name) if system else "Not named",
        "Links": f"{len(used):,} used, {groups['rejected']:,} rejected, of {len(model.pairs):,} pairs tried",
        "Stations that one link holds": str(sum(scan["links"] == 1 for scan in model.scans)),
    }
    figures = {
        "Stations' uncertainty": [each for scan in model.scans if (each := scan["uncertainty"])],
        "Misclosure": [each for pair in used if (each := pair["residual"]) is not None],
    }
    for kind in ("control", "check", "tie"):
        rows = [row for row in model.control if use_of(row) == kind and row["residual"]]
        figures[f"{kind.title()} residuals, of {len(rows)}"] = [
            math.hypot(*row["residual"] or ()) for row in rows
        ]
    if unused := sum(use_of(row) == "unused" for row in model.control):
        summary["Picked points left out"] = str(unused)
    return summary | {label: spread(values) for label, values in figures.items() if values}


def link_remedies(model: Model, columns: str | None, command: Sequence[str]) -> list[dict[str, str]]:
    """For each unplaced scan, and each component but the first: its likeliest pair, and how to use it."""
    found: dict[object, list[tuple[int, PairEntry]]] = {}
    for number, scan in enumerate(model.scans):
        if scan["candidate"] is not None:
            found.setdefault(scan["component"] or (number,), []).append(
                (number, model.pairs[scan["candidate"]])
            )
    remedies = []
    for number, pair in (max(each, key=lambda one: one[1]["confidence"]) for each in found.values()):
        other, scan = pair["source_scan"] + pair["target_scan"] - number, model.scans[number]
        group = f", and with it component {scan['component']}," if scan["component"] else ""
        text = (
            f"Scan {label_of(number, scan)}{group} fits scan {label_of(other, model.scans[other])} best, "
            f"with a confidence of {pair['confidence']:.2f}."
        )
        name, record = f"link{number}.json", pair | {"residual": pair["surface_residual"]}
        files = (
            os.path.join(".", path) if path[0] == "-" else path
            for path in map(str, (pair["source"], pair["target"]))
        )
        chosen = {"--up": pair["config"].get("up"), "--columns": columns}
        options = [word for option, value in chosen.items() if value for word in (option, value)]
        search = ["sdrsac", "register", *files, *options, "-o", name, "--report", f"link{number}.html"]
        remedies.append(
            {
                "text": text,
                "name": name,
                "record": urllib.parse.quote(record_json(record)),
                "accept": shell_line([*(command or ["sdrsac", "merge", "..."]), "--link", name]),
                "search": shell_line(search),
            }
        )
    return remedies


def scan_colour(number: int) -> str:
    """Scans with near numbers get distant hues."""
    hue = number * 9 % HUES
    channels = colorsys.hls_to_rgb((0.58 + hue / HUES) % 1, 0.42 + 0.1 * (hue % 2), 0.7)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


def label_of(number: int, scan: ScanEntry) -> str:
    return printable(f"{number}: {Path(scan['path']).name}")


def group_of(pair: PairEntry) -> str:
    """A doubtful pair that goes unused is routine, since most pairs do not overlap."""
    return "used" if pair["used"] else {"error": "error", "aligned": "rejected"}.get(pair["status"], "unused")


def use_of(row: ControlEntry) -> str:
    return row["kind"] if row["used"] or row["kind"] == "check" else "unused"


def scan_row(number: int, scan: ScanEntry, at: np.ndarray | None, is_centre: bool, length: Length) -> Row:
    status, name = scan["status"], label_of(number, scan) + " *" * is_centre
    remarks = [f"In component {scan['component']}."] * bool(scan["component"]) + ["Fixed."] * scan["fixed"]
    remarks += [printable(scan["reason"])] * (scan["links"] < 2 and not scan["fixed"])
    swatch = scan_colour(number) if status == "placed" else ""
    cells = [
        _badge(status, SCAN_GROUPS),
        Cell(name, number, paths=(printable(scan["path"]),), remark=" ".join(remarks), swatch=swatch),
        *map(length, [*([None] * 3 if at is None else at.tolist()), scan["uncertainty"]]),
        Cell(str(scan["links"]), scan["links"]),
    ]
    return Row(label_of(number, scan), status, cells)


def control_row(row: ControlEntry, length: Length) -> Row:
    use, residual = use_of(row), row["residual"]
    remark = f"In {row['scan']}. {row['reason'] if use == 'unused' or not residual else ''}"
    values = [
        *(row["position"] or (None,) * 3),
        *(residual or (None,) * 3),
        math.hypot(*residual) if residual else None,
    ]
    point = Cell(printable(row["point"]), remark=printable(remark.strip()))
    return Row("", use, [_badge(use, CONTROL_GROUPS), point, *map(length, values)])


def pair_row(page: Page, key: str, pair: PairEntry, model: Model, previews: Previews, length: Length) -> Row:
    group, overlap, ends = group_of(pair), pair["overlap"], (pair["source_scan"], pair["target_scan"])
    record = pair.copy()
    record["residual"] = pair["surface_residual"]
    text = describe(record) | {
        "use": REJECTIONS[pair["rejection"]] + " The user vouches for it." * pair["vouched"]
    }
    source, target = (model.scans[number] for number in ends)
    others = {}
    if source["transform"] and target["transform"] and source["component"] == target["component"]:
        others["In the model"] = np.linalg.solve(target["transform"], source["transform"])
    page.blocks[key] = {
        "text": text,
        **pair_pictures(page, pair, previews[ends[0]], previews[ends[1]], others),
    }
    cells = [
        _badge(group, PAIR_GROUPS),
        Cell(
            text["id"],
            remark=text["reason"]
            if group == "error"
            else text["use"] * (group == "rejected" or pair["vouched"]),
        ),
        Cell(text["confidence"], pair["confidence"], remark=cause_remark(pair)),
        Cell(MISSING if overlap is None else f"{overlap:.0%}", overlap),
        *map(length, (pair["uncertainty"], pair["surface_residual"], pair["residual"])),
    ]
    return Row(key, group, cells)
