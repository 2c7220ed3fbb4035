"""`sdrsac warm`: compile now what later runs would."""

import tempfile
from pathlib import Path

import typer

from sdrsac_cli.cli.options import Quiet
from sdrsac_cli.cli.terminal import say
from sdrsac_cli.errors import OutputError, SdrsacError

INTERRUPTED = 130


def warm(quiet: Quiet = False) -> None:
    """Compile every kernel and exit, for container images and CI caches."""
    from sdrsac_cli.cli.merge import merge
    from sdrsac_cli.cli.register import register
    from sdrsac_cli.runtime.jit import CACHE_FOLDERS
    from sdrsac_cli.runtime.kernel_cache import failed_saves
    from sdrsac_cli.warm.jobs import JOBS, arguments
    from sdrsac_cli.warm.scans import write_scans

    if not (cache := CACHE_FOLDERS.writable):
        raise OutputError("there is no folder to keep kernels in. Set NUMBA_CACHE_DIR to a writable one")
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    for function in (register, merge):
        app.command()(function)
    with tempfile.TemporaryDirectory(prefix="sdrsac-warm-") as folder:
        write_scans(Path(folder))
        for number, (kind, commands) in enumerate(JOBS.items(), 1):
            if not quiet:
                say(f"[{number}/{len(JOBS)}] {kind}")
            for command in commands:
                status = app(arguments(command, Path(folder)), standalone_mode=False)
                if status == INTERRUPTED:
                    raise KeyboardInterrupt
                if status == SdrsacError.exit_status:
                    raise SdrsacError(f"the kernels for {kind} could not be compiled")
                if failed_saves:
                    raise OutputError(f"{cache}: cannot save the kernels: {failed_saves[0]}")
    if not quiet:
        say(f"The kernels are in {cache}")
