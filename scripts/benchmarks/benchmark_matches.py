"""Run sdrsac and Open3D's RANSAC on the same putative matches, most of them wrong.

    python scripts/benchmarks/benchmark_matches.py indoor.csv --every 8 -o matches.jsonl

A right match joins a source point to the target point nearest to where the true pose puts it, within one
voxel. A wrong one joins two random points that the true pose leaves over three voxels apart. RANSAC runs
with its usual limit of 100,000 draws, and with 10 million, which 99 % of wrong matches call for; both
stop early at a confidence of 0.999.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from benchmark import add_suite_options, listed_cases
from harness.clouds import Array, moved
from harness.command import parser_for, positive, run
from harness.methods import SDRSAC, Method, Peer
from harness.trials import Case, add_method_options, choose_methods, run_trials
from scipy.spatial import KDTree
from tables import report

from sdrsac_cli.errors import InputError

METHODS: dict[str, Method] = {
    **SDRSAC,
    "ransac": Peer("Open3D RANSAC, 100,000 draws", "open3d_ransac_on_matches", {"iterations": 10**5}),
    "long": Peer("Open3D RANSAC, 10 million draws", "open3d_ransac_on_matches", {"iterations": 10**7}),
}


def putative_matches(
    placed: Array, target: Array, voxel: float, right: int, wrong: int, rng: np.random.Generator
) -> np.ndarray:
    """K×2 row numbers in random order. `placed` is the source, moved by the true pose."""
    gaps, nearest = KDTree(target).query(placed, distance_upper_bound=voxel)
    good = rng.permutation(np.column_stack([np.arange(len(placed)), nearest])[np.isfinite(gaps)])
    drawn = rng.integers([len(placed), len(target)], size=(4 * wrong, 2))
    bad = drawn[np.linalg.norm(placed[drawn[:, 0]] - target[drawn[:, 1]], axis=1) > 3 * voxel]
    if len(good) < right or len(bad) < wrong:
        raise ValueError(f"a voxel of {voxel:g} does not give {right} right and {wrong} wrong matches")
    return rng.permutation(np.vstack([good[:right], bad[:wrong]]))


def with_matches(cases: Iterable[Case], count: int, percents: list[int], seed: int) -> Iterator[Case]:
    for case in cases:
        if case.truth is None:
            continue
        problem = case.problem
        placed = moved(problem.source, case.truth.pose)
        for percent in percents:
            rng = np.random.default_rng([seed, case.number, percent])
            wrong = round(count * percent / 100)
            try:
                matches = putative_matches(placed, problem.target, problem.voxel, count - wrong, wrong, rng)
            except ValueError as error:
                raise InputError(f"{case.suite}, pair {case.id}: {error}") from None
            suite = f"{case.suite}, {percent} % wrong"
            yield replace(case, suite=suite, group="all", problem=replace(problem, matches=matches))


def main() -> None:
    parser = parser_for(__doc__)
    add_suite_options(parser)
    add_method_options(parser, METHODS, ["default", "ransac", "long"])
    parser.add_argument("--count", type=positive, default=2000, help="matches a pair (%(default)s)")
    parser.add_argument(
        "--wrong", nargs="+", type=int, choices=range(101), default=[90, 95, 99], metavar="PERCENT"
    )
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    methods = choose_methods(options.methods, METHODS)
    cases = with_matches(listed_cases(options), options.count, options.wrong, options.seed)
    print(report(run_trials(cases, methods, options.output)))


if __name__ == "__main__":
    run(main)
