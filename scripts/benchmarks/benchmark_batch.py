"""Measure `sdrsac batch`: its throughput against an Open3D loop, and its memory as the list grows.

    python scripts/benchmarks/benchmark_batch.py throughput indoor.csv --voxel 0.05
    python scripts/benchmarks/benchmark_batch.py memory indoor.csv --pairs 200 2000

`throughput` times whole processes, with imports and reading, on a list with true poses. The Open3D loop
runs FPFH + RANSAC on one pair after another, and its own threads use every core.

`memory` repeats the list to each length. Every repeat names its scans through links of its own, so that
the number of different files grows too. It needs Linux or macOS, and psutil, which Dask brings.
"""

import argparse
import csv
import itertools
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness.command import length, markdown, parser_for, positive, progress, run
from harness.processes import NOT_ALIGNED, SDRSAC, measure
from harness.suites import judge, read_suite

from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.io.sidecars.pairs import read_pairs

# A process of its own, which pays for none of our imports. Its arguments: this folder, pairs, voxel.
OPEN3D_LOOP = """
import json, sys
sys.path.insert(0, sys.argv[1])
import numpy, open3d, peers
for name, *files in json.load(open(sys.argv[2])):
    clouds = [numpy.asarray(open3d.io.read_point_cloud(f, remove_nan_points=True).points) for f in files]
    print(json.dumps({"id": name, "transform": peers.open3d_ransac(*clouds, float(sys.argv[3])).tolist()}))
"""


def throughput(options: argparse.Namespace, folder: Path) -> list[dict]:
    pairs = read_suite(options.suite)
    named = [(pair.id, str(pair.source.absolute()), str(pair.target.absolute())) for pair in pairs]
    (folder / "pairs.json").write_text(json.dumps(named))
    _write_list(folder / "pairs.csv", named)
    _write_list(folder / "first.csv", named[:1])
    measure([*SDRSAC, "batch", folder / "first.csv"])  # fills the cache of compiled kernels
    results = folder / "results.jsonl"
    progress("sdrsac batch")
    ours = measure([*SDRSAC, "batch", folder / "pairs.csv", "-o", results])
    progress("Open3D loop")
    theirs = measure(
        [sys.executable, "-c", OPEN3D_LOOP, Path(__file__).parent, folder / "pairs.json", options.voxel]
    )
    rows = []
    for name, seconds, lines in (
        ("`sdrsac batch`", ours.seconds, results.read_text()),
        ("Open3D FPFH + RANSAC loop", theirs.seconds, theirs.stdout),
    ):
        poses = {record["id"]: record["transform"] for record in map(json.loads, lines.splitlines())}
        right = sum(judge(pair.truth, poses[pair.id])["right"] for pair in pairs)
        rows.append(
            {
                "process": name,
                "pairs": len(pairs),
                "recall": f"{right / len(pairs):.1%}",
                "seconds": f"{seconds:.1f}",
                "pairs a second": f"{len(pairs) / seconds:.2f}",
                "against Open3D": f"{theirs.seconds / seconds:.2f}×",
            }
        )
    return rows


def memory(options: argparse.Namespace, folder: Path) -> list[dict]:
    listed = read_pairs(options.suite)
    links: dict[tuple[int, Path], Path] = {}

    def link(repeat: int, scan: Path) -> Path:
        if (repeat, scan) not in links:
            links[repeat, scan] = folder / f"{len(links)}{scan.suffix}"
            links[repeat, scan].symlink_to(scan.absolute())
        return links[repeat, scan]

    rows = []
    for count in options.pairs:
        pairs = [
            (number, *(link(number // len(listed), scan) for scan in (row.source_path, row.target_path)))
            for number, row in zip(range(count), itertools.cycle(listed))
        ]
        _write_list(folder / "pairs.csv", pairs)
        if not rows:  # compiling takes more memory than any batch
            _write_list(folder / "first.csv", pairs[:1])
            measure([*SDRSAC, "batch", folder / "first.csv"])
        progress(f"{count} pairs")
        command = [*SDRSAC, "batch", folder / "pairs.csv", "-o", folder / "out.jsonl", "--overwrite", "-q"]
        files = len({scan for _, *scans in pairs for scan in scans})
        rows.append({"pairs": count, "files": files, **_peaks(command)})
    return rows


def _peaks(command: list) -> dict[str, str]:
    """Resident memory, sampled ten times a second. The sum counts shared libraries once a process."""
    import psutil

    start, peaks = time.perf_counter(), [0, 0, 0]
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                own, *workers = (each.memory_info().rss for each in (process, *process.children()))
            except psutil.NoSuchProcess:
                continue
            peaks = list(map(max, peaks, (own, max(workers, default=0), own + sum(workers))))
            time.sleep(0.1)
    if process.returncode not in (0, NOT_ALIGNED):
        raise SdrsacError(f"the batch ended with status {process.returncode}")
    names = "peak MB, command", "peak MB, a worker", "peak MB, all"
    megabytes = {name: f"{peak / 1e6:.0f}" for name, peak in zip(names, peaks, strict=True)}
    return {"seconds": f"{time.perf_counter() - start:.1f}", **megabytes}


def _write_list(path: Path, rows: list) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("id", "source", "target"), *rows])


def main() -> None:
    parser = parser_for(__doc__)
    modes = parser.add_subparsers(required=True)
    timing, sizing = modes.add_parser("throughput"), modes.add_parser("memory")
    for mode, work in ((timing, throughput), (sizing, memory)):
        mode.add_argument("suite", type=Path, help="a pair list")
        mode.set_defaults(work=work)
    timing.add_argument("--voxel", type=length, required=True, help="Open3D's voxel size")
    sizing.add_argument("--pairs", type=positive, nargs="+", default=[200, 2000], help="(%(default)s)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print(markdown(options.work(options, Path(folder))))


if __name__ == "__main__":
    run(main)
