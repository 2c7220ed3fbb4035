"""`--deviation` against py4dgeo's M3C2: the distances, the level of detection, and the CPU time.

    python scripts/benchmarks/benchmark_deviation.py DATA/two_epochs.csv DATA/lidar.csv --points 1000000

The first pairs of each list are compared at their true poses. M3C2 measures at every source point, with
normals from the target, and its radius holds as many points as our patch. It averages the source over a
cylinder, so our distances are given both as they are and averaged over that radius. Each list's targets are
also split by chance into two halves. Nothing has changed there, so 5 % should pass the level of detection.
The last row is of generated terrain, in scan lines. Times are of one thread, from arrays to distances and
levels, with the search trees.
"""

import contextlib
import logging
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from harness.clouds import Array, moved, read_finite
from harness.command import markdown, parser_for, positive, progress, run
from harness.suites import read_suite, suite_name
from harness.terrain import terrain
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from sdrsac_cli.analysis.comparison import Comparison
from sdrsac_cli.analysis.deviation import DEVIATING
from sdrsac_cli.config import Settings
from sdrsac_cli.record import error_record
from sdrsac_cli.registration.scan.prepared import prepare

LENGTH = 5  # radii, that M3C2's cylinder reaches to each side


def ours(source: Array, target: Array) -> tuple[Array, Array, Comparison]:
    record = error_record("", None, None, "", Settings().model_dump())
    record["transform"] = np.eye(4).tolist()
    comparison = Comparison(prepare(source), prepare(target), record, threads=1)
    return *comparison.fields(source).values(), comparison


def theirs(source: Array, target: Array, radius: float) -> tuple[Array, Array, Array]:
    import py4dgeo

    logging.getLogger("py4dgeo").handlers.clear()
    m3c2 = py4dgeo.M3C2(
        epochs=(py4dgeo.Epoch(target), py4dgeo.Epoch(source)),
        corepoints=source,
        normal_radii=[radius],
        cyl_radius=radius,
        max_distance=LENGTH * radius,
    )
    distances, errors = m3c2.run()
    return distances, errors["lodetection"], m3c2.directions()


def compare(source: Array, target: Array) -> dict[str, float]:
    some = np.arange(0, len(source), len(source) // 20_000 + 1)
    radius = np.median(
        KDTree(target).query(target[:: len(target) // 2000 + 1], DEVIATING.neighbours)[0][:, -1]
    )
    start = time.process_time()
    values, levels, comparison = ours(source, target)
    middle = time.process_time()
    distances, their_levels, directions = theirs(source, target, radius)
    seconds = middle - start, time.process_time() - middle
    rows = some[np.isfinite(values[some] + distances[some] + their_levels[some])]
    normals = comparison.deviation(source[rows]).normals
    distances = distances[rows] * np.sign(np.sum(normals * directions[rows], axis=1))  # to our positive side
    means = [np.nanmean(values[around]) for around in KDTree(source).query_ball_point(source[rows], radius)]
    return {
        "M3C2's distance": np.median(np.abs(distances)),
        "ours differs": np.median(np.abs(values[rows] - distances)),
        "averaged": np.median(np.abs(means - distances)),
        "correlation": np.corrcoef(means, distances)[0, 1],
        "% pass our lod": 100 * np.mean(np.abs(values[rows]) > levels[rows]),
        "% pass M3C2's": 100 * np.mean(np.abs(distances) > their_levels[rows]),
        "our seconds": seconds[0],
        "py4dgeo's": seconds[1],
    }


def row(name: str, pairs: list[tuple[Array, Array]]) -> dict[str, object]:
    """Medians over the pairs."""
    progress(name)
    figures = [compare(*pair) for pair in pairs]
    medians = {key: f"{np.median([each[key] for each in figures]):.3g}" for key in figures[0]}
    return {"scans": name, "points": f"{np.median([len(source) for source, _ in pairs]):,.0f}", **medians}


def in_lines(points: Array) -> Array:
    return points[
        np.lexsort([points[:, 0], np.round(points[:, 1] * len(points) ** 0.5 / np.ptp(points[:, 1]))])
    ]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("lists", nargs="*", type=Path, help="pair lists with true poses")
    parser.add_argument("--pairs", type=positive, default=3, help="of each list")
    parser.add_argument("--points", type=positive, default=10**6, help="in each generated cloud")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    jobs = {}
    for path in options.lists:
        known = [pair for pair in read_suite(path) if pair.truth][: options.pairs]
        pairs = [
            (moved(read_finite(each.source), each.truth.pose), read_finite(each.target)) for each in known
        ]
        halves = [(target, rng.random(len(target)) < 0.5) for _, target in pairs]
        jobs[suite_name(path)] = pairs
        jobs[f"{suite_name(path)}, halves"] = [(points[half], points[~half]) for points, half in halves]
    small, large = ([in_lines(terrain(count, 0, 0, rng)) for _ in "ab"] for count in (5000, options.points))
    jobs["terrain"] = [tuple(large)]
    os.environ["OMP_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack, threadpool_limits(1):
        stack.callback(os.chdir, os.getcwd())
        os.chdir(folder)  # py4dgeo writes a log wherever it is imported
        compare(*small)  # loads the kernels
        print(markdown([row(name, pairs) for name, pairs in jobs.items()]))


if __name__ == "__main__":
    run(main)
