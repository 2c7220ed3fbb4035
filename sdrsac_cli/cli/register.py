"""`sdrsac register`: one pair."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdrsac_cli.cli.options import Deviation, Drop, Quiet, Tolerance, Verbose, with_settings
from sdrsac_cli.cli.stdout import show
from sdrsac_cli.cli.terminal import LAYOUT, console, shows_progress, start_logging
from sdrsac_cli.errors import ConfigError, InputError
from sdrsac_cli.record import check_of, error_record, exit_status, pair_name
from sdrsac_cli.runtime.printable import printable

if TYPE_CHECKING:
    import numpy as np

    from sdrsac_cli.runtime.progress import Observer
    from sdrsac_cli.scans import Scan

log = logging.getLogger(__name__)


def _file(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@with_settings
def register(
    source: Annotated[str, typer.Argument(metavar="SRC", help="The cloud to move.")],
    target: Annotated[str, typer.Argument(metavar="DST", help="The cloud that stays.")],
    settings: Any,
    selections: Any,
    earlier: Any,
    config_files: list[str],
    as_json: Annotated[bool, typer.Option("--json", help="Print the record alone.")] = False,
    output: Annotated[
        Path | None,
        _file("FILE", "Save the record (.json, .csv) or the bare matrix (.txt).", "--output", "-o"),
    ] = None,
    aligned: Annotated[
        Path | None, _file("CLOUD", "Save the moved source; as .tif, on the target's grid.", "--aligned")
    ] = None,
    deviation: Deviation = False,
    tolerance: Tolerance = None,
    drop: Drop = None,
    pairs_out: Annotated[
        Path | None, _file("FILE.csv", "Save which point matched which, and how well.", "--pairs-out")
    ] = None,
    matches: Annotated[
        str | None, _file("FILE", "Control points, or putative matches to guide the search.", "--matches")
    ] = None,
    init: Annotated[
        str | None, _file("MATRIX", "Start from this pose: a matrix, a record, or RECORD.json#N.", "--init")
    ] = None,
    report: Annotated[Path | None, _file("FILE.html", "Write an interactive report.", "--report")] = None,
    plot: Annotated[Path | None, _file("FILE.png", "Draw before and after.", "--plot")] = None,
    threads: Annotated[int | None, typer.Option(min=1, help="Threads to use. All cores if left out.")] = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Find the rigid motion that takes SRC onto DST."""
    from sdrsac_cli.analysis.wording import deviation_lines
    from sdrsac_cli.cli.register_outputs import Outputs
    from sdrsac_cli.cli.register_summary import reading_notes, summary
    from sdrsac_cli.config_loading import check_tolerance
    from sdrsac_cli.io.clouds import check_faces, holds_fields
    from sdrsac_cli.io.formats.laz_threads import allow_laz_threads
    from sdrsac_cli.io.selection import check_columns, polygon_files
    from sdrsac_cli.io.sidecars.records import record_json

    start_logging(quiet, verbose)
    allow_laz_threads(threads)
    if matches is not None and init is not None:
        raise ConfigError("give --matches or --init, not both: --init skips the search")
    check_tolerance(tolerance)
    if drop and not aligned:
        raise ConfigError("--drop needs --aligned CLOUD, the file that goes without the field")
    outputs = Outputs(output, aligned, report, plot, pairs_out)
    named = source, target, matches, init, earlier.inputs.matches, *config_files, *polygon_files(selections)
    outputs.check([path for path in named if path and isinstance(path, str)], target)
    if deviation and aligned and not holds_fields(aligned):
        raise ConfigError(f"{aligned}: this format has no place for the deviation. Write PLY, LAS or CSV")
    check_columns(selections, [source], [target])
    selections = earlier.selections(selections, [source], [target])
    if aligned:
        check_faces(aligned, source, selections[0].columns)

    from sdrsac_cli.pipeline import compare, load_pair, register_scans
    from sdrsac_cli.warm.ahead import compiling_ahead

    try:
        with compiling_ahead(threads), _progress(quiet) as progress:
            scans, read, prepare = load_pair(source, target, selections, threads)
            notes = reading_notes(scans)
            init, matches = earlier.pose_hints((scan.mark for scan in scans), init, matches)
            given = None if matches is None else _read_matches(matches, scans, notes)
            record = register_scans(
                scans[0],
                scans[1],
                settings,
                matches=given,
                matches_file=matches,
                init=init,
                threads=threads,
                progress=progress,
                read_seconds=read,
                prepare_seconds=prepare,
            )
            comparison = None
            if (deviation or tolerance) and record["transform"]:
                comparison = compare(scans[0], scans[1], record, tolerance, threads)
    except InputError as error:
        if as_json:
            failed = error_record(
                pair_name(source, target), source, target, str(error), settings.model_dump()
            )
            with suppress(typer.Exit):  # a closed pipe must not hide the error
                show(record_json(failed))
        raise
    try:
        if as_json:
            for name, note in notes:
                log.info("%s: %s", name, note)
            if check := deviation_lines(record).get("tolerance"):
                log.info("%s", check)
            show(record_json(record))
        elif not quiet:
            show(printable(summary(record, scans[0].prepared, notes), keep=LAYOUT))
    finally:  # a closed pipe must not cost the files
        outputs.write(record, scans, given, comparison, deviation, drop or [])
    raise typer.Exit(exit_status([record["status"]], [check_of(record)]))


def _read_matches(path: Any, scans: list[Scan], notes: list[tuple[str, str]]) -> np.ndarray:
    """As K×6 coordinates, once for the search and for --pairs-out."""
    import numpy as np

    from sdrsac_cli.io.sidecars.matches import read_matches

    source, target = scans
    labels = source.labels, target.labels
    return np.hstack(
        read_matches(path, source.rows, target.rows, labels, lambda note: notes.append(("matches", note)))
    )


@contextmanager
def _progress(quiet: bool) -> Iterator[Observer | None]:
    if not shows_progress(quiet):
        yield None
        return
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    parts = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*parts, console=console(), transient=True) as display:
        task = display.add_task("read")

        def show(stage: str, consensus: int | None) -> None:
            best = "" if consensus is None else f" best consensus so far: {consensus}"
            display.update(task, description=f"{stage:8}{best}")

        yield show
