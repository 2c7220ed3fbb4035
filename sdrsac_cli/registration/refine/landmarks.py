"""From a pose that fits one neighbourhood of landmarks to the one that fits them all."""

import numpy as np

from sdrsac_cli.registration.hypotheses.landmark_tuning import LANDMARKS
from sdrsac_cli.registration.preprocess.landmarks import LandmarkSets, is_mirrored
from sdrsac_cli.registration.scoring.chance import Agreement, agreement

FIRST_POINTS = 16
MAX_STEPS = 8


def grow(sets: LandmarkSets, pose: np.ndarray, centre: int) -> np.ndarray:
    """Pair and refit, ever farther from the centre, since a small error of turn parts the far points."""
    points = sets.smaller.points
    order = np.argsort(np.sum((points - points[centre]) ** 2, axis=1), kind="stable")
    count = FIRST_POINTS if len(points) > LANDMARKS.whole else len(points)
    while True:
        found = settle(sets, pose, order[:count], MAX_STEPS if count >= len(points) else 2)
        pose = found.pose
        if count >= len(points) or (count > 2 * LANDMARKS.few and found.evidence < 0):
            return pose
        count *= 3


def settle(
    sets: LandmarkSets, pose: np.ndarray, rows: np.ndarray | None, steps: int = MAX_STEPS
) -> Agreement:
    """Refit until the pairs stay the same."""
    found = agreement(sets, pose, rows)
    for _ in range(steps):
        if len(found.pairs) < 3:
            break
        before, found = found, agreement(sets, sets.fit(found.pairs, is_mirrored(pose)), rows)
        if (
            np.array_equal(before.pairs, found.pairs)
            or max(before.evidence, found.evidence) < -LANDMARKS.aligned
        ):
            break
    return found
