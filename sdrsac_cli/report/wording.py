"""A record in words, the same in the image and on the pages."""

import json
import re
from typing import Any

from sdrsac_cli.analysis.wording import deviation_lines
from sdrsac_cli.record import Record, check_of
from sdrsac_cli.report.preview import Preview
from sdrsac_cli.runtime.printable import printable

MISSING = "–"


def describe(record: Record) -> dict[str, str]:
    """The record's fields as text that is printable, but not yet escaped for any markup."""
    stages = dict(record["seconds"])
    total = stages.pop("total", None)
    lines = deviation_lines(record)
    return {
        "check": check_of(record) or "",
        **{name: lines.get(name, "") for name in ("tolerance", "deviation", "volumes")},
        "id": printable(record["id"]),
        "source": printable(record["source"] or "(array)"),
        "target": printable(record["target"] or "(array)"),
        "status": record["status"],
        "reason": _reason(record),
        "cause": record["cause"],
        "residual": _number(record["residual"], "{:.3g}"),
        "changed": _number(record["changed"], "{:.1%}"),
        "uncertainty": _number(record["uncertainty"], "{:.2g}"),
        "scale": _number(record["scale"], "{:.6g}"),
        "confidence": _number(record["confidence"], "{:.2f}"),
        "fitness": _number(record["fitness"], "{:.1%}"),
        "consensus": _number(record["consensus"], "{:,}"),
        "rmse": _number(record["rmse"], "{:.3g}"),
        "epsilon": _number(record["config"].get("epsilon"), "{:.3g}"),
        "rotation_deg": _number(record["rotation_deg"], "{:.1f}°"),
        "centroid_shift": _number(record["centroid_shift"], "{:.4g}"),
        "source_points": _number(record["source_points"], "{:,}"),
        "target_points": _number(record["target_points"], "{:,}"),
        "iterations": str(record["iterations"]),
        "sdp_solves": str(record["sdp_solves"]),
        "stopped_by": record["stopped_by"] or MISSING,
        "seconds": _number(total, "{:.2f}"),
        "stages": ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in stages.items()),
        "transform": _matrix(record["transform"]),
        "settings": "\n".join(f"{key}: {_yaml(value)}" for key, value in record["config"].items()),
    }


def cause_remark(record: Record) -> str:
    """For below the status in a table, where it says more than the status does."""
    return "" if record["cause"] in ("ok", "error") else record["cause"]


def stray_note(*previews: Preview) -> str:
    return "Far stray points are not drawn." if any(preview.has_strays for preview in previews) else ""


def _reason(record: Record) -> str:
    """Without the advice to make a report, which its reader has taken."""
    text = printable(record["reason"])
    if record["status"] == "error":  # it names the user's files
        return text
    sentences = re.split(r"(?<=\.) ", text.replace(" with --report", ""))
    return " ".join(sentence for sentence in sentences if "--report" not in sentence)


def _number(value: float | None, pattern: str) -> str:
    return MISSING if value is None else pattern.format(value)


def _yaml(value: Any) -> str:
    return printable(value) if isinstance(value, str) else json.dumps(value)


def _matrix(transform: list[list[float]] | None) -> str:
    """Every digit, since a rounded rotation moves georeferenced points by metres."""
    if transform is None:
        return "No pose was found."
    cells = [[f"{value: }" for value in row] for row in transform]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(" ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
