"""Wall time, peak memory and pose error of `sdrsac register` on very large clouds.

    python scripts/benchmarks/benchmark_scale.py --points 1000000 10000000

Each pair is two independent scans of one generated terrain, 100 m square with 1 cm of noise, that overlap
by 70 %. They are written as binary PLY (12 bytes a point) to a temporary folder; TMPDIR chooses where.
"""

import json
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from harness.clouds import moved, random_pose, write_ply
from harness.command import markdown, parser_for, positive, progress, run
from harness.processes import SDRSAC, measure
from harness.suites import Truth, judge
from harness.terrain import SIDE, terrain

OVERLAP = 0.7
WARM_UP_POINTS = 20_000


def write_pair(source: Path, target: Path, count: int, seed: int) -> Truth:
    rng = np.random.default_rng([seed, 1])
    pose = random_pose(rng, SIDE)
    write_ply(source, terrain(count, 0, seed, rng))
    write_ply(target, moved(terrain(count, (1 - OVERLAP) * SIDE, seed, rng), pose))
    return Truth(pose, np.array([SIDE / 2, SIDE / 2, 0]), max_deg=5, max_shift=0.02 * SIDE)


def measure_size(count: int, seed: int) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "source.ply"), Path(folder, "target.ply")
        with ProcessPoolExecutor(1) as pool:  # elsewhere, or this process's peak would count as sdrsac's
            truth = pool.submit(write_pair, source, target, count, seed).result()
        finished = measure([*SDRSAC, "register", source, target, "--json"])
    record = json.loads(finished.stdout)
    progress(f"{count:,} points: {json.dumps(record['seconds'])}")
    error = judge(truth, record["transform"])
    found = record["transform"] is not None
    return {
        "points a cloud": f"{count:,}",
        "seconds": f"{finished.seconds:.1f}",
        "peak MB": f"{finished.megabytes:.0f}",
        "status": record["status"],
        "rotation error": f"{error['degrees']:.2g}°" if found else "–",
        "translation error": f"{error['shift']:.2g} m" if found else "–",
    }


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--points", nargs="+", type=positive, default=[10**6, 10**7], help="in each cloud")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    _warm_up, *rows = [measure_size(count, options.seed) for count in [WARM_UP_POINTS, *options.points]]
    print(markdown(rows))


if __name__ == "__main__":
    run(main)
