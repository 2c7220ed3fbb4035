"""How a pair is registered. A merge spares the full search wherever less will do."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdrsac_cli.batch.pairs import Method
from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move, rotation_degrees
from sdrsac_cli.pipeline import register_scans
from sdrsac_cli.record import Record, error_record, pair_name
from sdrsac_cli.registration.last_fit.fit import refit
from sdrsac_cli.registration.scan.prepared import prepare
from sdrsac_cli.scans import Scan

LOOK_ITERATIONS = 2
LOOK_P_S = 0.985  # about the confidence that a lone link needs in a large project
GATHERED_POINTS = 200_000  # of the scans that stand in for one target


def register_by(method: Method, scans: Sequence[Scan], settings: Settings, **options: Any) -> Record:
    """`scans` are the source, the target and any others. `options` are those of `register_scans`."""
    (source, target, *others), poses = scans, np.reshape(method.poses, (-1, 4, 4))
    if method.name == "refit":
        return _refitted(source, target, poses[0], settings, options.get("pair_id"))
    if method.name == "among":
        target = _gathered([target, *others], [np.eye(4), *poses])
    if method.name == "look" and settings.sampler == "guided":
        most = min(max(LOOK_ITERATIONS, settings.min_iter), settings.max_iter)
        settings = settings.model_copy(update={"max_iter": most, "p_s": max(settings.p_s, LOOK_P_S)})
    return register_scans(source, target, settings, **options)


def _gathered(scans: list[Scan], poses: list[np.ndarray]) -> Scan:
    parts = [
        move(spread(each.sample, GATHERED_POINTS // len(scans)), pose @ invert(each.local_from_file))
        for each, pose in zip((scan.deciding for scan in scans), poses, strict=True)
    ]
    return replace(scans[0], prepared=prepare(np.vstack(parts), overwrite=True), kept=None, usable=None)


def _refitted(
    source: Scan, target: Scan, pose: np.ndarray, settings: Settings, pair_id: str | None
) -> Record:
    start, names = time.perf_counter(), (source.name, target.name)
    fit = refit(source.deciding, target.deciding, pose, settings)
    seconds, centroid = round(time.perf_counter() - start, 6), source.prepared.centroid[None]
    reason = "Fitted from where the other links put its scans, with no search."
    record = error_record(pair_id or pair_name(*names), *names, reason, settings.model_dump())
    record["seconds"] |= {"refine": seconds, "total": seconds}
    record["status"], record["cause"], record["stopped_by"] = "failed", "no_fit", "init"
    record["source_points"], record["target_points"] = source.prepared.count, target.prepared.count
    record["source_dropped"], record["target_dropped"] = source.dropped, target.dropped
    if fit.covariance is not None:
        record["transform"], record["covariance"] = fit.pose.tolist(), fit.covariance.tolist()
        record["rotation_deg"] = rotation_degrees(fit.pose)
        record["centroid_shift"] = float(np.linalg.norm(move(centroid, fit.pose) - centroid))
        record["residual"], record["changed"] = fit.residual, fit.changed
        record["uncertainty"] = fit.uncertainty
    return record
