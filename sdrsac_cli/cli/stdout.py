"""Standard output, which carries results and may be a pipe whose reader has left."""

import errno
import os
import sys

import typer

from sdrsac_cli.errors import OutputError

CLOSED_PIPE_STATUS = 141  # what a shell reports for other tools in front of `| head`


def show(text: str, end: str = "\n") -> None:
    """Print at once. If nobody reads any more, the command ends without a word."""
    try:
        print(text, end=end, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit would flush again
        if error.errno == errno.EPIPE or (error.errno == errno.EINVAL and sys.platform == "win32"):
            raise typer.Exit(CLOSED_PIPE_STATUS) from None
        raise OutputError(f"standard output: cannot be written: {error.strerror}") from None
