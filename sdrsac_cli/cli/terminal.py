"""Standard error: messages and the console that progress is drawn on."""

from __future__ import annotations

import functools
import logging
import re
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out control characters, so that a file's name or content cannot drive the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda found: ascii(found.group())[1:-1], text)


def say(text: str) -> None:
    """Write one plain line to standard error. A live progress display keeps it above itself."""
    print(printable(text), file=sys.stderr, flush=True)


def shows_progress(quiet: bool) -> bool:
    return not quiet and sys.stderr.isatty()


@functools.cache
def console() -> Console:
    """Markup is off, so users' text stays text."""
    from rich.console import Console

    return Console(
        stderr=True, markup=False, emoji=False, highlight=False, force_terminal=sys.stderr.isatty()
    )


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage())


def start_logging(quiet: bool, verbose: bool) -> None:
    """Show the package's log: warnings and notices (INFO) by default, each step (DEBUG) if verbose."""
    log = logging.getLogger("sdrsac_cli")
    log.handlers = [_Handler()]
    log.propagate = False
    log.setLevel(logging.ERROR if quiet else logging.DEBUG if verbose else logging.INFO)
