"""`merge --report`: the registration report, with its plan, model, stations, control and links."""

import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sdrsac_cli.geometry.points import move_with_blas
from sdrsac_cli.multiway.model import Model, PairEntry
from sdrsac_cli.report import check_available
from sdrsac_cli.report.merge_tables import (
    CONTROL_GROUPS,
    CONTROL_HEADINGS,
    PAIR_GROUPS,
    PAIR_HEADINGS,
    SCAN_GROUPS,
    SCAN_HEADINGS,
    Previews,
    control_row,
    group_of,
    label_of,
    length_cells,
    link_remedies,
    pair_row,
    scan_colour,
    scan_row,
    summary_of,
    table,
    use_of,
)
from sdrsac_cli.report.page import Page
from sdrsac_cli.report.preview import Preview
from sdrsac_cli.report.scans import FEWEST_POINTS, preview_files
from sdrsac_cli.report.site_plan import find_stations, site_plan
from sdrsac_cli.report.viewpoint import choose_viewpoint
from sdrsac_cli.report.views import Layer, framed_view
from sdrsac_cli.runtime.printable import printable
from sdrsac_cli.runtime.scan_names import stem_of

MODEL_POINTS = 200_000  # more would make the model slow to turn
SECTION_POINTS = 1_000_000  # a thin section holds about a hundredth of them
LINE_COLOURS = {"used": "#17693a", "rejected": "#e0201b"}


def write_merge_report(
    path: str | os.PathLike[str], model: Model, columns: str | None = None, command: Sequence[str] = ()
) -> None:
    """`command` repeats the merge."""
    check_available("report")
    weights = {Path(scan["path"]): 1 for scan in model.scans if scan["status"] != "error"}
    by_path = preview_files(weights, columns, most=SECTION_POINTS // len(model.scans))
    previews: Previews = [by_path.get(Path(scan["path"])) for scan in model.scans]
    page, length = Page(), length_cells(model, previews)
    views, plans, stations, centred = [], [], dict[int, np.ndarray](), set[int]()
    for component, numbers in enumerate(model.components):
        layers = {
            n: Layer(
                label_of(n, model.scans[n]), scan_colour(n), preview, np.array(model.scans[n]["transform"])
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
        scan_row(n, scan, stations.get(n), n in centred, length) for n, scan in enumerate(model.scans)
    ]
    pairs = sorted(model.pairs, key=lambda pair: -(pair["residual"] or 0))
    pair_rows = [pair_row(page, f"pair-{n}", pair, model, previews, length) for n, pair in enumerate(pairs)]
    page.write(
        path,
        "merge.html",
        components=len(model.components),
        summary=summary_of(model, length),
        plans=plans,
        remedies=link_remedies(model, columns, command),
        has_centres=bool(centred),
        scans=table(SCAN_HEADINGS, scan_rows, SCAN_GROUPS),
        control=table(CONTROL_HEADINGS, [control_row(row, length) for row in model.control], CONTROL_GROUPS),
        pairs=table(PAIR_HEADINGS, pair_rows, PAIR_GROUPS),
    )


def _links(model: Model, numbers: Collection[int]) -> list[tuple[PairEntry, int, int]]:
    """Those to draw between these scans."""
    ends = (
        (pair, pair["source_scan"], pair["target_scan"])
        for pair in model.pairs
        if group_of(pair) in LINE_COLOURS
    )
    return [link for link in ends if link[1] in numbers and link[2] in numbers]


def _plan(
    model: Model, layers: dict[int, Layer], stations: dict[int, np.ndarray], component: int
) -> dict[str, Any]:
    links = [("vouched" if pair["vouched"] else group_of(pair), a, b) for pair, a, b in _links(model, layers)]
    names = {
        part
        for n in layers
        for path in [model.scans[n]["path"]]
        for part in (path, Path(path).name, stem_of(path))
    }
    marks = {
        (use_of(row), printable(row["point"])): row["position"]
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
        ends[group_of(pair)].append([nodes[source], nodes[target]])
    graph = {
        "title": "Links" if is_alone else f"Links of {component}",
        "nodes": list(nodes.values()),
        "lines": [{"name": group, "colour": LINE_COLOURS[group], "ends": ends[group]} for group in ends],
    }
    scans = page.view_data(view, max(MODEL_POINTS // len(layers), FEWEST_POINTS))
    return [scans, scans | graph]
