"""`--deviation` against py4dgeo's M3C2: the distances, the level of detection, and the processor time.

The first pairs of each list are compared at their true poses. M3C2 measures at every source point, with
normals from the target, and its radius holds as many points as our patch. It averages the source over a
cylinder, so our distances are averaged over that radius too. Each list's targets are also split by chance
into two halves. Nothing has changed there, so 5 % should pass the level of detection. Times are of generated
terrain in scan lines, on one thread, from arrays to distances and levels, with the search trees.
"""

import logging
import os
import tempfile
import time

import numpy as np
from harness.cells import figure, ranked
from harness.clouds import Array, moved, read_finite
from harness.plan import Plan, Row, Tables
from harness.suites import read_suite
from harness.terrain import terrain
from scipy.spatial import KDTree
from scipy.stats import spearmanr
from threadpoolctl import threadpool_limits

from sdrsac_cli.analysis.comparison import Comparison
from sdrsac_cli.analysis.deviation import DEVIATING
from sdrsac_cli.config import Settings
from sdrsac_cli.record import error_record
from sdrsac_cli.registration.scan.prepared import prepare

SUITES, PAIRS = ("two_epochs", "objects", "lidar", "airborne"), 3
POINTS = 10**6
LENGTH = 5  # radii, that M3C2's cylinder reaches to each side


def tables(plan: Plan) -> Tables:
    rng, jobs, here = np.random.default_rng(0), {}, os.getcwd()
    for suite in SUITES:
        known = read_suite(plan.data / f"{suite}.csv")[: plan.fewer(PAIRS)]
        jobs[suite] = [
            (moved(read_finite(each.source), each.truth.pose), read_finite(each.target)) for each in known
        ]
    count = plan.fewer(POINTS, least=5000)
    os.environ["OMP_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        os.chdir(folder)  # py4dgeo writes a log wherever it is imported
        try:
            rows = [{"suite": suite} | row(pairs, rng) for suite, pairs in jobs.items()]
            timed = compare(*(in_lines(terrain(count, 0, 0, rng)) for _ in "ab"))
        finally:
            os.chdir(here)
    seconds = ranked([timed["our seconds"], timed["their seconds"]], min, 2)
    return {
        "deviation": rows,
        "deviation_time": [{"points": figure(count), "seconds: sdrsac": seconds[0], "M3C2": seconds[1]}],
    }


def row(pairs: list[tuple[Array, Array]], rng: np.random.Generator) -> Row:
    def medians(figures: list[dict[str, float]], *keys: str) -> str:
        return ", ".join(figure(np.median([each[key] for each in figures]), 2) for key in keys)

    chosen = [(target, rng.random(len(target)) < 0.5) for _, target in pairs]
    whole = [compare(*pair) for pair in pairs]
    halves = [compare(points[half], points[~half]) for points, half in chosen]
    return {
        "rank correlation": medians(whole, "correlation"),
        "% detected: sdrsac, M3C2": medians(whole, "ours pass", "theirs pass"),
        "between halves": medians(halves, "ours pass", "theirs pass"),
    }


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
        "correlation": spearmanr(means, distances)[0],  # by rank: M3C2 has a few wild distances
        "ours pass": 100 * np.mean(np.abs(values[rows]) > levels[rows]),
        "theirs pass": 100 * np.mean(np.abs(distances) > their_levels[rows]),
        "our seconds": seconds[0],
        "their seconds": seconds[1],
    }


def in_lines(points: Array) -> Array:
    return points[
        np.lexsort([points[:, 0], np.round(points[:, 1] * len(points) ** 0.5 / np.ptp(points[:, 1]))])
    ]
