"""Single points that a pose brings together: landmarks, against chance, and the user's matches."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, mirrored_fit, move, residuals, scale_of
from sdrsac_cli.registration.hypotheses import Candidate, Findings
from sdrsac_cli.registration.icp.points import match_tolerance
from sdrsac_cli.registration.judge.table import Columns, of_each
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.chance import agreement, near_misses
from sdrsac_cli.registration.scan.control import satisfied
from sdrsac_cli.registration.scan.landmarks import LandmarkSets, spreads
from sdrsac_cli.registration.upright import MOST_TILT


class FixingPairs(NamedTuple):
    """K×6: each point, then its partner."""

    kept: np.ndarray
    nearly: np.ndarray  # left out of the fit, though they may be true
    in_words: str


def of_landmarks(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    return of_each(_of_landmarks, pair, candidates) if pair.kind.landmarks else {}


def of_matches(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    return of_each(_of_matches, pair, candidates) if pair.matches is not None else {}


def _of_landmarks(pair: ScanPair, candidate: Candidate) -> dict[str, float]:
    sets, pose = pair.kind.landmarks, candidate.pose
    assert sets
    found, along = agreement(sets, pose), sets.oriented(pose)
    if (count := len(found.pairs)) < 3:
        return {"beyond_chance": -30.0, "paired": 0.0}
    ends, smaller = sets.points_of(found.pairs), sets.smaller.points
    gaps = sets.larger.nearest(move(spread(smaller, 1000), along))[1] / sets.spacing
    back = sets.smaller.nearest(move(spread(sets.larger.points, 3000), invert(along)))[1] * np.linalg.norm(
        along[:3, 0]
    )
    misfit = max(math.sqrt(np.sum(found.distances**2) / max(count - 2, 1)), sets.exact)
    length, width, thickness = spreads(sets.larger.points[found.pairs[:, 1]])
    normals = np.abs([np.linalg.eigh(np.cov(side.T))[1][:, 0] for side in np.hsplit(ends, 2)])
    axis = int(normals[0].argmax())
    return {
        "beyond_chance": max(found.evidence, -30.0),
        "beyond_chance_each": found.evidence / count,
        "paired": count,
        "paired_of_smaller": count / len(smaller),
        "paired_of_near": float(np.sum(gaps * sets.spacing <= found.tolerance) / (np.sum(gaps < 1) + 1)),
        "paired_of_near_larger": float(np.sum(back <= found.tolerance) / (np.sum(back < sets.spacing) + 1)),
        "close_of_smaller": float(np.mean(gaps < 0.15)),
        "usual_gap": float(np.median(gaps)),
        "misfit": misfit / sets.spacing,
        "turn_play": misfit / (math.hypot(width, thickness) * math.sqrt(count) + 1e-300),
        "breadth": width / (length + 1e-300),
        "depth": thickness / misfit,
        "raster": _raster_share(sets, found.pairs[:, 1], found.tolerance),
        # A mirror image of a level set fits if it is turned over.
        "level_twin": _has_level_twin(ends, pose, misfit),
        "turned_over": float(normals[:, axis].min() > 0.985 and pose[axis, axis] < 0),
    }


def _of_matches(pair: ScanPair, candidate: Candidate) -> dict[str, float]:
    matches, pose = pair.matches, candidate.pose
    assert matches is not None
    tolerance = match_tolerance(pair)
    kept = matches[residuals(matches, pose) <= tolerance]
    found = {"matched": len(kept), "matched_share": len(kept) / len(matches), "control": pair.control_points}
    if len(kept) >= 3:
        length, width, _ = spreads(kept[:, 3:])
        found["matched_misfit"] = float(np.median(residuals(kept, pose))) / (length + 1e-300)
        found["matched_breadth"] = width / (length + 1e-300)
    return found


def fixing_pairs(pair: ScanPair, pose: np.ndarray, evidence: dict[str, float]) -> FixingPairs | None:
    """If single points fix a pose, and not surfaces."""
    if pair.matches is not None and pair.control_points:
        kept = satisfied(pair.matches, pose, match_tolerance(pair))
        if len(kept) >= 3 and (evidence.get("min_eigenvalue", 0) < 0.02 or not pair.kind.has_surfaces):
            misfit = math.sqrt(np.mean(residuals(kept, pose) ** 2))
            counted = f"{len(kept)} of {len(pair.matches)} control points"
            return FixingPairs(kept, kept[:0], f"{counted} fix the pose, and fit to {misfit:.3g} RMS.")
    if (
        pair.kind.landmarks
        and (evidence["beyond_chance"] > 0 or not pair.kind.has_surface)
        and evidence["paired"] >= 3
    ):
        sets, found = pair.kind.landmarks, agreement(pair.kind.landmarks, pose)
        kept, nearly = map(sets.points_of, (found.pairs, near_misses(sets, pose, found.tolerance)))
        return FixingPairs(
            kept, nearly, f"{len(kept)} landmarks pair up, far more closely than chance allows."
        )
    return None


def _has_level_twin(ends: np.ndarray, pose: np.ndarray, misfit: float) -> float:
    """Whether the points fit as well with two axes swapped, and z then stays up while the pose tips it."""
    twin = mirrored_fit(ends)
    is_as_good = len(ends) == 3 or np.sqrt(np.mean(residuals(ends, twin) ** 2)) < 1.5 * misfit
    level = math.cos(math.radians(MOST_TILT))
    return float(is_as_good and np.linalg.det(pose) > 0 and pose[2, 2] < level * scale_of(pose) < twin[2, 2])


def _raster_share(sets: LandmarkSets, rows: np.ndarray, tolerance: float) -> float:
    """Of the points, those midway between two neighbours, as a scanner's own pattern has them."""
    points = sets.larger.points[spread(rows, 200)]
    found, gaps = sets.larger.neighbours(points, 2)
    misses = sets.larger.nearest(2 * points - sets.larger.points[found[:, 1]])[1]
    return float(np.mean(misses < np.clip(tolerance, 0.1 * gaps[:, 1], gaps[:, 1] / 2)))
