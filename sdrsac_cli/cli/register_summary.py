"""What `sdrsac register` prints for people."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from sdrsac_cli.record import Record

if TYPE_CHECKING:
    from sdrsac_cli.registration.preprocess.scan import PreparedScan

FEWEST_DIGITS = 6  # so that a rotation read back from the screen is still one
ROUNDING = 1e-6  # of the source's radius: the most that the printed matrix's rounding may move a point


def summary(record: Record, source: PreparedScan) -> str:
    lines = [f"{record['status']} (confidence {record['confidence']:.3f}): {record['reason']}"]
    if (transform := record["transform"]) is None:
        return lines[0]
    rmse = "" if record["rmse"] is None else f", RMSE {record['rmse']:.3g}"
    scale = "" if record["scale"] == 1 else f", scaled by {record['scale']:.7g}"
    changed = "" if record["changed"] is None else f"; {record['changed']:.1%} of the overlap differs"
    figures = {
        "consensus": f"{record['consensus']} of {record['source_points']} source points "
        f"({record['fitness']:.1%}) within {record['config']['epsilon']:g}{rmse}",
        "residual": _length(record["residual"], f"{{:.3g}} RMS where the clouds agree{changed}"),
        "uncertainty": _length(record["uncertainty"], "{:.2g} RMS over the source's points, at 95%"),
        "motion": f"turned {record['rotation_deg']:.2f} degrees, "
        f"centroid moved {record['centroid_shift']:.4g}{scale}",
        "time": f"{record['seconds']['total']:.2f} s (samples: {record['iterations']}, "
        f"solves: {record['sdp_solves']}, stopped by: {record['stopped_by']})",
    }
    lines += [f"{name:13}{text}" for name, text in figures.items() if text]
    reach = sum(abs(source.centroid)) + 10 * source.radius
    matrix = matrix_lines(transform, reach, ROUNDING * source.radius * record["scale"])
    return "\n".join([*lines, "transform (target = transform @ source)", *matrix])


def matrix_lines(transform: list[list[float]], reach: float, tolerance: float) -> list[str]:
    """Rounded so that no point within `reach` of the origin moves by `tolerance`.

    Far from the origin, as on a map, the rotation therefore keeps many more decimals than the shift.
    """
    turn = max(math.ceil(math.log10(2 * reach / tolerance)), FEWEST_DIGITS)
    shift = max(math.ceil(math.log10(2 / tolerance)), 1)
    columns = []
    for (*values, last), decimals in zip(
        zip(*transform, strict=True), (turn, turn, turn, shift), strict=True
    ):
        cells = [f"{round(value, decimals) + 0.0:.{decimals}f}" for value in values]  # + 0.0: no "-0"
        cells.append(f"{last:.0f}" + " " * (decimals + 1))
        columns.append([cell.rjust(max(map(len, cells)) + 2) for cell in cells])
    return ["".join(row).rstrip() for row in zip(*columns, strict=True)]


def _length(value: float | None, pattern: str) -> str:
    return "" if value is None else pattern.format(value)
