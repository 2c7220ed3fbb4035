"""The leader's rivals, were the layout regular, mirrored, resized, stretched, or on a line."""

from collections.abc import Iterator

import numpy as np

from sdrsac_cli.geometry.transforms import (
    fit_similarity,
    kabsch,
    make_pose,
    mirrored_fit,
    move,
    residuals,
    scale_of,
    scaling,
)
from sdrsac_cli.registration.hypotheses import Findings, FreeMotion, Hypothesis
from sdrsac_cli.registration.limits import SAME_SIZE
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.proposers.landmarks.triangles import TriangleTable
from sdrsac_cli.registration.scan.chance import agreement
from sdrsac_cli.registration.scan.control import CONTROL
from sdrsac_cli.registration.scan.landmarks import LANDMARKS, line_through
from sdrsac_cli.registration.units import FOOT
from sdrsac_cli.registration.upright import turn_about, up_vector

HEARD = 4
CLEARLY = 5.0  # standard deviations of a fitted scale, or times the misfit under another unit of height
TURN = 1.5  # radians about a line of points


def rival_layouts(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Hypothesis]:
    """Steps to a neighbour, congruent triangles, and the mirror image."""
    sets = pair.kind.landmarks
    assert sets
    if (best := agreement(sets, leader)).evidence < 0:
        return
    points, partners, scale = sets.smaller.points, sets.larger.points, scaling(scale_of(leader))
    paired = points[best.pairs[:, 0]]
    pairs = best.pairs[np.argsort(np.sum((paired - paired.mean(axis=0)) ** 2, axis=1), kind="stable")]
    if pair.kind.planes is None:
        ends = sets.points_of(pairs)
        yield Hypothesis(
            mirrored_fit(np.hstack([move(ends[:, :3], scale), ends[:, 3:]])) @ scale, centre=pairs[0, 0]
        )
    own, starts = sets.oriented(leader), []
    reach = max(min(best.tolerance, LANDMARKS.gamma * sets.spacing), float(np.median(best.distances)))
    for centre, partner in pairs[[0, 1, len(pairs) // 2]]:
        around = sets.larger.neighbours(partners[[partner]], sets.crowding.size)[0][0, 1:]
        poses = [make_pose(np.eye(3), step) @ own for step in partners[around] - partners[partner]]
        if not pair.settings.scale:
            triangles = pair.once(TriangleTable, sets).congruent(centre, pairs[:, 0], best.tolerance)
            poses += [
                sets.oriented(pair.motion.nearest(kabsch(*np.hsplit(sets.points_of(each), 2))))
                for each in triangles
            ]
        near = points[sets.smaller.neighbours(points[[centre]], min(len(points), LANDMARKS.whole))[0][0]]
        for pose in poses:
            if np.linalg.det(pose) > 0 and np.abs(move(near, pose) - move(near, own)).max() > 3 * reach:
                met = sets.larger.nearest(move(near, pose), 1.5 * reach)[0]
                starts.append((len(np.unique(met[met >= 0])), centre, pose))
    for count, centre, pose in sorted(starts, key=lambda start: -start[0])[:HEARD]:
        if count > 3:
            yield Hypothesis(sets.oriented(pose), centre=centre)


def resized_layout(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Hypothesis]:
    """Precise landmarks still pair up at a scale that is a few per cent off."""
    assert pair.kind.landmarks
    pose = leader
    if (best := agreement(pair.kind.landmarks, pose)).evidence < 0:
        return
    ends = pair.kind.landmarks.points_of(best.pairs)
    scaled = pair.motion.nearest(fit_similarity(*np.hsplit(ends, 2)))
    before, after = (np.sum(residuals(ends, each) ** 2) for each in (pose, scaled))
    is_clear = (before - after) * (2 * len(ends) - 7) > CLEARLY**2 * after
    if is_clear and abs(np.log(scale_of(scaled))) > SAME_SIZE:
        yield Hypothesis(scaled)


def heights_in_feet(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Hypothesis]:
    """Targets on nearly level ground still pair up if their heights are in another unit, by a small tilt."""
    assert pair.kind.landmarks
    ends = pair.matches
    if ends is None or len(ends) < 4 or not (pair.control_points or len(ends) <= CONTROL.few):
        ends = pair.kind.landmarks.points_of(agreement(pair.kind.landmarks, leader).pairs)
    if len(ends) < 4:
        return
    source, target = np.hsplit(ends, 2)
    for factor in (FOOT, 1 / FOOT):
        stretch = np.diag([*1 + (factor - 1) * up_vector(pair.settings.up or "z"), 1])
        stretched = kabsch(move(source, stretch), target) @ stretch
        before, after = (
            np.linalg.norm(residuals(ends, each)) for each in (kabsch(source, target), stretched)
        )
        if before > CLEARLY * max(after, pair.kind.landmarks.exact):  # mere noise shrinks by 3.3 at the most
            yield Hypothesis(stretched, None)


def turns_about_line(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Hypothesis]:
    """Paired points that lie near a line hardly fix the turn about it."""
    assert pair.kind.landmarks
    ends = pair.kind.landmarks.points_of(agreement(pair.kind.landmarks, leader).pairs)[:, 3:]
    if not (line := line_through(ends, LANDMARKS.line_like)):
        return
    axis, centre = line
    motion = FreeMotion("the matched points lie near a line, and the source can rotate about it", "line")
    for angle in (TURN, -TURN):
        yield Hypothesis(turn_about(axis, angle, centre) @ leader, None, "perturbation", free_motion=motion)
