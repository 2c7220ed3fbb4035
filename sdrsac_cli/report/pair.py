"""`register --report`: the page of one pair."""

import base64
import os
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import cKDTree

from sdrsac_cli.geometry.points import finite_points, move_with_blas
from sdrsac_cli.record import Record
from sdrsac_cli.report import check_available
from sdrsac_cli.report.page import DRAWN_POINTS, Page
from sdrsac_cli.report.preview import Preview, make_preview, random_rows
from sdrsac_cli.report.views import pair_views
from sdrsac_cli.report.wording import describe, stray_note

if TYPE_CHECKING:
    from sdrsac_cli.analysis.deviation import Deviation

POINTS_PER_SCAN = 150_000  # a thin section holds about a hundredth of them
HISTOGRAM_POINTS = 100_000
BINS_PER_EPSILON = 10
EPSILONS_SHOWN = 4
# Of the deviations, that the colours span at first. The rest are mostly the edges of shadows.
COLOURED_SHARES = 0.8, 0.97


def write_pair_report(
    path: str | os.PathLike[str],
    record: Record,
    source_points: np.ndarray,
    target_points: np.ndarray,
    deviation: "Deviation | None" = None,
) -> None:
    check_available("report")
    source, target = (make_preview(points, POINTS_PER_SCAN) for points in (source_points, target_points))
    distances = distance_histogram(record, source_points, target_points)
    page = Page()
    views = [page.view_data(view) for view in pair_views(record, source, target)]
    if deviation and (coloured := _deviation_view(views[-1], record, source, deviation)):
        # The last view opens first, and the colours of a doubtful pose are not the first thing to see.
        views.insert(len(views) if record["status"] == "aligned" else -1, coloured)
    page.blocks["pair"] = {"views": views, "note": stray_note(source, target), "distances": distances}
    page.write(path, "pair.html", text=describe(record), distances=distances)


def _deviation_view(
    after: dict[str, Any], record: Record, source: Preview, deviation: "Deviation"
) -> dict[str, Any] | None:
    """None where the target has no surface near the source, as with landmarks."""
    values = deviation(move_with_blas(source.points[:DRAWN_POINTS], np.array(record["transform"])))
    if not len(sizes := np.abs(values[np.isfinite(values)])):
        return None
    # Noise alone is to look pale, and a widespread change is to show its shape.
    share = min(COLOURED_SHARES[0] + (record["changed"] or 0), COLOURED_SHARES[1])
    limit = max(float(np.quantile(sizes, share)), 5 * (record["residual"] or 0))
    meaning = (
        f"Positive is {deviation.positive_side}. Grey has no target surface within {deviation.reach:.3g}."
    )
    return after | {
        "title": "Deviation",
        "deviation": {
            "values": base64.b64encode(values.astype("<f4").tobytes()).decode(),
            "limit": float(f"{max(limit, 1e-6 * deviation.reach):.2g}"),
            "meaning": meaning,
        },
    }


def distance_histogram(record: Record, source: np.ndarray, target: np.ndarray) -> dict[str, Any] | None:
    """Distances from moved source points to the whole target: a thinned one would lengthen them."""
    epsilon = record["config"].get("epsilon")
    if record["transform"] is None or epsilon is None:
        return None
    moved = move_with_blas(
        random_rows(finite_points(source), HISTOGRAM_POINTS), np.array(record["transform"])
    )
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
