"""From inputs to a record: the layer between files and registration."""

import logging
import os
import time
from typing import TYPE_CHECKING, Any

import numpy as np

from sdrsac_cli.advice import across_systems, reason
from sdrsac_cli.config import Settings
from sdrsac_cli.errors import ConfigError
from sdrsac_cli.geometry.transforms import move, rotation_degrees, scale_of
from sdrsac_cli.io.selection import EVERYTHING, Selections
from sdrsac_cli.io.sidecars.inputs import MOST_LISTED_MATCHES, Earlier, Inputs, Side, digest
from sdrsac_cli.paired_points import points_in_words
from sdrsac_cli.record import SCHEMA, STAGES, Candidate, Record, pair_name
from sdrsac_cli.registration.consensus import count_consensus, inlier_share
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.register import register
from sdrsac_cli.registration.sdrsac.solvers import make_solver
from sdrsac_cli.runtime.progress import Observer, Progress
from sdrsac_cli.runtime.threads import ThreadPool
from sdrsac_cli.scans import Scan, loaded, prepare_scan, read_scan

if TYPE_CHECKING:
    from sdrsac_cli.analysis.comparison import Comparison

log = logging.getLogger(__name__)


def register_pair(
    source: Any,
    target: Any,
    settings: Settings,
    *,
    selections: Selections = EVERYTHING,
    threads: int | None = None,
    deviation: bool = False,
    tolerance: float | None = None,
    **options: Any,
) -> Record:
    """Load and register two clouds of any kind. `options` are those of `register_scans`."""
    (first, second), read, prepare = load_pair(source, target, selections, threads)
    record = register_scans(
        first, second, settings, threads=threads, read_seconds=read, prepare_seconds=prepare, **options
    )
    if (deviation or tolerance) and record["status"] == "aligned":
        compare(first, second, record, tolerance, threads)
    return record


def load_pair(
    source: Any, target: Any, selections: Selections, threads: int | None
) -> tuple[list[Scan], float, float]:
    """Both scans, loaded side by side, and the elapsed time split into reading and preparing."""
    start = time.perf_counter()
    with ThreadPool(
        threads
    ) as thread_pool:  # reading comes first, so that a bad file does not wait for the compiler
        clouds = thread_pool.map(
            lambda each: loaded(*each) if isinstance(each[0], Scan) else read_scan(*each),
            [(source, selections[0], "source"), (target, selections[1], "target")],
        )
        read = time.perf_counter()
        scans = thread_pool.map(lambda each: each if isinstance(each, Scan) else prepare_scan(each), clouds)
    return scans, read - start, time.perf_counter() - read


def register_scans(
    source: Scan,
    target: Scan,
    settings: Settings,
    *,
    pair_id: str | None = None,
    matches: Any = None,
    matches_file: Any = None,
    init: Any = None,
    earlier: Earlier | None = None,
    threads: int | None = None,
    progress: Observer | None = None,
    read_seconds: float = 0.0,
    prepare_seconds: float = 0.0,
) -> Record:
    """The two `_seconds` are what the caller spent on loading the scans for this pair.

    `matches_file` is where `matches` came from, if the caller has read them.
    """
    if earlier:
        init, matches = earlier.pose_hints((scan.mark for scan in (source, target)), init, matches)
    areas = {side: area.stored for side, area in source.selection.areas.items()}
    inputs = Inputs.model_validate({"source": _side(source), "target": _side(target)} | areas)
    if matches is not None and init is not None:
        raise ConfigError("give matches or init, not both: init skips the search that matches would guide")
    solver = make_solver(settings.solver)
    start, timer = time.perf_counter(), Progress(progress)
    with timer.stage("read"):
        if matches is not None:
            from sdrsac_cli.io.sidecars.matches import read_matches

            file = matches if matches_file is None else matches_file
            matches = read_matches(matches, source.rows, target.rows, (source.labels, target.labels))
            is_long = isinstance(file, str | os.PathLike) and len(matches[0]) > MOST_LISTED_MATCHES
            inputs.matches = os.path.abspath(file) if is_long else np.hstack(matches).tolist()
        if init is not None:
            from sdrsac_cli.io.sidecars.matrix import exact_motion, read_matrix

            init = read_matrix(init, settings.scale)
            inputs.init = init.tolist()
            init = exact_motion(init, source.prepared.centroid, settings.scale)
        if init is not None or matches is not None:
            inputs.scans = digest(scan.mark for scan in (source, target))
    with ThreadPool(threads) as thread_pool:
        problem = Problem(
            source.deciding, target.deciding, settings, solver, thread_pool, timer, matches, init
        )
        result = register(problem)
        log.debug("%s, with confidence %.3f", result.verdict.status, result.verdict.confidence)
        transform, epsilon = result.transform, result.settings.epsilon
        fit = result.fit
        assert epsilon
        with timer.stage("score"):
            consensus, rmse = count_consensus(
                source.prepared, target.prepared, transform, epsilon, thread_pool
            )
            others = [
                Candidate(
                    transform=pose.tolist(),
                    confidence=confidence,
                    fitness=inlier_share(source.prepared, target.prepared, pose, epsilon, thread_pool),
                )
                for pose, confidence in result.others
            ]
    timer.seconds["read"] += read_seconds
    timer.seconds["prepare"] += prepare_seconds
    timer.seconds["total"] = time.perf_counter() - start + read_seconds + prepare_seconds
    centroid = source.prepared.centroid[None]
    fitness, confidence = consensus / source.prepared.count, result.verdict.confidence
    covariance = fit.covariance_about(centroid[0], source.deciding.centroid) if fit else None
    of_points = points_in_words(fit, source, target) if fit else ""
    candidates = []
    if transform is not None:
        candidates.append(Candidate(transform=transform.tolist(), confidence=confidence, fitness=fitness))
    return Record(
        schema=SCHEMA,
        id=pair_id or pair_name(source.name, target.name),
        source=source.name,
        target=target.name,
        status=result.verdict.status,
        reason=across_systems(result, source.system, target.system) or reason(result, problem, of_points),
        transform=None if transform is None else transform.tolist(),
        consensus=consensus,
        source_points=source.prepared.count,
        target_points=target.prepared.count,
        source_dropped=source.dropped,
        target_dropped=target.dropped,
        fitness=fitness,
        rmse=rmse,
        confidence=confidence,
        rotation_deg=None if transform is None else rotation_degrees(transform),
        centroid_shift=None
        if transform is None
        else float(np.linalg.norm(move(centroid, transform) - centroid)),
        iterations=result.work.iterations,
        sdp_solves=result.work.solves,
        sdp_failures=result.work.failures,
        stopped_by=result.stopped_by,
        seconds={stage: round(timer.seconds[stage], 6) for stage in STAGES},
        config=result.settings.model_dump(),
        cause=result.verdict.cause,
        scale=1.0 if transform is None else scale_of(transform),
        residual=fit.residual if fit else None,
        changed=fit.changed if fit else None,
        uncertainty=fit.uncertainty if fit else None,
        candidates=candidates + others,
        inputs=inputs.model_dump(),
        covariance=None if covariance is None else covariance.tolist(),
        deviation=None,
    )


def compare(
    source: Scan, target: Scan, record: Record, tolerance: float | None, threads: int | None
) -> "Comparison":
    """Measure every point of a record that has a pose, and give it its `deviation` if it is aligned."""
    from sdrsac_cli.analysis.comparison import Comparison

    if tolerance and source.prepared.vertices is not None and not target.prepared.mesh:
        raise ConfigError(
            f"{source.name or 'the source'}: is a model, and all that the scan did not see would be out of "
            "tolerance. Give the scan first, and the model as the target"
        )
    comparison = Comparison(source.prepared, target.prepared, record, tolerance, threads)
    record["deviation"] = comparison.figures() if record["status"] == "aligned" else None
    return comparison


def _side(scan: Scan) -> Side:
    columns, keep = scan.selection.columns, scan.selection.conditions
    table = Side(columns=columns, header=list(scan.header)) if columns and scan.header else Side()
    table.keep = list(map(str, keep))
    return table


def warm_up() -> None:
    """Compile or load the kernels that most pairs need, by registering a small made-up pair."""
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 400))
    points = np.stack([x, y, np.sin(3 * x + 1) * np.cos(2 * y * y + x) / 2], axis=1)
    register_pair(points, points + 0.5, Settings(), threads=1, matches=np.hstack([points, points + 0.5]))
