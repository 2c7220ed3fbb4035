"""Standard error: messages and the console that progress is drawn on."""

from __future__ import annotations

import functools
import logging
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sdrsac_cli.runtime.printable import printable

if TYPE_CHECKING:
    from rich.console import Console

LAYOUT = "\t\n"  # the control characters that a terminal may be sent


def say(text: str) -> None:
    """Write one plain line to standard error. A live progress display keeps it above itself."""
    print(printable(text, keep=LAYOUT), file=sys.stderr, flush=True)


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
    def __init__(self) -> None:
        super().__init__()
        self._warnings: set[str] = set()  # a file that is read again would repeat its own

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            say(record.getMessage())
        elif (text := record.getMessage()) not in self._warnings:
            self._warnings.add(text)
            say(f"warning: {text}")


def start_logging(quiet: bool, verbose: bool) -> None:
    """Show the package's log: warnings and notices (INFO) by default, each step (DEBUG) if verbose."""
    log = logging.getLogger("sdrsac_cli")
    log.handlers = [_Handler()]
    log.propagate = False
    log.setLevel(logging.ERROR if quiet else logging.DEBUG if verbose else logging.INFO)


@contextmanager
def each_warning_once(folder: object) -> Iterator[None]:
    """Of warnings that differ only in the file that they start with, show the first and count the rest."""
    log, seen = logging.getLogger("sdrsac_cli"), Counter[str]()

    def is_first(record: logging.LogRecord) -> bool:
        seen[cause := record.getMessage().partition(": ")[2]] += 1
        return seen[cause] == 1

    for handler in log.handlers[:1]:
        handler.addFilter(is_first)
    try:
        yield
    finally:
        for handler in log.handlers:
            handler.removeFilter(is_first)
    if (most := max(seen.values(), default=0)) > 1:
        log.warning("%s: likewise for up to %d more of its files", folder, most - 1)
