"""`batch --report`: a table of all pairs, doubtful ones first, with a view of each."""

import functools
import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sdrsac_cli.analysis.wording import amount
from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.record import CHECKS, Record, check_of
from sdrsac_cli.report import check_available
from sdrsac_cli.report.deviation import deviation_view
from sdrsac_cli.report.page import Cell, Page, Row
from sdrsac_cli.report.preview import Preview
from sdrsac_cli.report.scans import FEWEST_POINTS, preview_files
from sdrsac_cli.report.views import pair_views
from sdrsac_cli.report.wording import MISSING, cause_remark, describe, stray_note

GROUPS = ("ambiguous", "failed", "error", *CHECKS.values(), "aligned")
FIGURES = {
    "confidence": "Confidence",
    "fitness": "Fitness",
    "rmse": "RMSE",
    "residual": "Residual",
    "changed": "Changed",
    "uncertainty": "Uncertainty",
    "rotation_deg": "Turn",
}
FEW_FIGURES = ("confidence", "residual", "uncertainty")  # beside those of a comparison
COMPARED = {
    "worst": ("Worst area", "{:+.3g}".format),
    "outside": ("Outside", "{:.1%}".format),
    "rms": ("Deviation RMS", "{:.3g}".format),
    "cut": ("Cut", amount),
    "fill": ("Fill", amount),
}
DEVIATION_POINTS = 1_500_000  # that are coloured, in all pairs together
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
    ordered = sorted(records, key=_place)
    files = [locate(record) for record in ordered]
    weights: Counter[Path] = Counter()
    for record, pair in zip(ordered, files, strict=True):
        weights.update(dict.fromkeys(pair, SCAN_WEIGHTS[record["status"]]))
    previews = preview_files(+weights, columns)

    page, rows = Page(), []
    compared = [number for number, record in enumerate(ordered) if record["deviation"]]
    has = {
        name
        for number in compared
        for name, value in (ordered[number]["deviation"] or {}).items()
        if value is not None
    }
    extras = {name: column for name, column in COMPARED.items() if name in has}
    figures = {name: FIGURES[name] for name in (FEW_FIGURES if extras else FIGURES)}
    for number, (record, (source, target)) in enumerate(zip(ordered, files, strict=True)):
        key, text = f"pair-{number}", describe(record)
        page.blocks[key] = {
            "text": text,
            **pair_pictures(page, record, previews.get(source), previews.get(target)),
        }
        rows.append(Row(key, _group(record), _cells(record, text, extras, figures)))
    for target, numbers in itertools.groupby(
        sorted(compared, key=lambda n: files[n][1]), lambda n: files[n][1]
    ):
        pairs = [(page.blocks[f"pair-{n}"]["views"], ordered[n], previews[files[n][0]]) for n in numbers]
        _add_deviations(pairs, target, (columns or {}).get(target), DEVIATION_POINTS // len(compared))
    headings = "Status", "Pair", *(title for title, _ in extras.values()), *figures.values(), "Seconds"
    tally = Counter(row.group for row in rows)
    counted = "passed" if "outside" in has else "aligned"
    page.write(path, "batch.html", headings=headings, rows=rows, tally=tally, counted=counted)


def _group(record: Record) -> str:
    return check_of(record) or record["status"]


def _place(record: Record) -> tuple[int, float, float]:
    worst = (record["deviation"] or {}).get("worst") or 0
    return GROUPS.index(_group(record)), -abs(worst), record["confidence"]


def _cells(
    record: Record, text: dict[str, str], extras: dict[str, Any], figures: Iterable[str]
) -> list[Cell]:
    group = _group(record)
    values: dict[str, Any] = {**record, "seconds": record["seconds"].get("total")}
    remark = text["reason"] if group == "error" else ""
    compared = (((record["deviation"] or {}).get(name), show) for name, (_, show) in extras.items())
    return [
        Cell(group, GROUPS.index(group), badge=group, remark=cause_remark(record)),
        Cell(text["id"], paths=(text["source"], text["target"]), remark=remark),
        *(Cell(MISSING) if value is None else Cell(show(value), abs(value)) for value, show in compared),
        *(Cell(text[field], values[field]) for field in (*figures, "seconds")),
    ]


def _add_deviations(
    pairs: list[tuple[list[dict], Record, Preview | str]], path: Path, columns: str | None, count: int
) -> None:
    """To the views of each pair on this target, which is prepared once for all."""
    from sdrsac_cli.analysis.deviation import Deviation
    from sdrsac_cli.io.selection import Selection
    from sdrsac_cli.registration.scan.prepared import prepare
    from sdrsac_cli.scans import load_scan

    load = functools.cache(lambda: load_scan(path, Selection(columns)).prepared)
    for views, record, source in pairs:
        if views and isinstance(source, Preview) and (figures := record["deviation"]):
            with suppress(SdrsacError):  # the file has changed, and the page does without
                is_far = bool(figures["tolerance"]) or figures["cut"] is not None
                deviation = Deviation(prepare(source.points), load(), record, is_far)
                views += filter(
                    None, [deviation_view(views[-1], record, source, deviation, max(count, FEWEST_POINTS))]
                )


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
