"""Time sdrsac on clean, identical and lattice-like clouds, beside a hard pair.

    python scripts/benchmarks/benchmark_clean.py source.ply target.ply

Exactly repeated distances make the densest matching graphs, so such input could be the slowest. The easy
cases are made from SOURCE, or generated with about as many points as it has.
"""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
from harness.clouds import Array, diagonal, moved, random_pose, read_finite
from harness.command import markdown, parser_for, positive, run
from harness.methods import SDRSAC, Problem, Runner
from tables import figure


def lattice(*counts: float) -> Array:
    return np.indices([max(1, round(count)) for count in counts], dtype=float).reshape(3, -1).T


def regular_clouds(scan: Array) -> Iterator[tuple[str, Array]]:
    count = len(scan)
    yield "the source", scan
    yield "the source snapped to a grid", np.unique(np.round(scan * 150 / diagonal(scan)), axis=0)
    solid = lattice(*np.sqrt(count / 52) * np.array([4, 3, 2]))  # such a box has a surface of 52
    yield "a box's faces on a grid", solid[((solid == 0) | (solid == solid.max(axis=0))).any(axis=1)]
    yield "a flat grid", lattice(count**0.5, count**0.5, 1)
    yield "a cubic lattice", lattice(*[count ** (1 / 3)] * 3)


def cases(source: Array, target: Array) -> Iterator[tuple[str, Array, Array]]:
    rng = np.random.default_rng(0)
    yield "the given pair", source, target
    for name, cloud in regular_clouds(source):
        yield f"{name}, against itself", cloud, cloud.copy()
        yield f"{name}, against a moved copy", cloud, moved(cloud, random_pose(rng, diagonal(cloud)))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("source", type=Path, help="of a hard pair")
    parser.add_argument("target", type=Path)
    parser.add_argument("--method", choices=SDRSAC, default="default")
    parser.add_argument("--runs", type=positive, default=3, help="of each case (%(default)s)")
    options = parser.parse_args()

    rows = []
    with closing(Runner(SDRSAC[options.method])) as runner:
        for name, source, target in cases(read_finite(options.source), read_finite(options.target)):
            outcomes = [runner.run(Problem(source, target, voxel=np.nan)) for _ in range(options.runs)]
            rows.append(
                {
                    "case": name,
                    "points": f"{len(source):,}",
                    "status": outcomes[0].get("status") or outcomes[0]["error"],
                    "SDP solves": outcomes[0].get("sdp_solves", "–"),
                    "median seconds": figure(outcomes, "seconds"),
                }
            )
    print(markdown(rows))


if __name__ == "__main__":
    run(main)
