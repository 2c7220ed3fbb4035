"""ICP on single points: landmarks, and the user's matches."""

import numpy as np

from sdrsac_cli.geometry.transforms import move, residuals, scale_of
from sdrsac_cli.registration.icp.correspondences import between
from sdrsac_cli.registration.icp.kernels import least_squares
from sdrsac_cli.registration.icp.loop import Pairs, icp
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.chance import PLAIN, agreement
from sdrsac_cli.registration.scan.control import satisfied, tolerance_of
from sdrsac_cli.registration.scan.landmarks import LANDMARKS


def on_landmarks(pair: ScanPair, pose: np.ndarray, motion: np.ndarray, centre: int | None) -> np.ndarray:
    """Ever farther from the `centre`, if there is one, since a small error of turn parts the far points."""
    sets = pair.kind.landmarks
    assert sets
    points = sets.smaller.points
    order = np.argsort(np.sum((points - points[centre or 0]) ** 2, axis=1), kind="stable")
    count = len(points) if centre is None or len(points) <= LANDMARKS.whole else LANDMARKS.whole // 2

    def pairing(pose: np.ndarray, max_distance: float) -> Pairs:
        found = agreement(sets, pose, order[:count])
        pairs = sets.points_of(found.pairs[: len(found.pairs) * (found.evidence > -PLAIN or count < 150)])
        return between(move(pairs[:, :3], pose), pairs[:, 3:])

    while True:
        steps = 12 if count >= len(points) else 2
        pose = icp(pose, pairing, [0.0] * steps, motion, least_squares, settled=0.01)
        if count >= len(points):
            return pose
        count *= 3


def on_matches(pair: ScanPair, pose: np.ndarray, motion: np.ndarray) -> np.ndarray:
    """Fitted to the matches that it nearly satisfies, if they are more than chance gives."""
    if (matches := pair.matches) is None:
        return pose
    tolerance = match_tolerance(pair)

    def pairing(pose: np.ndarray, max_distance: float) -> Pairs:
        kept = matches[residuals(matches, pose) < max(max_distance, tolerance)]
        if pair.control_points and not max_distance and scale_of(pose) == 1:
            kept = satisfied(matches, pose, tolerance)
        kept = kept[: len(kept) * (len(kept) >= 3 + len(matches) // 200)]
        return between(move(kept[:, :3], pose), kept[:, 3:])

    return icp(
        pose, pairing, [2 * tolerance, 1.5 * tolerance] + [0.0] * 5, motion, least_squares, settled=0.01
    )


def unless_control_objects(pair: ScanPair, pose: np.ndarray, matched: np.ndarray) -> np.ndarray:
    """The surfaces may improve on the `matched` pose of control points, within the noise that those show."""
    if pair.matches is None or not pair.control_points:
        return pose
    kept = satisfied(pair.matches, matched, match_tolerance(pair))
    if len(kept) < 3 or pair.views.apart(pose, matched) > 1:
        return pose
    before, after = (np.sum(residuals(kept, each) ** 2) for each in (matched, pose))
    return pose if after - before < 20 * before / (3 * len(kept) - 6) else matched


def match_tolerance(pair: ScanPair) -> float:
    assert pair.matches is not None
    return tolerance_of(pair.matches, pair.views.voxel) if pair.control_points else pair.views.voxel
