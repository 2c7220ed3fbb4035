"""`register --report`: the page of one pair."""

import base64
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.points import bounds, finite_points, move_with_blas
from sdrsac_cli.io.sidecars.records import record_json
from sdrsac_cli.record import Record
from sdrsac_cli.report import check_available
from sdrsac_cli.report.candidates import RunFiles, accept_command, candidate_records, download_name
from sdrsac_cli.report.deviation import deviation_view
from sdrsac_cli.report.page import Page
from sdrsac_cli.report.preview import Preview, make_preview, random_rows
from sdrsac_cli.report.views import DOUBT, candidate_views, pair_views
from sdrsac_cli.report.wording import describe, stray_note

if TYPE_CHECKING:
    from sdrsac_cli.analysis.deviation import Deviation
    from sdrsac_cli.geometry.mesh import Mesh

POINTS_PER_SCAN = 150_000  # a thin section holds about a hundredth of them
HISTOGRAM_POINTS = 100_000
BINS_PER_EPSILON = 10
EPSILONS_SHOWN = 4


def write_pair_report(
    path: str | os.PathLike[str],
    record: Record,
    source_points: np.ndarray,
    target_points: np.ndarray,
    deviation: "Deviation | None" = None,
    files: RunFiles | None = None,
    mesh: "Mesh | None" = None,
    tree: KdTree | None = None,
) -> None:
    """`mesh` is the target's, if it has faces, and `tree` that of its points, if one is at hand."""
    check_available("report")
    files = files or RunFiles()
    source, target = (make_preview(points, POINTS_PER_SCAN) for points in (source_points, target_points))
    records = candidate_records(record, finite_points(source_points).mean(axis=0, dtype=float))
    page = Page()
    before = page.view_data(pair_views(record, source, target)[0])
    views = _views_of_candidates(page, records, source, target, deviation) if records else []
    histograms = distance_histograms(records, source_points, target_points, mesh, tree)
    candidates = [
        {
            "text": describe(each),
            "command": accept_command(record, index + 1, files),
            "views": views[index],
            "distances": histograms[index],
        }
        for index, each in enumerate(records)
    ]
    page.blocks["pair"] = {"before": before, "candidates": candidates, "note": stray_note(source, target)}
    download = {
        "name": download_name(record),
        "content": base64.b64encode(record_json(record).encode()).decode(),
    }
    page.write(
        path,
        "pair.html",
        text=describe(record),
        candidates=candidates,
        has_faces=mesh is not None,
        distances=next(iter(histograms), None),
        download=None if files.saved_record else download,
    )


def _views_of_candidates(
    page: Page, records: list[Record], source: Preview, target: Preview, deviation: "Deviation | None"
) -> list[list[dict[str, Any]]]:
    poses = [np.array(record["transform"]) for record in records]
    # With one extent for all, the section stays in its place.
    corners = [bounds(target.points), *(bounds(move_with_blas(source.points, pose)) for pose in poses)]
    extent = np.transpose(bounds(np.vstack(corners))).tolist()
    is_aligned, all_views = records[0]["status"] == "aligned", []
    for index, view in enumerate(candidate_views(poses, source, target)):
        note = (
            f"This is candidate {index + 1}, not the best pose found."
            if index
            else ""
            if is_aligned
            else DOUBT
        )
        views = [page.view_data(view) | {"note": note, "bounds": extent}]
        if deviation and (coloured := deviation_view(views[0], records[index], source, deviation)):
            # The last view opens first, and the colours of a doubtful pose are not the first thing to see.
            views.insert(1 if is_aligned else 0, coloured)
        all_views.append(views)
    return all_views


def distance_histograms(
    records: list[Record],
    source: np.ndarray,
    target: np.ndarray,
    mesh: "Mesh | None" = None,
    tree: KdTree | None = None,
) -> list[dict | None]:
    """Distances from moved source points to the whole target: a thinned one would lengthen them."""
    if not records or (epsilon := records[0]["config"].get("epsilon")) is None:
        return [None] * len(records)
    rows, reach = random_rows(finite_points(source), HISTOGRAM_POINTS), EPSILONS_SHOWN * epsilon
    moved = (move_with_blas(rows, np.array(each["transform"])) for each in records)
    if mesh:
        return [_histogram(np.abs(mesh.nearest(each, reach).distances), epsilon) for each in moved]
    tree = tree or KdTree(finite_points(target))
    return [_histogram(tree.nearest(each, reach)[1], epsilon) for each in moved]


def _histogram(distances: np.ndarray, epsilon: float) -> dict[str, Any]:
    found = distances[np.isfinite(distances)]
    # Bins include their upper edge, as the consensus includes ε.
    count = EPSILONS_SHOWN * BINS_PER_EPSILON
    bins = np.clip(np.ceil(found / epsilon * BINS_PER_EPSILON) - 1, 0, count - 1).astype(int)
    shares = np.bincount(bins, minlength=count) / len(distances)
    return {
        "epsilon": epsilon,
        "bin_width": epsilon / BINS_PER_EPSILON,
        "shares": shares.tolist(),
        "epsilons_shown": EPSILONS_SHOWN,
        "beyond": 1 - len(found) / len(distances),
        "points": len(distances),
    }
