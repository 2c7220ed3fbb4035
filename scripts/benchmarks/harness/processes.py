"""Wall time and peak memory of a whole command. Linux and macOS only."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass

from sdrsac_cli.errors import SdrsacError

SDRSAC = (sys.executable, "-m", "sdrsac_cli")
NOT_ALIGNED = 3  # sdrsac's exit status for a finished run with no believable pose


@dataclass(frozen=True)
class Finished:
    seconds: float
    megabytes: float
    stdout: str
    cpu_seconds: float  # with its workers'


def measure(command: Sequence[object]) -> Finished:
    """A child's peak memory starts from its parent's, so the caller must never have held much."""
    words = [str(word) for word in command]
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        start = time.perf_counter()
        process = subprocess.Popen(words, stdout=stdout, stderr=stderr)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        stdout.seek(0)
        stderr.seek(0)
        if process.returncode not in (0, NOT_ALIGNED):
            said = stderr.read().decode(errors="replace").strip()
            raise SdrsacError(f"`{' '.join(words)}` ended with status {process.returncode}: {said}")
        peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Finished(seconds, peak_bytes / 1e6, stdout.read().decode(), usage.ru_utime + usage.ru_stime)
