"""The view that colours a moved source by its deviation."""

import base64
from typing import TYPE_CHECKING, Any

import numpy as np

from sdrsac_cli.geometry.points import move_with_blas
from sdrsac_cli.record import Record
from sdrsac_cli.report.page import DRAWN_POINTS
from sdrsac_cli.report.preview import Preview

if TYPE_CHECKING:
    from sdrsac_cli.analysis.deviation import Deviation

# Of the deviations, that the colours span at first. The rest are mostly the edges of shadows.
COLOURED_SHARES = 0.8, 0.97


def deviation_view(
    after: dict[str, Any], record: Record, source: Preview, deviation: "Deviation", count: int = DRAWN_POINTS
) -> dict[str, Any] | None:
    """`after` is the pose's plain view. None if no surface is near the source, as with landmarks."""
    values = deviation(move_with_blas(source.points[:count], np.array(record["transform"]))).values
    if not len(sizes := np.abs(values[np.isfinite(values)])):
        return None
    # Noise alone is to look pale, and a widespread change is to show its shape.
    share = min(COLOURED_SHARES[0] + (record["changed"] or 0), COLOURED_SHARES[1])
    limit = max(float(np.quantile(sizes, share)), 5 * (record["residual"] or 0), 1e-6 * deviation.nearby)
    figures = record["deviation"] or {}
    colours = {
        "values": base64.b64encode(values.astype("<f4").tobytes()).decode(),
        "limit": figures.get("tolerance") or float(f"{limit:.2g}"),
        "is_tolerance": bool(figures.get("tolerance")),
        "meaning": f"Positive is {deviation.meaning}. Grey has no target surface to measure to.",
    }
    if figures.get("worst") is not None and not figures["passed"]:
        to_common = np.reshape(after["to_common"], (3, 4))
        place = [figures[f"worst_{axis}"] for axis in "xyz"] - to_common[:, 3]
        colours["worst"] = np.linalg.solve(to_common[:, :3], place).tolist()
    return after | {"title": "Deviation", "drawn": count, "deviation": colours}
