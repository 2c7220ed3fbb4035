"""`register --report`: the page of one pair."""

import os
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from sdrsac_cli.geometry.points import finite_points, move_with_blas
from sdrsac_cli.record import Record
from sdrsac_cli.report import check_available
from sdrsac_cli.report.page import Page
from sdrsac_cli.report.sketch import make_sketch, random_rows
from sdrsac_cli.report.views import pair_views
from sdrsac_cli.report.wording import describe, stray_note

POINTS_PER_SCAN = 40_000
RESIDUAL_POINTS = 100_000
BINS_PER_EPSILON = 10
EPSILONS_SHOWN = 4


def write_pair_report(
    path: str | os.PathLike[str], record: Record, source_points: np.ndarray, target_points: np.ndarray
) -> None:
    check_available("report")
    source, target = (make_sketch(points, POINTS_PER_SCAN) for points in (source_points, target_points))
    residuals = residual_histogram(record, source_points, target_points)
    page = Page()
    views = [page.view_data(view) for view in pair_views(record, source, target)]
    page.blocks["pair"] = {"views": views, "note": stray_note(source, target), "residuals": residuals}
    page.write(path, "pair.html", text=describe(record), residuals=residuals)


def residual_histogram(record: Record, source: np.ndarray, target: np.ndarray) -> dict[str, Any] | None:
    """Distances from moved source points to the whole target: a thinned one would lengthen them."""
    epsilon = record["config"].get("epsilon")
    if record["transform"] is None or epsilon is None:
        return None
    moved = move_with_blas(random_rows(finite_points(source), RESIDUAL_POINTS), np.array(record["transform"]))
    tree = cKDTree(finite_points(target), leafsize=64, balanced_tree=False, compact_nodes=False)
    distances, _ = tree.query(finite_points(moved), distance_upper_bound=EPSILONS_SHOWN * epsilon)
    found = distances[np.isfinite(distances)]
    # Bins include their upper edge, as the consensus includes ε.
    bins = np.clip(np.ceil(found / epsilon * BINS_PER_EPSILON) - 1, 0, None).astype(int)
    shares = np.bincount(bins, minlength=EPSILONS_SHOWN * BINS_PER_EPSILON) / len(moved)
    return {
        "epsilon": epsilon,
        "bin_width": epsilon / BINS_PER_EPSILON,
        "shares": shares.tolist(),
        "epsilons_shown": EPSILONS_SHOWN,
        "beyond": 1 - len(found) / len(moved),
        "points": len(moved),
    }
