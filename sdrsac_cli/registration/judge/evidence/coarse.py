"""The screening score and its terms, at the working resolution and at a finer one."""

from collections.abc import Sequence

import numpy as np

from sdrsac_cli.registration.hypotheses import Candidate, Findings
from sdrsac_cli.registration.judge.score import counted_points, measure_features, terms, weighed
from sdrsac_cli.registration.judge.table import Columns, of_each
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.view import View


def measure(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    return of_each(of_pose, pair, candidates) if pair.kind.has_surfaces else {}


def measure_closer(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    return of_each(_closer, pair, candidates)


def of_pose(pair: ScanPair, candidate: Candidate) -> dict[str, float]:
    view = pair.views.at(candidate.pose)
    return _terms(view, candidate.pose, "coarse") | {"blur": view.resolution.blur}


def _closer(pair: ScanPair, candidate: Candidate) -> dict[str, float]:
    view = pair.views.at(candidate.pose).closer
    return _terms(view, candidate.pose, "closer") if view else {}


def _terms(view: View, pose: np.ndarray, name: str) -> dict[str, float]:
    resolution = view.resolution
    features = measure_features(view, resolution.from_files(pose)[None])
    found = terms(features) | {"score": weighed(features), "contact": features.contact}
    found["touching"] = features.contact / (
        2 * min(map(counted_points, (resolution.source, resolution.target)))
    )
    return {f"{name}_{term}": float(value[0]) for term, value in found.items()}
