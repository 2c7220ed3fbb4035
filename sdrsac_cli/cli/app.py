"""The `sdrsac` command: its subcommands, and how errors become exit statuses."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from sdrsac_cli import __version__
from sdrsac_cli.cli.apply import apply
from sdrsac_cli.cli.batch import batch
from sdrsac_cli.cli.info import info
from sdrsac_cli.cli.merge import merge
from sdrsac_cli.cli.register import register
from sdrsac_cli.cli.terminal import say
from sdrsac_cli.errors import SdrsacError

# Plain help: Rich's takes longer to import than all the rest of `--help`.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sdrsac {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Align 3D scans with no starting pose, no descriptors and no tuning.

    Exit status: 0 aligned, 1 error, 2 wrong usage or config, 3 not aligned, 130 interrupted.
    """


app.command()(register)
app.command()(batch)
app.command()(merge)
app.command()(apply)
app.command()(info)


def main() -> None:
    # Most of a short run is imports, which these speed up. Our matrices are too small for BLAS's threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal's encoding lacks
    try:
        app(prog_name="sdrsac")
    except SdrsacError as error:
        say(f"error: {error}")
        sys.exit(error.exit_status)
    except MemoryError:
        say("error: out of memory. Thin the clouds, or use a machine with more.")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # spares the exit a last sweep over all that was imported
