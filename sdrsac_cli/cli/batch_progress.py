"""What standard error shows while many pairs run, and how signals end them."""

from __future__ import annotations

import logging
import math
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from sdrsac_cli.cli.terminal import console, say, shows_progress
from sdrsac_cli.record import CHECKS, Record, check_of

log = logging.getLogger(__name__)

COLOURS = {"aligned": "green", "ambiguous": "yellow", "failed": "red", "error": "magenta"}
RATE_PAIRS = 200  # the rate is that of the latest ones
LINE_SECONDS = 60  # without a bar, a plain line this often shows a log that the run is alive
_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # the last is Windows' Ctrl-Break


def clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


class Display:
    """An observer of a session, which Rich can draw. Each further list of pairs adds to the total."""

    def __init__(self, is_drawn: bool = False) -> None:
        self.total = self.reused = 0
        self.tally = Counter(dict.fromkeys(COLOURS, 0))
        self.checks: Counter[str | None] = Counter()
        self.start = time.monotonic()
        self._finishes = deque([self.start], maxlen=RATE_PAIRS)
        self._next_line = math.inf if is_drawn else self.start + LINE_SECONDS

    def began(self, total: int, reused: Sequence[Record]) -> None:
        self.total += total
        self.reused += len(reused)
        for record in reused:
            self._count(record)

    def _count(self, record: Record) -> None:
        self.tally[record["status"]] += 1
        self.checks[check_of(record)] += 1

    def finished(self, record: Record) -> None:
        self._count(record)
        self._finishes.append(time.monotonic())
        if self.tally.total() - self.reused == 10:  # from here on, start-up would only skew the rate
            self._finishes.popleft()
        log.debug("[%d/%d] %s: %s", self.tally.total(), self.total, record["id"], record["status"])
        if time.monotonic() > self._next_line:
            self._next_line = time.monotonic() + LINE_SECONDS
            log.info("%s  (%s)", self._figures(), self.tally_text())

    def tally_text(self) -> str:
        groups = self.tally, {check: self.checks[check] for check in CHECKS.values()}
        texts = (", ".join(f"{count:,} {name}" for name, count in group.items() if count) for group in groups)
        return "; ".join(filter(None, texts))

    def __rich__(self) -> Any:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        width = max(5, min(40, console().width - 55))
        line = Table.grid(padding=(0, 2))
        line.add_row(ProgressBar(self.total or None, self.tally.total(), width), Text(self._figures()))
        tally = (Text(f"{n:,} {status}", COLOURS[status] if n else "dim") for status, n in self.tally.items())
        return Group(line, Text("  ").join(tally))

    def _figures(self) -> str:
        done, count, now = self.tally.total(), len(self._finishes) - 1, time.monotonic()
        pace = "starting"
        if count:
            rate = count / max(now - self._finishes[0], 1e-3)
            speed = f"{rate:.1f} pairs/s" if rate >= 1 else f"{1 / rate:.1f} s/pair"
            pace = f"{speed}  {clock((self.total - done) / rate)} left"
        return f"{done:,}/{self.total:,}  {clock(now - self.start)}  {pace}"


@contextmanager
def watch(quiet: bool) -> Iterator[Display]:
    """Draw the bar if there is a terminal, and treat a request to end like Ctrl-C."""
    display = Display(is_drawn=shows_progress(quiet))
    try:
        with ExitStack() as stack:
            stack.enter_context(_interruptible())
            if shows_progress(quiet):
                from rich.live import Live

                # Records on standard output must not be drawn into the bar's stream.
                stack.enter_context(Live(display, console=console(), transient=True, redirect_stdout=False))
            yield display
    except KeyboardInterrupt:
        if not quiet:
            with suppress(OSError):  # the terminal may be what went away
                say(f"interrupted after {display.tally.total():,} of {display.total:,} pairs")
        raise


@contextmanager
def _interruptible() -> Iterator[None]:
    def interrupt(*_: object) -> None:
        for number in before:  # a second signal must not cut the cleaning up short
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name, None) for name in _ENDING_SIGNALS):
            if number and signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
                before[number] = signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
