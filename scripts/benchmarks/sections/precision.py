"""How near the poses come to an exact truth, and whether `uncertainty` and `covariance` say so.

exact/ makes the pairs. An error is how far a pose puts the source's points from their true places: RMS, in
the target's point spacings. A row's is the geometric mean of its pairs', whatever their status. The
uncertainty is judged on the aligned pairs, wrong ones too. Times are the mean processor time of the last fit,
and of a peer with its normals and trees.
"""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean, mean
from typing import Any
from unittest import mock

import numpy as np
from exact import drawn, real
from exact.local_peers import PEERS
from harness.cells import figure, ranked
from harness.clouds import Array, moved, read_finite, spacing
from harness.plan import Plan, Row, Tables
from harness.suites import Pair, judge, read_suite
from harness.tallies import Trial, middle, saved, values
from scipy.spatial.transform import Rotation
from threadpoolctl import threadpool_limits

import sdrsac_cli
from sdrsac_cli.registration import result

SEED, DRAWN = 8, 4  # the latter of each kind
SCANS = (  # the first target of each of these groups
    *(("lidar", "eth_tls_facade"), ("lidar", "kitti"), ("lidar", "nclt"), ("objects", "stanford_dragon")),
    *(("depth_frames", "hat"), ("airborne", "forest_cut"), ("more_scans", "street"), ("two_epochs", "beach")),
)
MESHES, RELIEFS = ("models", "ycb_segment"), ("two_epochs", "beach")
PUBLISHED, EVERY = ("indoor", "objects", "lidar"), 4
ROWS = {  # the kinds that the peers can fit
    "Two halves of a scan": ["halves"],
    "Unequal densities": ["unequal"],
    "A part has changed": ["changed"],
    "Two views of a mesh": ["views"],
    "Two grids of one relief": ["grids"],
    "Generated objects": ["objects"],
    "Generated, very noisy": ["noisy"],
    "Generated forests": ["forests"],
    "Other generated surfaces": ["terrain", "rooms", "rippled", "mounds"],
}


def tables(plan: Plan) -> Tables:
    os.environ["OMP_NUM_THREADS"] = "1"  # before the peers are imported: spinning threads count as time
    compared = {group for groups in ROWS.values() for group in groups}

    def all_trials(folder: Path) -> Iterator[Trial]:
        measure("", drawn.make_pair("objects", 0, folder, 0), with_peers=True)  # so that no loading is timed
        yield from (measure("exact", pair, pair.group in compared) for pair in exact_pairs(plan, folder))
        for suite in PUBLISHED:
            yield from (
                measure(suite, pair) for pair in plan.share(read_suite(plan.data / f"{suite}.csv"), EVERY)
            )

    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        trials = saved(all_trials(Path(folder)), plan.output / "precision.jsonl")
    exact = [trial for trial in trials if trial["suite"] == "exact"]
    return {
        "precision": [
            {"pairs": name} | errors_row([trial for trial in exact if trial["group"] in groups])
            for name, groups in ROWS.items()
        ],
        "uncertainty": [
            {"truth": name} | uncertainty_row([trial for trial in trials if trial["suite"] == suite])
            for suite, name in ({"exact": "Exact"} | {suite: suite for suite in PUBLISHED}).items()
        ],
    }


def exact_pairs(plan: Plan, folder: Path) -> Iterator[Pair]:
    def targets(suite: str, group: str) -> list[Path]:
        return [pair.target for pair in read_suite(plan.data / f"{suite}.csv") if pair.group == group]

    scans, meshes = [targets(*each)[0] for each in plan.share(SCANS)], plan.share(targets(*MESHES))
    reliefs = plan.share([*dict.fromkeys(targets(*RELIEFS))][:2])
    yield from real.make_pairs(scans, meshes, reliefs, folder, SEED, plan.fewer(real.REPEATS))
    for group in drawn.GROUPS:
        yield from (drawn.make_pair(group, number, folder, SEED) for number in range(plan.fewer(DRAWN)))


def true_error(points: Array, pose: Array, truth: Array) -> float:
    return float(np.sqrt(np.mean(np.sum((moved(points, pose) - moved(points, truth)) ** 2, axis=1))))


def mahalanobis(points: Array, pose: Array, truth: Array, covariance: Array) -> float:
    """Squared, and as if there were six motions."""
    turn = Rotation.from_matrix(truth[:3, :3] @ np.linalg.inv(pose[:3, :3])).as_rotvec()
    error = np.r_[turn, (moved(points, truth) - moved(points, pose)).mean(axis=0)]
    units = np.sqrt(covariance.diagonal())
    is_made = units > 1e-9 * units.max()
    scores, correlations = (error / (units + 1e-300))[is_made], covariance / (np.outer(units, units) + 1e-300)
    return float(scores @ np.linalg.pinv(correlations[is_made][:, is_made]) @ scores * 6 / is_made.sum())


def measure(suite: str, pair: Pair, with_peers: bool = False) -> Trial:
    assert pair.truth
    source, target, truth = read_finite(pair.source), read_finite(pair.target), pair.truth.pose
    trial: Trial = {"suite": suite, "group": pair.group, "id": pair.id, "method": "sdrsac", "has_truth": True}
    unit = spacing(np.unique(target, axis=0))

    def timed(name: str, work: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        start, outcome = time.process_time(), work(*arguments, **options)
        trial[f"{name} ms"] = 1000 * (time.process_time() - start)
        return outcome

    with mock.patch.object(result, "last_fit", partial(timed, "sdrsac", result.last_fit)):
        record = sdrsac_cli.register(pair.source, pair.target, threads=1, scale=pair.group == "scaled")
    trial |= judge(pair.truth, record["transform"])
    trial |= {"status": record["status"], "seconds": record["seconds"]["total"]}
    pose = np.array(record["transform"] or np.eye(4))
    error = true_error(source, pose, truth) + 1e-300
    trial["sdrsac error"] = error / unit
    if record["uncertainty"] is not None:
        trial["ratio"] = record["uncertainty"] / error
        trial["mahalanobis"] = mahalanobis(source, pose, truth, np.array(record["covariance"]))
    centre = target.mean(axis=0)  # the peers lose digits far from the origin
    placed = moved(source, truth) - centre
    for name, peer in PEERS.items() if with_peers else ():
        step = timed(name, peer, placed, target - centre, unit)
        trial[f"{name} error"] = true_error(placed, step, np.eye(4)) / unit + 1e-300
    return trial


def errors_row(trials: list[Trial]) -> Row:
    def each_method(key: str, average: Callable) -> list[str]:
        found = [values(trials, f"{name} {key}") for name in ("sdrsac", *PEERS)]
        return ranked([average(each) if each else None for each in found], min, 2)

    errors = zip(("error: sdrsac", *PEERS), each_method("error", geometric_mean), strict=True)
    return dict(errors) | {"their ms": ", ".join(each_method("ms", mean))}


def uncertainty_row(trials: list[Trial]) -> Row:
    ratios = values(trials, "ratio")
    return {
        "`aligned` pairs": len(ratios),
        "errors covered": sum(ratio >= 1 for ratio in ratios),
        "uncertainty over error": figure(middle(trials, "ratio"), 2),
        "Mahalanobis²": figure(middle(trials, "mahalanobis"), 2),
    }
