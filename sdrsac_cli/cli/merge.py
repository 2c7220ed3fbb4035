"""`sdrsac merge`: a project's scans into one frame."""

from __future__ import annotations

import math
import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdrsac_cli.cli.batch_options import Jobs, Overwrite, Resume, Scheduler, Split, Timeout
from sdrsac_cli.cli.batch_progress import Display, clock, watch
from sdrsac_cli.cli.options import Columns, Drop, Keep, Quiet, Verbose, with_settings
from sdrsac_cli.cli.terminal import say, start_logging

if TYPE_CHECKING:
    from sdrsac_cli.multiway.model import Model

MOST_LISTED = 20


@with_settings
def merge(
    given: Annotated[
        list[str],
        typer.Argument(metavar="DIR|FILE...", help="The scans: in any order, but best as they were taken."),
    ],
    settings: Any,
    earlier: Any,
    config_files: list[str],
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Save the poses: .json, .aln, .tum or .kitti. May be repeated.",
        ),
    ] = None,
    merged: Annotated[
        Path | None,
        typer.Option(metavar="CLOUD", help="Save the scans as one cloud, or as an E57 of posed scans."),
    ] = None,
    aligned_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save each placed scan, moved.")
    ] = None,
    crs: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="The model's coordinate system, as EPSG:25832, for the outputs."),
    ] = None,
    component: Annotated[
        int, typer.Option(min=0, metavar="N", help="The component to save; 0 is the largest.")
    ] = 0,
    control: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Control, check and tie points, as picked in the scans."),
    ] = None,
    link: Annotated[
        list[str] | None,
        typer.Option(metavar="RECORD.json[#N]", help="Vouch for this pose of a pair. May be repeated."),
    ] = None,
    fix: Annotated[
        Path | None,
        typer.Option(metavar="POSES.json", help="Keep the scans that an earlier merge placed there."),
    ] = None,
    drop: Drop = None,
    split: Split = False,
    jobs: Jobs = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    timeout: Timeout = None,
    scheduler: Scheduler = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page with the model and its links.")
    ] = None,
    columns: Columns = None,
    keep: Keep = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Bring scans into one frame: that of the first, or of the control.

    Without -o, the poses go to standard output as JSON.
    """
    from sdrsac_cli.batch import RunOptions, Session
    from sdrsac_cli.cli.merge_outputs import Outputs
    from sdrsac_cli.io.formats.laz_threads import allow_laz_threads
    from sdrsac_cli.io.selection import select
    from sdrsac_cli.multiway.project import Project, check_settings
    from sdrsac_cli.multiway.reading import find_scans

    start_logging(quiet, verbose)
    allow_laz_threads(jobs)
    check_settings(settings)
    selections = select(columns, keep=keep)
    options = RunOptions(jobs, resume, overwrite, timeout, scheduler)
    paths = find_scans(given, merged, split, control)
    project = Project(paths, settings, earlier, selections, control, link or (), fix, crs)
    outputs = Outputs(paths, output or [], merged, aligned_dir, report, component, drop or [])
    sidecars = [str(file) for file in (control, fix, *(link or ())) if file]
    outputs.check(given, config_files + sidecars, may_replace=resume or overwrite)
    with (
        watch(quiet) as display,
        Session(
            settings,
            options,
            selections=project.selections,
            output=outputs.journalled,
            others=outputs.others,
            observers=[display],
        ) as session,
    ):
        outputs.write(model := project.merge(session, jobs), project.selections[0].columns)
    if not quiet:
        say("\n".join(summary(model, display)))
    elif model.exit_status == 1:
        say(f"error: {next(e['reason'] for e in (*model.scans, *model.pairs) if e['status'] == 'error')}")
    raise typer.Exit(model.exit_status)


def summary(model: Model, display: Display) -> list[str]:
    """What needs a look, and then the tally."""
    notes = [f"error     {scan['reason']}" for scan in model.scans if scan["status"] == "error"]
    notes += [
        f"error     {pair['id']}: {pair['reason']}" for pair in model.pairs if pair["status"] == "error"
    ]
    notes += [f"unplaced  {s['path']}: {s['reason']}" for s in model.scans if s["status"] == "unplaced"]
    sizes = [len(members) for members in model.components]
    notes += [
        f"apart     component {number} has {len(members)} scans, from {model.scans[members[0]]['path']}"
        for number, members in enumerate(model.components)
        if number
    ]
    lines = ["  " + note.replace("\n", "\\n") for note in notes[:MOST_LISTED]]
    if len(notes) > MOST_LISTED:
        lines.append(f"  and {len(notes) - MOST_LISTED:,} more")
    tally = Counter("used" if pair["used"] else pair["status"] for pair in model.pairs)
    reused = f" ({display.reused:,} from an earlier run)" if display.reused else ""
    where = (
        "" if not sizes else " in one frame" if len(sizes) == 1 else f" in {len(sizes)} separate components"
    )
    pairs = f"{display.total:,} pair{'s' * (display.total != 1)} in {clock(time.monotonic() - display.start)}"
    closing = [
        f"{pairs}{reused}: {tally['used']:,} used, {tally['aligned']:,} aligned but rejected",
        f"{sum(sizes):,} of {len(model.scans):,} scans placed{where}",
    ]
    for kind in ("control", "tie", "check"):
        rows = [row for row in model.control if row["kind"] == kind and (row["used"] or kind == "check")]
        if misses := [math.hypot(*row["residual"]) for row in rows if row["residual"]]:
            rms = math.hypot(*misses) / math.sqrt(len(misses))
            closing.append(f"{kind} points: {len(misses):,} picked, {rms:.2g} RMS, at most {max(misses):.2g}")
    return ["These need a look:", *lines, *closing] if lines else closing
