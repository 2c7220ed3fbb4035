"""Measures every pose in the same way, whoever proposed it."""

import numpy as np

from sdrsac_cli.registration.derived import subset_size
from sdrsac_cli.registration.hypotheses import Findings
from sdrsac_cli.registration.judge.evidence import (
    circumstances,
    coarse,
    contact,
    duels,
    free_space,
    points,
    search,
    sharpness,
    sides,
    stations,
    texture,
    top_view,
)
from sdrsac_cli.registration.judge.table import Columns, Family, Table
from sdrsac_cli.registration.limits import are_within
from sdrsac_cli.registration.pair import ScanPair

# The families of evidence: those of every pose, and the costlier ones of the poses that could still win.
AT_A_GLANCE: dict[str, Family] = {
    "contact": contact.measure,
    "coarse": coarse.measure,
    "top_view": top_view.measure,
    "circumstances": circumstances.measure,
    "landmarks": points.of_landmarks,
    "matches": points.of_matches,
    "votes": search.of_votes,
    "field": search.of_field,
    "stations": stations.measure,
    "free_space": free_space.measure,
    "sharpness": sharpness.measure,
    "duels": duels.measure,
}
CLOSELY: dict[str, Family] = {
    "sides": sides.measure,
    "closer": coarse.measure_closer,
    "texture": texture.measure,
    "close_duels": duels.measure_closely,
}
STAYING = 2.0  # voxels RMS; a pose that moves a scan less leaves it where it was


def measure(pair: ScanPair, found: Findings) -> Table:
    columns = _columns(AT_A_GLANCE, pair, found, np.arange(len(found.candidates)))
    faults = np.array([each.fault for each in found.candidates])
    is_allowed = (faults == "") & are_within(pair.problem, found.poses)
    if not pair.kind.has_surface:  # as many landmarks must pair up as the SDP is asked for
        is_allowed &= columns["paired"] >= subset_size(pair)
    return Table(columns, faults, is_allowed & _is_anchored(pair, found, columns["apart"]))


def measure_closely(pair: ScanPair, found: Findings, rows: np.ndarray) -> Columns:
    return _columns(CLOSELY, pair, found, rows) if pair.kind.has_surfaces else {}


def _columns(families: dict[str, Family], pair: ScanPair, found: Findings, rows: np.ndarray) -> Columns:
    chosen = [found.candidates[row] for row in rows]
    parts = pair.thread_pool.map(lambda family: family(pair, found, chosen), families.values())
    return {name: values for part in parts for name, values in part.items()}


def _is_anchored(pair: ScanPair, found: Findings, apart: np.ndarray) -> np.ndarray:
    """With a given pose, the published sampler or no ICP, what else is found is only there to be beaten."""
    problem, roles = pair.problem, np.array([each.role for each in found.candidates])
    is_rough = problem.settings.refine == "none"
    is_own = roles == ("start" if problem.is_given else "published" if problem.is_published else "matched")
    if not (problem.is_given or problem.is_published or (is_rough and is_own.any())):
        return np.ones(len(roles), dtype=bool)
    if is_rough or not is_own.any():
        return is_own
    return is_own | ((roles == "part") & (apart[is_own].min(axis=0) < STAYING))
