"""sdrsac and Open3D's RANSAC on the same putative matches, most of them wrong.

A right match joins a source point to the target point nearest to where the true pose puts it, within one
voxel. A wrong one joins two random points that the true pose leaves over three voxels apart. RANSAC runs
with its usual limit of 100,000 draws, and with 10 million, which 99 % of wrong matches call for; both
stop early at a confidence of 0.999.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from harness.cells import ranked
from harness.clouds import Array, moved
from harness.methods import METHODS, Peer
from harness.plan import Plan, Tables
from harness.suites import read_suite
from harness.tallies import middle, saved, split, values
from harness.trials import Case, listed_cases, run_trials
from scipy.spatial import KDTree

COUNT, WRONG_PERCENTS = 2000, (90, 95, 99)
EVERY = 40
RANSACS = (
    Peer("Open3D RANSAC, up to 100,000 draws", "open3d_ransac_on_matches", {"iterations": 10**5}),
    Peer("up to 10 million", "open3d_ransac_on_matches", {"iterations": 10**7}),
)


def tables(plan: Plan) -> Tables:
    cases = listed_cases({"indoor": plan.share(read_suite(plan.data / "indoor.csv"), EVERY)})
    trials = run_trials(
        with_matches(cases), dict.fromkeys([METHODS["default"], METHODS["paper"], *RANSACS], 1)
    )
    rows = []
    for wrong, part in split(saved(trials, plan.output / "matches.jsonl"), "suite").items():
        methods = split(part, "method")
        seconds = ranked([middle(own, "seconds") for own in methods.values()], min, 2)
        cells = {
            method: f"{sum(values(own, 'right'))}/{len(own)}, {spent}"
            for (method, own), spent in zip(methods.items(), seconds, strict=True)
        }
        rows.append({"wrong matches": wrong} | cells)
    return {"matches": rows}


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


def with_matches(cases: Iterable[Case]) -> Iterator[Case]:
    for case in cases:
        assert case.truth
        problem = case.problem
        placed = moved(problem.source, case.truth.pose)
        for percent in WRONG_PERCENTS:
            rng, wrong = np.random.default_rng([0, case.number, percent]), COUNT * percent // 100
            matches = putative_matches(placed, problem.target, problem.voxel, COUNT - wrong, wrong, rng)
            yield replace(case, suite=f"{percent} %", problem=replace(problem, matches=matches))
