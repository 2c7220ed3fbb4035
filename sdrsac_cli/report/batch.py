"""`batch --report`: a table of all pairs, doubtful ones first, with a view of each."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sdrsac_cli.record import Record
from sdrsac_cli.report import check_available
from sdrsac_cli.report.page import Cell, Page, Row
from sdrsac_cli.report.preview import Preview
from sdrsac_cli.report.scans import preview_files
from sdrsac_cli.report.views import pair_views
from sdrsac_cli.report.wording import cause_remark, describe, stray_note

STATUS_ORDER = ("ambiguous", "failed", "error", "aligned")
FIGURES = {
    "confidence": "Confidence",
    "fitness": "Fitness",
    "rmse": "RMSE",
    "residual": "Residual",
    "changed": "Changed",
    "uncertainty": "Uncertainty",
    "rotation_deg": "Turn",
}
HEADINGS = ("Status", "Pair", *FIGURES.values(), "Seconds")
# Doubtful pairs are the ones that get looked at, so their scans keep more points. The files of an error
# are not read for its sake: what hung or killed a worker would do the same here.
SCAN_WEIGHTS = {"ambiguous": 3, "failed": 3, "error": 0, "aligned": 1}


def write_batch_report(
    path: str | os.PathLike[str],
    records: Iterable[Record],
    locate: Callable[[Record], tuple[Path, Path]],
    columns: Mapping[Path, str | None] | None = None,
) -> None:
    """`locate` gives a record's source and target files, which are read again, each of them once."""
    check_available("report")
    ordered = sorted(records, key=lambda record: (STATUS_ORDER.index(record["status"]), record["confidence"]))
    files = [locate(record) for record in ordered]
    weights: Counter[Path] = Counter()
    for record, pair in zip(ordered, files, strict=True):
        weights.update(dict.fromkeys(pair, SCAN_WEIGHTS[record["status"]]))
    previews = preview_files(+weights, columns)

    page = Page()
    rows = []
    for number, (record, (source, target)) in enumerate(zip(ordered, files, strict=True)):
        key, text = f"pair-{number}", describe(record)
        page.blocks[key] = {
            "text": text,
            **pair_pictures(page, record, previews.get(source), previews.get(target)),
        }
        rows.append(Row(key, record["status"], _cells(record, text)))
    tally = Counter(record["status"] for record in ordered)
    page.write(path, "batch.html", headings=HEADINGS, rows=rows, tally=tally)


def _cells(record: Record, text: dict[str, str]) -> list[Cell]:
    status = record["status"]
    values: dict[str, Any] = {**record, "seconds": record["seconds"].get("total")}
    remark = text["reason"] if status == "error" else ""
    return [
        Cell(status, STATUS_ORDER.index(status), badge=status, remark=cause_remark(record)),
        Cell(text["id"], paths=(text["source"], text["target"]), remark=remark),
        *(Cell(text[field], values[field]) for field in (*FIGURES, "seconds")),
    ]


def pair_pictures(
    page: Page,
    record: Record,
    source: Preview | str | None,
    target: Preview | str | None,
    others: Mapping[str, np.ndarray] | None = None,
) -> dict:
    """What static/pairs.js shows of a pair. A scan without a preview has the reason in its place."""
    if not (isinstance(source, Preview) and isinstance(target, Preview)):
        faults = [fault for fault in (source, target) if isinstance(fault, str)]
        return {"views": [], "note": f"No view: {'; '.join(faults) or 'this pair gave an error'}."}
    notes = [stray_note(source, target)]
    for role, preview, registered in (
        ("source", source, record["source_points"]),
        ("target", target, record["target_points"]),
    ):
        if registered not in (None, preview.total):
            notes.append(
                f"The {role} has changed since it was registered: it has {preview.total:,} points now."
            )
    views = [page.view_data(view) for view in pair_views(record, source, target, others)]
    return {"views": views, "note": " ".join(notes).strip()}
