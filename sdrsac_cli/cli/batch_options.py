"""The flags of commands that run many pairs. They fill batch.RunOptions."""

from typing import Annotated

import typer

Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", min=1, metavar="N", help="Pairs at a time. One for each core if left out."),
]
Resume = Annotated[
    bool, typer.Option("--resume", help="Keep the pairs that an earlier run on this -o finished.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Discard the results of an earlier run.")]
Timeout = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Give up a pair after this long, as an error.")
]
Split = Annotated[bool, typer.Option("--split", help="Count each scan inside an E57 or PTX file as its own.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
