"""Wall time and peak memory of a whole command. Linux and macOS only."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass

from sdrsac_cli.errors import SdrsacError

SDRSAC = (sys.executable, "-m", "sdrsac_cli")
NOT_ALIGNED = 3  # sdrsac's exit status for a finished run with no believable pose

# A child's peak memory starts from its parent's, so a bare interpreter stands between.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
seconds = time.perf_counter() - start
with open(sys.argv[1], "w") as file:
    print(seconds, usage.ru_maxrss, usage.ru_utime + usage.ru_stime, file=file)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Finished:
    seconds: float
    megabytes: float  # of its largest process
    stdout: str
    cpu_seconds: float  # with its workers'


def measure(command: Sequence[object]) -> Finished:
    """Python keeps its bytecode, as it does after a user's install."""
    words = [str(word) for word in command]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.NamedTemporaryFile("r") as costs:
        launch = [sys.executable, "-S", "-c", _LAUNCHER, costs.name, *words]
        process = subprocess.run(launch, capture_output=True, env=environment, check=False)
        if process.returncode not in (0, NOT_ALIGNED):
            said = process.stderr.decode(errors="replace").strip()
            raise SdrsacError(f"`{' '.join(words)}` ended with status {process.returncode}: {said}")
        seconds, peak, cpu_seconds = map(float, costs.read().split())
    peak_bytes = peak * (1 if sys.platform == "darwin" else 1024)
    return Finished(seconds, peak_bytes / 1e6, process.stdout.decode(), cpu_seconds)
