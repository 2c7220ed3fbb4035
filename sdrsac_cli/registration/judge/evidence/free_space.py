"""Free space: nothing stands where a scanner saw through, and two views of a surface are of its front."""

from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.depth_map import RANGE_ERROR, DepthMap
from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.hypotheses import Candidate, Findings
from sdrsac_cli.registration.judge.evidence import contact
from sdrsac_cli.registration.judge.evidence.contact import Reading
from sdrsac_cli.registration.judge.table import Columns, of_each
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.detail import NORMAL, POINT, is_flat
from sdrsac_cli.registration.scan.prepared import PreparedScan

QUERIES = 2500
SEEN_THROUGH = 0.25  # voxels that the rays must go on past a point
DEEP = 4.0  # times that, which no noise and no small change explains


def measure(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    return of_each(_of_pose, pair, candidates) if pair.kind.has_surfaces else {}


def violations(pair: ScanPair, reading: Reading) -> np.ndarray:
    """Which queries of a reading the other scanner saw through."""
    if not (depth_map := _depth_map(pair, reading)):
        return np.zeros(len(reading.queries), dtype=bool)
    return depth_map.violations(reading.contact.points, np.eye(4)[None], _margin(reading))[0]


def _of_pose(pair: ScanPair, candidate: Candidate) -> dict[str, float]:
    readings = pair.once(contact.read, pair, candidate)
    stations = pair.source.station, pair.target.station
    found = {"stations": sum(each is not None for each in stations)} | _opposed(pair, readings[0])
    if stations[0] is not None and stations[1] is not None:
        apart = np.linalg.norm(move(stations[0][None], candidate.pose) - stations[1])
        found["stations_apart"] = apart / pair.views.at(candidate.pose).voxel
    shares = [
        each.way.moving.area / each.way.moving.voxel**2 * _shares(pair, each, depth_map, candidate.pose)
        for each in readings
        if (depth_map := _depth_map(pair, each))
    ]
    if shares:  # in square voxels
        violated, deep, flat, on, shown, whole = np.sum(shares, axis=0)
        each_way = [(each[0] + 0.1) / (each[3] + 5) for each in shares]
        found |= {
            "violations": (violated + 0.1) / (on + 5),
            "violations_deep": (deep + 0.1) / (on + 5),
            "violations_flat": (flat + 0.1) / (on + 5),
            "violations_least": min(each_way),
            "violations_most": max(each_way),
            "violations_of_shown": (violated + 0.1) / (shown + 5),
            "in_view": shown / whole,
            "violations_of_hold": max(_of_hold(pair, each) for each in readings if _depth_map(pair, each)),
        }
    return {name: float(value) for name, value in found.items()}


def _shares(pair: ScanPair, reading: Reading, depth_map: DepthMap, pose: np.ndarray) -> np.ndarray:
    """Of the moving scan: seen through, far so, so though flat, on the other, not hidden from it; and 1."""
    way = reading.way
    clearance, ranges = depth_map.clearance(way.moving.places[:QUERIES], way.oriented(pose)[None])
    margins = clearance / (_margin(reading) + RANGE_ERROR * ranges)
    masks = margins > 1, margins > DEEP, violations(pair, reading) & is_flat(reading.queries)
    return np.array([each.mean() for each in (*masks, reading.is_on, margins > -DEEP)] + [1.0])


def _of_hold(pair: ScanPair, reading: Reading) -> float:
    """Of what holds some motion or was seen through, the latter's share. Floors that fit cannot dilute it."""
    is_violation = violations(pair, reading)
    return -contact.least_shares(pair, reading, [-1.0 * is_violation], [reading.is_on | is_violation])[0]


def _opposed(pair: ScanPair, reading: Reading) -> dict[str, float]:
    """The share of the contact whose two fronts look opposite ways, by each thing that tells a front."""
    rows = np.flatnonzero(reading.is_on & is_flat(reading.queries))[:300]
    if len(rows) < 10:
        return {}
    moving, fixed = (pair.source, pair.target)[:: -1 if reading.way.is_backward else 1]
    own = _fronts(moving, reading.queries[rows, POINT], reading.queries[rows, NORMAL])
    other = _fronts(fixed, reading.contact.points[rows], reading.contact.normals[rows])
    if not (own and other):
        return {}
    by = (
        "model" if "model" in (own[0], other[0]) else "normals" if "normals" in (own[0], other[0]) else "rays"
    )
    return {f"opposed_by_{by}": np.mean(own[1] * other[1] * reading.contact.cosines[rows] < -0.15)}


def _fronts(scan: PreparedScan, points: np.ndarray, normals: np.ndarray) -> tuple[str, np.ndarray] | None:
    """What tells the front, and the cosine between that and each normal."""
    if scan.mesh:
        return "model", np.ones(len(points))
    if (stored := scan.fronts(points)) is not None:
        return "normals", np.einsum("ki,ki->k", stored, normals)
    if scan.station is None:
        return None
    rays = scan.station - points
    return "rays", np.einsum("ki,ki->k", rays, normals) / (np.linalg.norm(rays, axis=1) + 1e-300)


def _depth_map(pair: ScanPair, reading: Reading) -> DepthMap | None:
    return (pair.source if reading.way.is_backward else pair.target).depth_map


def _margin(reading: Reading) -> float:
    return max(SEEN_THROUGH * reading.way.voxel, 4 * reading.way.noise)
