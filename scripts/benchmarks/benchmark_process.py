"""Time a whole `sdrsac register` process against a Python script that does the job with Open3D.

    python scripts/benchmarks/benchmark_process.py source.ply target.ply --voxel 0.05

Imports and reading are included. Each command runs once untimed, to fill the file and kernel caches.
"""

import sys
from pathlib import Path
from statistics import median

from harness.command import length, markdown, parser_for, positive, run
from harness.processes import SDRSAC, measure


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path)
    parser.add_argument("--voxel", type=length, required=True, help="Open3D's voxel size")
    parser.add_argument("--runs", type=positive, default=7, help="of each command (%(default)s)")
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
    _warm_up, *rounds = [[measure(command) for command in commands.values()] for _ in range(1 + options.runs)]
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
