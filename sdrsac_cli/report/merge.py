"""`merge --report`: the model coloured by scan, its graph of links, and tables of scans and pairs."""

import colorsys
import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from sdrsac_cli.geometry.points import move_with_blas
from sdrsac_cli.multiway.model import Model, PairEntry, ScanEntry
from sdrsac_cli.report import check_available
from sdrsac_cli.report.batch import pair_pictures
from sdrsac_cli.report.page import Cell, Page, Row
from sdrsac_cli.report.preview import Preview
from sdrsac_cli.report.scans import FEWEST_POINTS, preview_files
from sdrsac_cli.report.viewpoint import choose_viewpoint
from sdrsac_cli.report.views import Layer, framed_view
from sdrsac_cli.report.wording import MISSING, cause_remark, describe
from sdrsac_cli.runtime.printable import printable

MODEL_POINTS = 200_000  # more would make the model slow to turn
SECTION_POINTS = 1_000_000  # a thin section holds about a hundredth of them
SCAN_HEADINGS = ("Status", "Scan", "Number", "Component", "Links")
PAIR_HEADINGS = ("Link", "Pair", "Verdict", "Confidence", "Uncertainty", "Residual")
# In the order of the tables, each with the status whose colour it takes.
SCAN_GROUPS = {"error": "error", "unplaced": "failed", "placed": "aligned"}
PAIR_GROUPS = {"error": "error", "rejected": "failed", "used": "aligned", "unused": "plain"}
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


def write_merge_report(path: str | os.PathLike[str], model: Model, columns: str | None = None) -> None:
    check_available("report")
    weights = {Path(scan["path"]): 1 for scan in model.scans if scan["status"] != "error"}
    by_path = preview_files(weights, columns, most=SECTION_POINTS // len(model.scans))
    previews: Previews = [by_path.get(Path(scan["path"])) for scan in model.scans]
    page = Page()
    views = [_component_views(page, model, previews, number) for number in range(len(model.components))]
    page.blocks["model"] = {"views": [view for pair in views for view in pair]}
    scan_rows = [_scan_row(number, scan) for number, scan in enumerate(model.scans)]
    scan_rows.sort(key=lambda row: list(SCAN_GROUPS).index(row.group))
    pairs = sorted(model.pairs, key=lambda p: (list(PAIR_GROUPS).index(_group(p)), -(p["residual"] or 0)))
    pair_rows = [_pair_row(page, f"pair-{n}", pair, model, previews) for n, pair in enumerate(pairs)]
    page.write(
        path,
        "merge.html",
        components=len(views),
        scans=(SCAN_HEADINGS, scan_rows, Counter(row.group for row in scan_rows)),
        pairs=(PAIR_HEADINGS, pair_rows, Counter(row.group for row in pair_rows)),
    )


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


def _component_views(page: Page, model: Model, previews: Previews, component: int) -> list[dict[str, Any]]:
    """The scans; and, since they would hide it, the graph on its own, with a node at each one's centre."""
    layers = {
        number: Layer(_label(number, scan), scan_colour(number), preview, np.array(scan["transform"]))
        for number, (scan, preview) in enumerate(zip(model.scans, previews, strict=True))
        if scan["component"] == component and isinstance(preview, Preview)
    }
    if not layers:
        return []
    viewpoint = choose_viewpoint(next(iter(layers.values())).preview)
    is_alone = len(model.components) == 1
    view = framed_view("Model" if is_alone else f"Component {component}", list(layers.values()), viewpoint)
    centres = {
        number: move_with_blas(layer.preview.core.mean(axis=0), layer.matrix).round(4).tolist()
        for number, layer in zip(layers, view.layers, strict=True)
    }
    ends: dict[str, list[Any]] = {group: [] for group in LINE_COLOURS}
    for pair in model.pairs:
        if _group(pair) in ends and pair["source_scan"] in centres and pair["target_scan"] in centres:
            ends[_group(pair)].append([centres[pair["source_scan"]], centres[pair["target_scan"]]])
    graph = {
        "title": "Links" if is_alone else f"Links of {component}",
        "nodes": list(centres.values()),
        "lines": [{"name": group, "colour": LINE_COLOURS[group], "ends": ends[group]} for group in ends],
    }
    scans = page.view_data(view, max(MODEL_POINTS // len(layers), FEWEST_POINTS))
    return [scans, scans | graph]


def _scan_row(number: int, scan: ScanEntry) -> Row:
    status, component = scan["status"], scan["component"]
    remark = printable(scan["reason"]) if scan["links"] < 2 else ""
    cells = [
        Cell(status, list(SCAN_GROUPS).index(status), badge=SCAN_GROUPS[status]),
        Cell(printable(Path(scan["path"]).name), paths=(printable(scan["path"]),), remark=remark),
        Cell(str(number), number, swatch=scan_colour(number) if status == "placed" else ""),
        Cell(MISSING if component is None else str(component), component),
        Cell(str(scan["links"]), scan["links"]),
    ]
    return Row(_label(number, scan), status, cells)


def _pair_row(page: Page, key: str, pair: PairEntry, model: Model, previews: Previews) -> Row:
    group, residual, ends = _group(pair), pair["residual"], (pair["source_scan"], pair["target_scan"])
    record = pair.copy()
    record["residual"] = pair["surface_residual"]
    text = describe(record) | {"use": REJECTIONS[pair["rejection"]]}
    source, target = (model.scans[number] for number in ends)
    others = {}
    if source["transform"] and target["transform"] and source["component"] == target["component"]:
        others["In the model"] = np.linalg.solve(target["transform"], source["transform"])
    page.blocks[key] = {
        "text": text,
        **pair_pictures(page, pair, previews[ends[0]], previews[ends[1]], others),
    }
    cells = [
        Cell(group, list(PAIR_GROUPS).index(group), badge=PAIR_GROUPS[group]),
        Cell(text["id"], remark={"rejected": text["use"], "error": text["reason"]}.get(group, "")),
        Cell(pair["status"], remark=cause_remark(pair)),
        Cell(text["confidence"], pair["confidence"]),
        Cell(text["uncertainty"], pair["uncertainty"]),
        Cell(MISSING if residual is None else f"{residual:.3g}", residual),
    ]
    return Row(key, group, cells)
