"""The verdict on a pose between two sets of landmarks."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, make_pose, move, rotation_degrees
from sdrsac_cli.registration.hypotheses.landmark_tuning import LANDMARKS
from sdrsac_cli.registration.hypotheses.triangles import TriangleTable
from sdrsac_cli.registration.preprocess.landmarks import (
    LandmarkSets,
    fit_pairs,
    is_mirrored,
    normal_of,
    spreads,
)
from sdrsac_cli.registration.refine.landmarks import grow
from sdrsac_cli.registration.scoring.chance import Agreement, agreement, one_to_one
from sdrsac_cli.registration.verify.verdict import Verdict

MIRRORED = Verdict("failed", "mirrored", 0.0, "The source's mirror image fits better.")
UPSIDE_DOWN = Verdict(
    "failed", "mirrored", 0.0, "The points fit only as a mirror image, or with their plane upside down."
)
REGULAR = Verdict("ambiguous", "rival", 0.5, "Several poses pair about as many landmarks.", "regular")
ON_A_LINE = Verdict(
    "ambiguous",
    "free_motion",
    0.0,
    "A motion is free: the matched points lie near a line, and the source can rotate about it.",
    "line",
)


def decide(
    sets: LandmarkSets,
    table: TriangleTable,
    best: Agreement | None,
    others: list[Agreement],
    mirrored: list[Agreement],
    allows: Callable[[np.ndarray], bool],
) -> Verdict:
    """`others` are the poses that the search came across, and `allows` says which motions are possible."""
    evidence = best.evidence if best else -math.inf
    if best and evidence > 0 and sets.plane is None:
        # A mirror image, turned over, fits wherever the points lie near one plane. Unturned it fits them all.
        start = sets.fit(best.pairs, mirrored=True)
        unturned = agreement(sets, grow(sets, start, _middle_pairs(sets, best)[0, 0]))
        if len(unturned.pairs) > LANDMARKS.mirror_lead * len(best.pairs):  # else `wrong_hand` tells better
            mirrored = [*mirrored, unturned]
    mirror = max(mirrored, key=lambda each: each.evidence, default=None)
    to_beat = max(LANDMARKS.mirror_lead * evidence, evidence + LANDMARKS.aligned / 2, LANDMARKS.aligned)
    if mirror and mirror.evidence > to_beat:
        regular = _rivalled(sets, mirror, _symmetries(sets, table, mirror, is_mirrored))
        return REGULAR if regular else MIRRORED
    if best is None or evidence < LANDMARKS.aligned:
        finding = "No pose pairs more of the points than chance would."
        return Verdict("failed", "no_fit", confidence_of(evidence), finding, "landmarks")
    source, target = sets.smaller.points[best.pairs[:, 0]], sets.larger.points[best.pairs[:, 1]]
    if sets.plane is None and turns_freely(source, best.distances):
        return ON_A_LINE
    rivals = [*(each.pose for each in others), *_symmetries(sets, table, best, allows)]
    if verdict := _rivalled(sets, best, filter(allows, rivals)):
        return verdict
    if _is_raster(sets, best):
        return REGULAR._replace(finding="The points are evenly spaced, as a scanner's own pattern is.")
    if sets.plane is None and (verdict := wrong_hand(source, target, best.pose, sets.exact)):
        return verdict
    finding = f"{len(best.pairs)} landmarks pair up, far more closely than chance allows."
    residual = math.sqrt(np.mean(best.distances**2)) * sets.unit
    landed = sets.landed(best.pairs, best.pose)
    return Verdict("aligned", "ok", confidence_of(evidence), finding, residual=residual, pairs=landed)


def confidence_of(evidence: float) -> float:
    """0.9 at the evidence that `aligned` needs."""
    return 1 / (1 + math.exp(min(LANDMARKS.aligned - evidence, 700)) / 9)


def turns_freely(points: np.ndarray, misfits: np.ndarray) -> bool:
    """Whether the points lie too near a line for their noise to fix the turn about it."""
    noise = math.sqrt(np.sum(misfits**2) / (3 * len(points) - 6))
    length, *across = spreads(points)
    lever = math.hypot(*across)
    is_loose = noise > LANDMARKS.loosest_turn * lever * math.sqrt(len(points))
    return lever < 1e-3 * length or (is_loose and lever < LANDMARKS.line_like * length)


def wrong_hand(source: np.ndarray, target: np.ndarray, pose: np.ndarray, exact: float) -> Verdict | None:
    """Only their relief tells nearly flat pairs from a mirror image that is turned over.

    Where it is too slight, a pose must not turn over a plane that is level in both files.
    """
    turned, reflected = (
        np.sum((move(source, fit_pairs(source, target, None, mirrored)) - target) ** 2 + exact**2)
        for mirrored in (False, True)
    )
    preference = math.log(reflected / turned) * math.sqrt(len(source) - 3)
    if preference < -LANDMARKS.handed:
        return MIRRORED
    normals = np.abs([normal_of(source), normal_of(target)])
    axis = int(normals[0].argmax())
    is_level = normals[:, axis].min() > math.cos(math.radians(LANDMARKS.level))
    return UPSIDE_DOWN if is_level and pose[axis, axis] < 0 and preference < LANDMARKS.handed else None


def _is_raster(sets: LandmarkSets, best: Agreement) -> bool:
    """Whether most points lie midway between two neighbours. A raster seen askew has no exact rival."""
    if len(best.pairs) <= LANDMARKS.few:
        return False
    points = sets.larger.points[spread(best.pairs[:, 1], 200)]
    found, gaps = sets.larger.neighbours(points, 2)
    misses = sets.larger.nearest(2 * points - sets.larger.points[found[:, 1]])[1]
    is_midway = misses < np.clip(best.tolerance, LANDMARKS.even * gaps[:, 1], gaps[:, 1] / 2)
    return bool(is_midway.mean() > LANDMARKS.raster)


def _middle_pairs(sets: LandmarkSets, best: Agreement) -> np.ndarray:
    """The pairs, from the middle of the overlap outward."""
    points = sets.smaller.points[best.pairs[:, 0]]
    return best.pairs[np.argsort(np.sum((points - points.mean(axis=0)) ** 2, axis=1), kind="stable")]


def _symmetries(
    sets: LandmarkSets, table: TriangleTable, best: Agreement, allows: Callable[[np.ndarray], bool]
) -> list[np.ndarray]:
    """The likeliest other poses, were the layout regular: steps to a neighbour, and congruent triangles."""
    pairs = _middle_pairs(sets, best)
    points, partners = sets.smaller.points, sets.larger.points
    starts, reach = [], _reach(sets, best)
    for centre, partner in pairs[[0, 1, len(pairs) // 2]]:
        steps = (
            partners[sets.larger.neighbours(partners[[partner]], sets.crowding.size)[0][0, 1:]]
            - partners[partner]
        )
        poses = [make_pose(np.eye(3), step) @ best.pose for step in steps]
        poses += [
            sets.fit(three, is_mirrored(best.pose))
            for three in table.congruent(centre, pairs[:, 0], best.tolerance)
        ]
        near = points[sets.smaller.neighbours(points[[centre]], min(len(points), LANDMARKS.whole))[0][0]]
        for pose in poses:
            if allows(pose) and _apart(near, pose, best.pose) > 2 * reach:
                met = sets.larger.nearest(move(near, pose), 1.5 * reach)[0]
                starts.append((len(np.unique(met[met >= 0])), centre, pose))
    starts.sort(key=lambda start: -start[0])
    return [grow(sets, pose, centre) for met, centre, pose in starts[:6] if met > 3]


def _rivalled(sets: LandmarkSets, best: Agreement, rivals: Iterable[np.ndarray]) -> Verdict | None:
    points, reach = sets.smaller.points, _reach(sets, best)
    paired, own = spread(points[best.pairs[:, 0]], 200), int(np.count_nonzero(best.distances <= reach))
    for pose in rivals:
        if (apart := _apart(paired, pose, best.pose)) < max(2 * reach, LANDMARKS.same_pose):
            continue
        met = len(one_to_one(np.arange(len(points)), *sets.larger.nearest(move(points, pose), reach))[0])
        if met >= 3 and met - 3 >= LANDMARKS.rival * (own - 3):
            turn = rotation_degrees(pose @ invert(best.pose))
            finding = (
                f"A different pose, turned {turn:.0f}° and {apart * sets.unit:.3g} away, pairs {met} "
                f"landmarks where this one pairs {own}."
            )
            return REGULAR._replace(finding=finding)
    return None


def _reach(sets: LandmarkSets, best: Agreement) -> float:
    """Within which rivals' pairs are counted: the tolerance, unless any pose has some within that."""
    wide = LANDMARKS.gamma * sets.spacing / sets.unit
    return max(min(best.tolerance, wide), float(np.median(best.distances)))


def _apart(points: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
    return math.sqrt(np.sum((move(points, first) - move(points, second)) ** 2) / len(points))
