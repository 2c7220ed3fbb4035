"""`sdrsac info`: what the reader sees in a cloud."""

import json
from typing import Annotated

import typer

from sdrsac_cli.cli.options import Columns, Quiet, Verbose
from sdrsac_cli.cli.terminal import printable, start_logging


def info(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The cloud.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    columns: Columns = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Show what the reader sees in a cloud: its count, bounds, spacing and fields."""
    from sdrsac_cli.io.clouds import read_cloud
    from sdrsac_cli.io.summary import summarise

    start_logging(quiet, verbose)
    summary = summarise(read_cloud(file, columns))
    if as_json:
        print(json.dumps(summary, allow_nan=False))
        return
    rows = {
        "file": file,
        "points": f"{summary['points']:,}",
        "dropped": f"{summary['dropped']:,}" + " (NaN or infinite)" * bool(summary["dropped"]),
        "centroid": _position(summary["centroid"]),
        "min": _position(summary["min"]),
        "max": _position(summary["max"]),
        "spacing": "none" if summary["spacing"] is None else f"{summary['spacing']:.4g}",
        "fields": ", ".join(summary["fields"]),
    }
    if summary["faces"]:
        rows["faces"] = f"{summary['faces']:,}"
    for label, text in rows.items():
        print(printable(f"{label:<9} {text}"))


def _position(point: list[float] | None) -> str:
    return (
        "none"
        if point is None
        else "  ".join(f"{value:.{10 if abs(value) >= 1e3 else 6}g}" for value in point)
    )
