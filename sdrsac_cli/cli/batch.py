"""`sdrsac batch`: many pairs."""

from __future__ import annotations

import enum
import os
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdrsac_cli.analysis.wording import check_reason
from sdrsac_cli.cli.batch_options import Jobs, Overwrite, Resume, Scheduler, Split, Timeout
from sdrsac_cli.cli.batch_progress import Display, clock, watch
from sdrsac_cli.cli.options import Deviation, Drop, Quiet, Tolerance, Verbose, with_settings
from sdrsac_cli.cli.terminal import say, start_logging
from sdrsac_cli.errors import ConfigError, InputError
from sdrsac_cli.record import CHECKS, Record, check_of, exit_status
from sdrsac_cli.runtime.scan_names import file_of

if TYPE_CHECKING:
    from sdrsac_cli.batch import Pair

MOST_LISTED = 20


class Pairing(str, enum.Enum):
    sequential = "sequential"
    all = "all"


@with_settings
def batch(
    given: Annotated[
        str,
        typer.Argument(metavar="PAIRS.csv|DIR", help="A list with source and target columns, or a folder."),
    ],
    settings: Any,
    selections: Any,
    earlier: Any,
    config_files: list[str],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the records: .jsonl, .json, .csv or .log."),
    ] = None,
    pairing: Annotated[
        Pairing | None,
        typer.Option(
            "--pairs", help="In a folder: each scan onto the one before (the default), or all pairs."
        ),
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="FILE", help="In a folder: every scan onto this one.")
    ] = None,
    split: Split = False,
    jobs: Jobs = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    timeout: Timeout = None,
    scheduler: Scheduler = None,
    aligned_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the moved source of each aligned pair.")
    ] = None,
    deviation: Deviation = False,
    tolerance: Tolerance = None,
    drop: Drop = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page with a view of each pair.")
    ] = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Register many pairs, from a list or a folder.

    Without -o, the records go to standard output as JSON Lines.
    """
    from sdrsac_cli.batch import RunOptions, Session
    from sdrsac_cli.cli.batch_outputs import Outputs
    from sdrsac_cli.config_loading import check_tolerance
    from sdrsac_cli.io.formats.laz_threads import allow_laz_threads
    from sdrsac_cli.io.selection import check_columns, polygon_files

    start_logging(quiet, verbose)
    allow_laz_threads(jobs)
    check_tolerance(tolerance)
    if drop and not aligned_dir:
        raise ConfigError("--drop needs --aligned-dir DIR, for the clouds that lose the field")
    options = RunOptions(jobs, resume, overwrite, timeout, scheduler)
    pairs = _read_pairs(given, pairing, target, split)
    if deviation or tolerance or drop:
        pairs = [
            replace(pair, deviation=deviation, tolerance=tolerance, drop=tuple(drop or ())) for pair in pairs
        ]
    outputs = Outputs(output, aligned_dir, report, pairs, is_series=bool(target))
    sources = list(dict.fromkeys(pair.source_path for pair in outputs.pairs))
    targets = list(dict.fromkeys(pair.target_path for pair in outputs.pairs))
    check_columns(selections, sources, targets)
    selections = earlier.selections(selections, sources, targets)
    if len(outputs.pairs) > 1 and any(pair.init is None for pair in outputs.pairs):
        earlier.refuse_lost_centre()
    outputs.check(given, [*config_files, *polygon_files(selections)], may_replace=resume or overwrite)
    with (
        watch(quiet) as display,
        Session(
            settings,
            options,
            selections=selections,
            earlier=earlier,
            output=output,
            observers=[*outputs.observers, display],
            is_live=True,
        ) as session,
    ):
        records = session.run_last(outputs.pairs)
        outputs.complete(records, session.journal, selections)
        lines = summary(display, records)
    if not quiet:
        say("\n".join(lines))
    elif errors := display.tally["error"]:
        say(f"error: {errors:,} of {display.total:,} pairs gave an error. Their records say why.")
    raise typer.Exit(exit_status(+display.tally, display.checks))


def _read_pairs(given: str, pairing: Pairing | None, target: str | None, split: bool) -> list[Pair]:
    from sdrsac_cli.batch.pairs import folder_pairs, listed_pairs
    from sdrsac_cli.io.clouds import is_named_as_cloud

    if pairing and target:
        raise ConfigError("give --pairs or --target, not both")
    if not os.path.exists(file_of(given)):
        raise InputError(f"{given}: no such file or folder")
    if os.path.isdir(given) or (split and is_named_as_cloud(given)):
        return folder_pairs(given, pairing is Pairing.all, target, split)
    if is_named_as_cloud(given):
        raise ConfigError(
            f"{given}: is one cloud. Give a folder of clouds, a CSV of pairs, or --split for its scans."
        )
    if pairing or target:
        raise ConfigError(f"{given}: is a pair list, and --pairs and --target are for a folder")
    return listed_pairs(given, split)


def summary(display: Display, records: Iterable[Record]) -> list[str]:
    """The pairs that need a look, errors first, and then the tally."""
    names = "error", "failed", "ambiguous", CHECKS[False], CHECKS[None]
    listed: dict[str, list[str]] = {name: [] for name in names}
    for record in records:
        if (name := check_of(record) or record["status"]) in listed and len(listed[name]) < MOST_LISTED:
            reason = check_reason(record) if check_of(record) else record["reason"]
            listed[name].append(f"  {name:9}  {record['id']}: {reason}".replace("\n", "\\n"))
    lines = [line for group in listed.values() for line in group][:MOST_LISTED]
    if more := sum(display.tally[name] + display.checks[name] for name in names) - len(lines):
        lines.append(f"  and {more:,} more")
    reused = f" ({display.reused:,} from an earlier run)" if display.reused else ""
    pairs = f"{display.total:,} pair{'s' * (display.total != 1)}"
    closing = f"{pairs} in {clock(time.monotonic() - display.start)}{reused}: {display.tally_text()}"
    return ["These pairs need a look:", *lines, closing] if lines else [closing]
