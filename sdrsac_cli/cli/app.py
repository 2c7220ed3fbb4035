"""The `sdrsac` command: its subcommands, and how errors become exit statuses."""

import atexit
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import typer

from sdrsac_cli import __version__
from sdrsac_cli.cli.help_panels import PANELLED, PanelledCommand
from sdrsac_cli.cli.terminal import say
from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.runtime.memory import claim_blas_buffers, is_out_of_memory, out_of_memory_message

# Each is a function in the module of its name.
COMMANDS = ("register", "batch", "merge", "apply", "info", "warm")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sdrsac {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Align 3D scans with no starting pose and no tuning.

    Exit status: 0 aligned, 1 error, 2 wrong usage, 3 not aligned, 4 out of tolerance, 130 interrupted.
    """


def make_app(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    made = typer.Typer(
        add_completion=len(commands) > 1,  # a run that names its command is spared the imports
        no_args_is_help=True,
        rich_markup_mode=None,  # Rich's help takes longer to import than all the rest of `--help`
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    made.callback()(_root)
    for command in commands:
        function = getattr(importlib.import_module(f"sdrsac_cli.cli.{command}"), command)
        made.command(cls=PanelledCommand if command in PANELLED else None)(function)
    return made


def run() -> None:
    """Run the command in `sys.argv`, and raise SystemExit with its status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are too small for BLAS's threads
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal's encoding lacks
    named = [command for command in COMMANDS if [command] == sys.argv[1:2]]
    try:
        if named in (["register"], ["warm"]):
            claim_blas_buffers()
        make_app(named or COMMANDS)(prog_name="sdrsac")
    except SdrsacError as error:
        say(f"error: {error}")
        sys.exit(error.exit_status)
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        say(f"error: {out_of_memory_message()}")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)


def main() -> None:
    """`run`, in a process of its own. Most of a short run is start-up and exit, which this cuts down."""
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # or it looks through every installed package
    is_short = sys.argv[1:2] == ["register"]
    gc.set_threshold(1_000_000 if is_short else 100_000)
    status: list[int] = []
    atexit.register(_leave, status)  # before the libraries' handlers, and so to run after them
    try:
        run()
    except SystemExit as ending:
        if is_short and isinstance(ending.code, int):
            status.append(ending.code)
        raise
    finally:
        gc.freeze()  # spares the exit a last sweep over all that was imported


def _leave(status: list[int]) -> None:
    """End the process without taking a thousand modules apart, if there is a status to end with."""
    if status:
        with suppress(OSError, ValueError, AttributeError):  # a closed stream is left to Python's own exit
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status[0])
