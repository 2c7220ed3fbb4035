"""`sdrsac info`: what the reader sees in a cloud."""

import json
from typing import Annotated

import typer

from sdrsac_cli.cli.options import Columns, Quiet, Verbose
from sdrsac_cli.cli.stdout import show
from sdrsac_cli.cli.terminal import start_logging
from sdrsac_cli.runtime.printable import printable


def info(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The cloud, or FILE#N for one scan in it.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    columns: Columns = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Show what the reader sees in a cloud: its count, bounds, spacing and fields."""
    from sdrsac_cli.io.clouds import count_scans, read_cloud
    from sdrsac_cli.io.formats.laz_threads import allow_laz_threads
    from sdrsac_cli.io.selection import check_columns, select
    from sdrsac_cli.io.summary import summarise
    from sdrsac_cli.io.suspicions import warn_of_suspicions

    start_logging(quiet, verbose)
    allow_laz_threads()
    check_columns(select(columns), [file], [])
    cloud = read_cloud(file, columns)
    warn_of_suspicions(cloud, file)
    summary = summarise(cloud, count_scans(file))
    if as_json:
        show(json.dumps(summary, allow_nan=False))
        return
    why_dropped = "NaN or infinite" if cloud.withheld is None else "withheld"
    rows = {
        "file": file,
        "scans": str(summary["scans"]),
        "points": f"{summary['points']:,}",
        "dropped": f"{summary['dropped']:,}" + f" ({why_dropped})" * bool(summary["dropped"]),
        "centroid": _position(summary["centroid"]),
        "min": _position(summary["min"]),
        "max": _position(summary["max"]),
        "spacing": "none" if summary["spacing"] is None else f"{summary['spacing']:.4g}",
        "fields": ", ".join(summary["fields"]),
    }
    if cloud.taken and (columns or not cloud.taken.is_plain):
        rows["columns"] = str(cloud.taken)
    if summary["faces"]:
        rows["faces"] = f"{summary['faces']:,}"
    for label, text in rows.items():
        show(printable(f"{label:<9} {text}"))


def _position(point: list[float] | None) -> str:
    return (
        "none"
        if point is None
        else "  ".join(f"{value:.{10 if abs(value) >= 1e3 else 6}g}" for value in point)
    )
