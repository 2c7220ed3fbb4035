"""Time sdrsac's cloud reader beside Open3D's on the same files, and measure its peak memory.

    python scripts/benchmarks/benchmark_reading.py bun000.ply scan.pcd --generate 10000000

Times are the best of several reads in one process, with the file in the page cache.
"""

import tempfile
import timeit
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from harness.command import markdown, parser_for, positive, progress, run

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import read_points, write_cloud
from sdrsac_cli.runtime.extras import require


def compare(path: Path, repeats: int) -> dict[str, object]:
    progress(f"reading {path}")
    open3d = require("open3d", "benchmark", "The comparison")
    open3d.utility.set_verbosity_level(open3d.utility.VerbosityLevel.Error)
    ours, theirs = partial(read_points, path), partial(open3d.io.read_point_cloud, str(path))
    points = ours()
    seconds = min(timeit.repeat(ours, number=1, repeat=repeats))
    row = {
        "file": path.name,
        "points": f"{len(points):,}",
        "peak memory / result": f"{peak_bytes(path) / points.nbytes:.2f}",
        "sdrsac, ms": f"{seconds * 1e3:.1f}",
    }
    other = np.asarray(theirs().points)
    # A time is no yardstick if Open3D gave up on the file, or took other columns.
    if other.shape != points.shape or not np.allclose(other, points, equal_nan=True):
        return row | {"Open3D, ms": "other points" if len(other) else "cannot read it"}
    peer_seconds = min(timeit.repeat(theirs, number=1, repeat=repeats))
    return row | {"Open3D, ms": f"{peer_seconds * 1e3:.1f}", "ratio": f"{seconds / peer_seconds:.2f}"}


def peak_bytes(path: Path) -> int:
    tracemalloc.start()
    try:
        read_points(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def generated(folder: Path, count: int) -> Path:
    rng = np.random.default_rng(0)
    colours = {name: rng.integers(0, 256, count, np.uint8) for name in ("red", "green", "blue")}
    write_cloud(Cloud(rng.random((count, 3)), colours, is_single=True), path := folder / "generated.ply")
    return path


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="clouds to read")
    parser.add_argument(
        "--generate", type=positive, metavar="N", help="add a binary PLY of N coloured points"
    )
    parser.add_argument("--repeats", type=positive, default=5, help="reads of each file (default: 5)")
    arguments = parser.parse_args()
    if not arguments.files and not arguments.generate:
        parser.error("give files or --generate")
    with tempfile.TemporaryDirectory() as folder:
        paths = arguments.files + (
            [generated(Path(folder), arguments.generate)] if arguments.generate else []
        )
        print(markdown([compare(path, arguments.repeats) for path in paths]))


if __name__ == "__main__":
    run(main)
