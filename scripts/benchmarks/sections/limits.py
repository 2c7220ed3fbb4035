"""Start each real pair near its true pose, with limits, beside ICP from the same starts.

A start puts the source's centroid within 3 % of the source's size of its true place, and turns it by up to
3 degrees. The size is the diagonal of the box that holds the middle 96 % along each axis. Two flat clouds
stay in their plane. sdrsac gets `within` and `within_deg` of twice that.
"""

import zlib
from dataclasses import replace

import numpy as np
from harness.cells import ranked
from harness.clouds import Array, moved, robust_diagonal
from harness.methods import METHODS, Peer
from harness.plan import Plan, Tables
from harness.suites import read_suite
from harness.tallies import WRONG, counts, middle, saved, split
from harness.trials import Case, listed_cases, run_trials
from scipy.spatial.transform import Rotation

START_SHARE, START_DEG = 0.03, 3.0
LIMIT_OVER_START = 2
EVERY = 8
UNKNOWN_SCALE = "photogrammetry"
LOCAL_PEERS = (
    Peer("Open3D point-to-plane ICP", "open3d_icp"),
    Peer("small_gicp", "small_gicp", module="small_gicp"),
)


def tables(plan: Plan) -> Tables:
    suites = {
        path.stem: plan.share([pair for pair in read_suite(path) if pair.truth], EVERY)
        for path in sorted(plan.data.glob("*.csv"))
    }
    strides = dict.fromkeys([METHODS["default"], *LOCAL_PEERS], 1)
    trials = run_trials(map(started, listed_cases(suites)), strides)
    parts = split(saved(trials, plan.output / "limits.jsonl"), "method")
    counted = [counts(part) for part in parts.values()]
    columns = {f"{counted[0]['pairs']} pairs": [*parts]}
    for key, best in {"right": max, "served": max, WRONG: min, "blunders": min}.items():
        columns[key] = ranked([each[key] for each in counted], best)
    columns["seconds"] = ranked([middle(part, "seconds") for part in parts.values()], min, 2)
    return {"limits": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]}


def started(case: Case) -> Case:
    assert case.truth
    rng = np.random.default_rng(zlib.crc32(case.id.encode()))
    start, within = draw_start(case.problem.source, case.problem.target, case.truth.pose, rng)
    limits = {"within": within, "within_deg": LIMIT_OVER_START * START_DEG}
    settings = limits | {"scale": case.suite == UNKNOWN_SCALE}
    return replace(case, problem=replace(case.problem, settings=settings, start=start))


def draw_start(source: Array, target: Array, pose: Array, rng: np.random.Generator) -> tuple[Array, float]:
    """A start near `pose`, and its `within`."""
    placed = moved(source, pose)
    reach, centroid = START_SHARE * robust_diagonal(placed), placed.mean(axis=0)
    shifted, turned = rng.random(2) ** (1 / 3)  # evenly through a ball
    direction, axis = rng.normal(size=(2, 3))
    if np.ptp(source[:, 2]) == np.ptp(target[:, 2]) == 0:
        direction[2] = axis[0] = axis[1] = 0
    error, angle = np.eye(4), np.radians(START_DEG * turned)
    error[:3, :3] = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis)).as_matrix()
    shift = reach * shifted * direction / np.linalg.norm(direction)
    error[:3, 3] = centroid + shift - error[:3, :3] @ centroid
    left, sizes, right = np.linalg.svd(pose[:3, :3])  # published rotations are rounded
    truth = np.eye(4)
    truth[:3, :3] = left @ right * (sizes.mean() if abs(sizes.mean() - 1) > 0.01 else 1)
    truth[:3, 3] = centroid - truth[:3, :3] @ source.mean(axis=0)
    return error @ truth, LIMIT_OVER_START * reach
