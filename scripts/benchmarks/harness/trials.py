"""Running methods in turn on problems with known answers."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from harness.clouds import Array, moved, robust_diagonal
from harness.methods import Method, Problem, Runner
from harness.suites import Pair, Truth, judge
from harness.tallies import Trial
from sdrsac_cli.io.clouds import read_cloud
from sdrsac_cli.io.sidecars.yaml_file import read_mapping

VOXELS = Path(__file__).with_name("voxels.yaml")
VOXELS_PER_DIAGONAL = 50  # where that file has none
COUNTED = 10_000  # of the source's points at most, for the consensus


@dataclass(frozen=True)
class Case:
    suite: str
    group: str
    id: str
    number: int  # a method that takes every k-th case takes those where k divides this
    problem: Problem
    truth: Truth | None


def listed_cases(suites: Mapping[str, Sequence[Pair]], voxel: float | None = None) -> Iterator[Case]:
    """Each pair's clouds are read when its turn comes."""
    voxels = read_mapping(VOXELS)
    listed = [(suite, pair) for suite, pairs in suites.items() for pair in pairs]
    for number, (suite, pair) in enumerate(listed):
        (source, target), has_faces = zip(_read(pair.source), _read(pair.target), strict=True)
        size = voxel or voxels.get(pair.group) or voxels.get(suite) or derived_voxel(source, target)
        problem = Problem(source, target, size, meshes=(pair.source, pair.target) if any(has_faces) else None)
        yield Case(suite, pair.group, pair.id, number, problem, pair.truth)


def derived_voxel(*clouds: Array) -> float:
    return max(map(robust_diagonal, clouds)) / VOXELS_PER_DIAGONAL


@functools.lru_cache(16)
def _read(path: Path) -> tuple[Array, bool]:
    cloud = read_cloud(path, with_fields=False)
    points = cloud.usable_points()
    return points[np.isfinite(points).all(axis=1)], cloud.polygons is not None


def run_trials(cases: Iterable[Case], strides: Mapping[Method, int]) -> Iterator[Trial]:
    """The methods take turns on each case, so a machine whose speed drifts treats them alike."""
    with ExitStack() as stack, threadpool_limits(1):  # or this process's threads would spin beside theirs
        runners = [(stack.enter_context(closing(Runner(method))), step) for method, step in strides.items()]
        for case in cases:
            yield from _try_case(case, [runner for runner, step in runners if case.number % step == 0])


def _try_case(case: Case, runners: list[Runner]) -> Iterator[Trial]:
    problem = case.problem
    tree = KDTree(problem.target, balanced_tree=False, compact_nodes=False)
    counted = problem.source[:: -(-len(problem.source) // COUNTED)]

    def consensus(pose: Array | list | None) -> float:
        """In per cent, with ε at the peers' voxel size."""
        if pose is None:
            return 0.0
        gaps = tree.query(moved(counted, np.array(pose)), distance_upper_bound=problem.voxel)[0]
        return float(100 * np.isfinite(gaps).mean())

    shared = {
        "suite": case.suite,
        "group": case.group,
        "id": case.id,
        "voxel": problem.voxel,
        "has_truth": case.truth is not None,
        "true_consensus": consensus(case.truth.pose) if case.truth else None,
    }
    for runner in runners:
        outcome = runner.run(problem)
        pose = outcome["transform"]
        measured = judge(case.truth, pose) | {"consensus": consensus(pose)}
        yield shared | {"method": runner.method.label} | measured | outcome
