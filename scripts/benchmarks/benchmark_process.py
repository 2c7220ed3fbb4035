"""Time a whole `sdrsac register` process against a Python script that does the job with Open3D.

    python scripts/benchmarks/benchmark_process.py source.ply target.ply --voxel 0.05

Imports and reading are included. Each command runs once untimed, to fill the file and kernel caches.
The commands take turns, so a machine whose speed drifts treats them alike.
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

from harness.command import length, markdown, parser_for, positive, run
from harness.processes import SDRSAC, Finished, measure


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path)
    parser.add_argument("--voxel", type=length, required=True, help="Open3D's voxel size")
    parser.add_argument("--runs", type=positive, default=7, help="of each command (%(default)s)")
    parser.add_argument("--cold", action="store_true", help="give each run an empty kernel cache")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="also time that version of sdrsac")
    options = parser.parse_args()

    clouds = [options.source, options.target]
    commands = {
        "`sdrsac register`": [*SDRSAC, "register", *clouds],
        "Open3D FPFH + RANSAC": [
            sys.executable,
            Path(__file__).with_name("peers.py"),
            *clouds,
            options.voxel,
        ],
        "`sdrsac --help`": [*SDRSAC, "--help"],
    }
    if options.beside:
        boot = "import sys; sys.path.insert(0, sys.argv.pop(1)); from sdrsac_cli.cli.app import main; main()"
        commands[options.beside.name] = [sys.executable, "-c", boot, options.beside, "register", *clouds]

    def timed(command: list) -> Finished:
        with tempfile.TemporaryDirectory() as empty:
            return measure(["env", f"NUMBA_CACHE_DIR={empty}", *command] if options.cold else command)

    _warm_up, *rounds = [[timed(command) for command in commands.values()] for _ in range(1 + options.runs)]
    rows = []
    for name, runs in zip(commands, zip(*rounds, strict=True), strict=True):
        seconds = [finished.seconds for finished in runs]
        rows.append(
            {
                "process": name,
                "runs": len(runs),
                "median seconds": f"{median(seconds):.2f}",
                "range": f"{min(seconds):.2f} to {max(seconds):.2f}",
                "peak MB": f"{max(finished.megabytes for finished in runs):.0f}",
            }
        )
    print(markdown(rows))


if __name__ == "__main__":
    run(main)
