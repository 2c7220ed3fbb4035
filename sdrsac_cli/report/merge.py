"""`merge --report`: the registration report, with its plan, model, stations, control and links."""

import colorsys
import math
import os
import urllib.parse
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sdrsac_cli.geometry.points import enclosing_ball, move_with_blas
from sdrsac_cli.io.sidecars.placed import model_frame
from sdrsac_cli.io.sidecars.records import record_json
from sdrsac_cli.multiway.model import ControlEntry, Model, PairEntry, ScanEntry
from sdrsac_cli.report import check_available
from sdrsac_cli.report.batch import pair_pictures
from sdrsac_cli.report.candidates import shell_line
from sdrsac_cli.report.page import Cell, Page, Row
from sdrsac_cli.report.preview import Preview
from sdrsac_cli.report.scans import FEWEST_POINTS, preview_files
from sdrsac_cli.report.site_plan import find_stations, site_plan
from sdrsac_cli.report.viewpoint import choose_viewpoint
from sdrsac_cli.report.views import Layer, framed_view
from sdrsac_cli.report.wording import MISSING, cause_remark, describe
from sdrsac_cli.runtime.printable import printable
from sdrsac_cli.runtime.scan_names import stem_of

MODEL_POINTS = 200_000  # more would make the model slow to turn
SECTION_POINTS = 1_000_000  # a thin section holds about a hundredth of them
SCAN_HEADINGS = ("Status", "Scan", "x", "y", "z", "Uncertainty", "Links")
CONTROL_HEADINGS = ("Kind", "Point", "x", "y", "z", "Δx", "Δy", "Δz", "Residual")
PAIR_HEADINGS = ("Link", "Pair", "Confidence", "Overlap", "Uncertainty", "Surface residual", "Misclosure")
# In the order of the tables, each with the status whose colour it takes.
SCAN_GROUPS = {"error": "error", "unplaced": "failed", "placed": "aligned"}
PAIR_GROUPS = {"error": "error", "rejected": "failed", "used": "aligned", "unused": "plain"}
CONTROL_GROUPS = {"unused": "failed", "control": "aligned", "check": "ambiguous", "tie": "plain"}
LINE_COLOURS = {"used": "#17693a", "rejected": "#e0201b"}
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


def write_merge_report(
    path: str | os.PathLike[str], model: Model, columns: str | None = None, command: Sequence[str] = ()
) -> None:
    """`command` repeats the merge."""
    check_available("report")
    weights = {Path(scan["path"]): 1 for scan in model.scans if scan["status"] != "error"}
    by_path = preview_files(weights, columns, most=SECTION_POINTS // len(model.scans))
    previews: Previews = [by_path.get(Path(scan["path"])) for scan in model.scans]
    page, length = Page(), _length_cells(model, previews)
    views, plans, stations, centred = [], [], dict[int, np.ndarray](), set[int]()
    for component, numbers in enumerate(model.components):
        layers = {
            n: Layer(
                _label(n, model.scans[n]), scan_colour(n), preview, np.array(model.scans[n]["transform"])
            )
            for n in numbers
            if isinstance(preview := previews[n], Preview)
        }
        if layers:
            own, stand_ins = find_stations({n: (model.scans[n]["path"], layers[n]) for n in layers})
            stations, centred = stations | own, centred | stand_ins
            views += _component_views(page, model, layers, own, component)
            plans.append(_plan(model, layers, own, component))
    page.blocks["model"] = {"views": views}
    scan_rows = [
        _scan_row(n, scan, stations.get(n), n in centred, length) for n, scan in enumerate(model.scans)
    ]
    pairs = sorted(model.pairs, key=lambda pair: -(pair["residual"] or 0))
    pair_rows = [_pair_row(page, f"pair-{n}", pair, model, previews, length) for n, pair in enumerate(pairs)]
    page.write(
        path,
        "merge.html",
        components=len(model.components),
        summary=_summary(model, length),
        plans=plans,
        remedies=_remedies(model, columns, command),
        has_centres=bool(centred),
        scans=_table(SCAN_HEADINGS, scan_rows, SCAN_GROUPS),
        control=_table(
            CONTROL_HEADINGS, [_control_row(row, length) for row in model.control], CONTROL_GROUPS
        ),
        pairs=_table(PAIR_HEADINGS, pair_rows, PAIR_GROUPS),
    )


def _table(headings: Sequence[str], rows: list[Row], groups: dict[str, str]) -> tuple[Any, ...]:
    rows = sorted(rows, key=lambda row: list(groups).index(row.group))
    return headings, rows, Counter(row.group for row in rows)


def _badge(group: str, groups: dict[str, str]) -> Cell:
    return Cell(group, list(groups).index(group), badge=groups[group])


def _length_cells(model: Model, previews: Previews) -> Length:
    """All with the same decimals: millimetres for a building, and two digits of a usual surface residual."""
    sizes = [enclosing_ball(each.core)[1] / 1000 for each in previews if isinstance(each, Preview)]
    residuals = [each for pair in model.pairs if pair["used"] and (each := pair["surface_residual"])]
    finest = max(min(np.median(residuals or [np.inf]), size := np.median(sizes or [1]) or 1), size / 100)
    decimals = max(0, 1 - int(np.floor(np.log10(finest))))
    return lambda value: Cell(
        MISSING if value is None else f"{round(value, decimals) + 0:.{decimals}f}", value
    )


def _summary(model: Model, length: Length) -> dict[str, str]:
    def spread(values: list[float]) -> str:
        rms = float(np.sqrt(np.mean(np.square(values))))
        return f"RMS {length(rms).text}, most {length(max(values)).text}"

    used, system = (
        [pair for pair in model.pairs if pair["used"]],
        model_frame(model.scans, 0, model.crs).system,
    )
    groups = Counter(map(_group, model.pairs))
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
        rows = [row for row in model.control if _use_of(row) == kind and row["residual"]]
        figures[f"{kind.title()} residuals, of {len(rows)}"] = [
            math.hypot(*row["residual"] or ()) for row in rows
        ]
    if unused := sum(_use_of(row) == "unused" for row in model.control):
        summary["Picked points left out"] = str(unused)
    return summary | {label: spread(values) for label, values in figures.items() if values}


def _remedies(model: Model, columns: str | None, command: Sequence[str]) -> list[dict[str, str]]:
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
            f"Scan {_label(number, scan)}{group} fits scan {_label(other, model.scans[other])} best, "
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


def _label(number: int, scan: ScanEntry) -> str:
    return printable(f"{number}: {Path(scan['path']).name}")


def _group(pair: PairEntry) -> str:
    """A doubtful pair that goes unused is routine, since most pairs do not overlap."""
    return "used" if pair["used"] else {"error": "error", "aligned": "rejected"}.get(pair["status"], "unused")


def _use_of(row: ControlEntry) -> str:
    return row["kind"] if row["used"] or row["kind"] == "check" else "unused"


def _links(model: Model, numbers: Collection[int]) -> list[tuple[PairEntry, int, int]]:
    """Those to draw between these scans."""
    ends = (
        (pair, pair["source_scan"], pair["target_scan"])
        for pair in model.pairs
        if _group(pair) in LINE_COLOURS
    )
    return [link for link in ends if link[1] in numbers and link[2] in numbers]


def _plan(
    model: Model, layers: dict[int, Layer], stations: dict[int, np.ndarray], component: int
) -> dict[str, Any]:
    links = [("vouched" if pair["vouched"] else _group(pair), a, b) for pair, a, b in _links(model, layers)]
    names = {
        part
        for n in layers
        for path in [model.scans[n]["path"]]
        for part in (path, Path(path).name, stem_of(path))
    }
    marks = {
        (_use_of(row), printable(row["point"])): row["position"]
        for row in model.control
        if row["position"] and (row["scan"] in names or len(model.components) == 1)
    }
    up = "z" if model.crs or model.control else next((pair["config"].get("up") for pair in model.pairs), None)
    title = "Plan" if len(model.components) == 1 else f"Plan of component {component}"
    return site_plan(layers, stations, links, [(*key, at) for key, at in marks.items()], up) | {
        "title": title
    }


def _component_views(
    page: Page, model: Model, layers: dict[int, Layer], stations: dict[int, np.ndarray], component: int
) -> list[dict[str, Any]]:
    """The scans; and, since they would hide it, the graph on its own."""
    viewpoint = choose_viewpoint(next(iter(layers.values())).preview)
    is_alone = len(model.components) == 1
    view = framed_view("Model" if is_alone else f"Component {component}", list(layers.values()), viewpoint)
    assert view.to_common is not None
    to_view = np.linalg.inv(view.to_common)
    nodes = {number: move_with_blas(at, to_view).round(4).tolist() for number, at in stations.items()}
    ends: dict[str, list[Any]] = {group: [] for group in LINE_COLOURS}
    for pair, source, target in _links(model, layers):
        ends[_group(pair)].append([nodes[source], nodes[target]])
    graph = {
        "title": "Links" if is_alone else f"Links of {component}",
        "nodes": list(nodes.values()),
        "lines": [{"name": group, "colour": LINE_COLOURS[group], "ends": ends[group]} for group in ends],
    }
    scans = page.view_data(view, max(MODEL_POINTS // len(layers), FEWEST_POINTS))
    return [scans, scans | graph]


def _scan_row(number: int, scan: ScanEntry, at: np.ndarray | None, is_centre: bool, length: Length) -> Row:
    status, name = scan["status"], _label(number, scan) + " *" * is_centre
    remarks = [f"In component {scan['component']}."] * bool(scan["component"]) + ["Fixed."] * scan["fixed"]
    remarks += [printable(scan["reason"])] * (scan["links"] < 2 and not scan["fixed"])
    swatch = scan_colour(number) if status == "placed" else ""
    cells = [
        _badge(status, SCAN_GROUPS),
        Cell(name, number, paths=(printable(scan["path"]),), remark=" ".join(remarks), swatch=swatch),
        *map(length, [*([None] * 3 if at is None else at.tolist()), scan["uncertainty"]]),
        Cell(str(scan["links"]), scan["links"]),
    ]
    return Row(_label(number, scan), status, cells)


def _control_row(row: ControlEntry, length: Length) -> Row:
    use, residual = _use_of(row), row["residual"]
    remark = f"In {row['scan']}. {row['reason'] if use == 'unused' or not residual else ''}"
    values = [
        *(row["position"] or [None] * 3),
        *([*residual, math.hypot(*residual)] if residual else [None] * 4),
    ]
    point = Cell(printable(row["point"]), remark=printable(remark.strip()))
    return Row("", use, [_badge(use, CONTROL_GROUPS), point, *map(length, values)])


def _pair_row(page: Page, key: str, pair: PairEntry, model: Model, previews: Previews, length: Length) -> Row:
    group, overlap, ends = _group(pair), pair["overlap"], (pair["source_scan"], pair["target_scan"])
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
