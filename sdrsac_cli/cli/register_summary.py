"""What `sdrsac register` prints for people."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sdrsac_cli.analysis.wording import deviation_lines
from sdrsac_cli.record import Record

if TYPE_CHECKING:
    import numpy as np

    from sdrsac_cli.registration.scan.prepared import PreparedScan
    from sdrsac_cli.scans import Scan

FEWEST_DIGITS = 6  # so that a rotation read back from the screen is still one
ROUNDING = 1e-6  # of the source's radius: the most that the printed matrix's rounding may move a point


def reading_notes(scans: Sequence[Scan]) -> list[tuple[str, str]]:
    """Which columns and points were taken, where that is not plain."""
    notes = []
    for role, scan in zip(("source", "target"), scans, strict=True):
        if scan.columns_note:
            notes.append((role, scan.columns_note))
        if scan.selection.keep:
            counts = f"{scan.deciding.count} of {scan.prepared.count} points"
            notes.append((role, f"{counts} decide the pose: {' and '.join(map(str, scan.selection.keep))}"))
    return notes


def summary(record: Record, source: PreparedScan, notes: Sequence[tuple[str, str]] = ()) -> str:
    lines = [f"{record['status']} (confidence {record['confidence']:.3f}): {record['reason']}"]
    lines += [f"{name:13}{note}" for name, note in notes]
    if (transform := record["transform"]) is None:
        return "\n".join(lines)
    rmse = "" if record["rmse"] is None else f", RMSE {record['rmse']:.3g}"
    scale = "" if record["scale"] == 1 else f", scaled by {record['scale']:.7g}"
    changed = "" if record["changed"] is None else f"; {record['changed']:.1%} of the overlap differs"
    figures = {
        "consensus": f"{record['consensus']} of {record['source_points']} source points "
        f"({record['fitness']:.1%}) within {record['config']['epsilon']:g}{rmse}",
        "residual": _length(record["residual"], f"{{:.3g}} RMS where the clouds agree{changed}"),
        "uncertainty": _length(record["uncertainty"], "{:.2g} RMS over the source's points, at 95%"),
        **deviation_lines(record),
        "motion": f"turned {record['rotation_deg']:.2f} degrees, "
        f"centroid moved {record['centroid_shift']:.4g}{scale}",
        "time": f"{record['seconds']['total']:.2f} s (iterations: {record['iterations']}, "
        f"solves: {record['sdp_solves']}, stopped by: {record['stopped_by']})",
    }
    if record["residual"] is not None and record["changed"] is None:  # single points fix the pose
        figures |= {"consensus": "", "residual": f"{record['residual']:.3g} RMS between the paired points"}
    lines += [f"{name:13}{text}" for name, text in figures.items() if text]
    lines += _candidate_lines(record, source.centroid)
    reach = sum(abs(source.centroid)) + 10 * source.radius
    matrix = matrix_lines(transform, reach, ROUNDING * source.radius * record["scale"])
    return "\n".join([*lines, "transform (target = transform @ source)", *matrix])


def _candidate_lines(record: Record, centroid: np.ndarray) -> list[str]:
    """Each is told by how it differs from the first, which is the record's own."""
    import numpy as np

    from sdrsac_cli.geometry.transforms import move, rotation_degrees

    if len(record["candidates"]) < 2:
        return []
    first, lines = np.array(record["transform"]), []
    for number, candidate in enumerate(record["candidates"], 1):
        pose = np.array(candidate["transform"])
        turn = rotation_degrees(pose @ np.linalg.inv(first))
        shift = np.linalg.norm(move(centroid[None], pose) - move(centroid[None], first))
        place = (
            "the transform below"
            if number == 1
            else f"turned {turn:.1f} degrees from #1, centroid {shift:.3g} away"
        )
        figures = f"probability {candidate['confidence']:.3f}, fitness {candidate['fitness']:.1%}"
        lines.append(f"{'candidates' * (number == 1):13}#{number}  {figures}: {place}")
    return [*lines, f"{'':13}To use one, save the record with -o RECORD.json, and apply RECORD.json#N."]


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
