"""What makes a good fit of two height images the wrong answer: another unit, or two bodies."""

from dataclasses import dataclass

import numpy as np

from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.motion import in_plan, planar_poses
from sdrsac_cli.registration.preprocess.plan import Layer, Plan
from sdrsac_cli.registration.refine.heights import lift
from sdrsac_cli.registration.refine.image_alignment import align_images
from sdrsac_cli.registration.verify.scale import wrong_scale
from sdrsac_cli.registration.verify.verdict import Verdict

FOOT = 0.3048


@dataclass(frozen=True)
class PlanFaults:
    """Lengths are in fine cells, and scores are those of the images."""

    cells: int = 2000  # that are compared
    better_stretched: float = 1.3  # times as many heights agree, in a unit that is plainly better
    alike: float = 0.2  # of a height above the ground
    most_as_tall: float = 0.45  # or this share of such heights is alike in that unit
    scale_steps: tuple[float, ...] = (0.3, 0.6, 1.0, 1.5, 2.2, 3.0)  # changes of the overlap's radius
    better_scaled: float = 0.04  # of the score, gained at a scale that is plainly better
    least_growth: float = 0.6  # of the radius; the outlines of two unlike samplings differ by as much
    least_scale: float = 0.012  # the log of a factor that counts all the same
    luck: float = 2.0  # a gain that noise can give
    block: float = 12.0  # the side of the squares that are sorted by how well they agree
    part: float = 0.4  # of the overlap, the worst, is moved on its own
    pushes: tuple[float, ...] = (2.0, 4.5)  # from where it starts, in six directions each
    own_motion: float = 0.7  # RMS; a part that moves less is part of the whole
    better_moved: float = 0.1  # of its score, gained besides luck by a part with a motion of its own
    like_the_rest: float = 0.65  # of the score that the rest would have at the same size
    least_score: float = 10.0  # of such a part
    cuts: int = 4  # directions in which the overlap is halved
    slip: float = 1.8  # RMS between the halves' poses; a sweep from a moving vehicle is bent by less
    better_halves: float = 0.04  # of their score, gained besides luck by halves with motions of their own


PLAN_FAULTS = PlanFaults()


def find_fault(plan: Plan, pose: np.ndarray) -> Verdict | None:
    level = planar_poses(in_plan(pose[None]))[0]
    layer = max(
        plan.layers[-2:], key=lambda each: align_images(each, level[None], 0, PLAN_FAULTS.cells)[1][0]
    )
    shared = layer.cells[layer.large.covers(_landed(layer.cells, level))]
    if not len(shared):
        return None
    centre = shared[:, :2].mean(axis=0)  # so that a scale or a turn leaves the overlap in place
    shared[:, :2] -= centre
    centred = level @ planar_poses(np.array([[0, *centre]]))[0]
    overlap = layer._replace(cells=shared)
    return (
        _wrong_heights(plan, level)
        or _wrong_scale(plan, overlap, centred)
        or _two_motions(plan, overlap, centred)
        or _two_sides(plan, overlap, centred)
    )


def _landed(cells: np.ndarray, pose: np.ndarray) -> np.ndarray:
    return move(cells[:, :3] * [1, 1, 0], pose)


def _wrong_heights(plan: Plan, pose: np.ndarray) -> Verdict | None:
    """Images keep only the pattern of heights, so they agree whatever the unit."""
    agreeing, as_tall = lift(plan, pose).agreeing, _as_tall(plan, pose, 1.0)
    for stretch in (FOOT, 1 / FOOT):
        is_better = lift(plan, pose, stretch).agreeing > PLAN_FAULTS.better_stretched * agreeing + 10
        if is_better or _as_tall(plan, pose, stretch) > max(PLAN_FAULTS.most_as_tall, 2 * as_tall):
            taller = "source" if (stretch < 1) != plan.target_is_smaller else "target"
            finding = f"The {taller}'s heights are about 3.28 times the other's (feet against metres?)."
            return Verdict("failed", "scale", 0.0, finding, "heights")
    return None


def _as_tall(plan: Plan, pose: np.ndarray, stretch: float) -> float:
    """The share of trees and walls that are as tall in both scans. Flat ground agrees in any unit."""
    if plan.flat:
        return 0.0
    layer = plan.layers[0]  # wide enough for a cell to hold both a top and some ground
    cells = layer.cells[: PLAN_FAULTS.cells]
    own = stretch * np.subtract(*layer.small.heights_at(cells))
    other = np.subtract(*layer.large.heights_at(_landed(cells, pose)))
    is_tall = np.minimum(own, other) > 1
    is_alike = np.abs(own - other) < PLAN_FAULTS.alike * other
    return np.count_nonzero(is_tall & is_alike) / (np.count_nonzero(is_tall) + 20)


def _wrong_scale(plan: Plan, overlap: Layer, pose: np.ndarray) -> Verdict | None:
    def scores_at(scales: np.ndarray, pose: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
        return align_images(overlap, np.tile(pose, (len(scales), 1, 1)), steps, PLAN_FAULTS.cells, scales)

    radius = float(np.sqrt(overlap.cells[:, :2].var(axis=0).sum())) + 1
    steps = np.array(PLAN_FAULTS.scale_steps) / radius
    scales = np.exp([0, *steps, *-steps])
    poses, scores = scores_at(scales, pose, 2)
    if scores.max() <= scores[0] + max(PLAN_FAULTS.better_scaled * scores[0], PLAN_FAULTS.luck):
        return None
    scales = scales[scores.argmax()] * np.exp(np.linspace(-1, 1, 41) / radius)
    scale = scales[scores_at(scales, poses[scores.argmax()], 4)[1].argmax()]
    if abs(np.log(scale)) < min(PLAN_FAULTS.least_growth / radius, PLAN_FAULTS.least_scale):
        return None
    return wrong_scale(1 / scale if plan.target_is_smaller else scale)


def _two_motions(plan: Plan, overlap: Layer, pose: np.ndarray) -> Verdict | None:
    """Whether the part that agrees worst would agree as well as the rest, were it moved on its own."""
    tuned, cells = PLAN_FAULTS, overlap.cells
    own, other = cells[:, 2:].T, overlap.large.contrast_at(_landed(cells, pose))
    blocks = np.unique(np.floor(cells[:, :2] / tuned.block) @ [4096, 1], return_inverse=True)[1]
    shared, energy = (np.bincount(blocks, part.sum(axis=0)) for part in (own * other, own**2 + other**2))
    order = np.argsort((shared / (energy + 1e-9))[blocks], kind="stable")
    count = int(tuned.part * len(cells))
    worst, rest = (overlap._replace(cells=cells[np.sort(rows)]) for rows in (order[:count], order[count:]))

    turns = np.arange(6) * np.pi / 3
    pushes = [(0, 0, 0)] + [
        (0, far * np.cos(turn), far * np.sin(turn)) for far in tuned.pushes for turn in turns
    ]
    moved, scores = align_images(worst, pose @ planar_poses(np.array(pushes)), 3, tuned.cells // 3)
    (moved,), (score,) = align_images(worst, moved[scores.argmax()][None], 3, tuned.cells)
    (kept,), (rest_score,) = align_images(rest, pose[None], 3, tuned.cells)
    unmoved_score = align_images(worst, kept[None], 0, tuned.cells)[1][0]
    like_the_rest = tuned.like_the_rest * rest_score * np.sqrt(tuned.part / (1 - tuned.part))
    if score < max(tuned.least_score, (1 + tuned.better_moved) * unmoved_score + tuned.luck, like_the_rest):
        return None
    return _if_apart(plan, worst.cells, moved, kept, tuned.own_motion)


def _two_sides(plan: Plan, overlap: Layer, pose: np.ndarray) -> Verdict | None:
    """Whether two halves agree better each on its own. A slight turn can hide a slip between them."""
    tuned, cells = PLAN_FAULTS, overlap.cells

    def aligned(rows: np.ndarray, steps: int) -> tuple[np.ndarray, float]:
        poses, scores = align_images(overlap._replace(cells=cells[rows]), pose[None], steps, tuned.cells // 3)
        return poses[0], float(scores[0])

    for turn in np.arange(tuned.cuts) * np.pi / tuned.cuts:
        side = cells[:, 0] * np.cos(turn) + cells[:, 1] * np.sin(turn) < 0
        (left, left_score), (right, right_score) = aligned(side, 4), aligned(~side, 4)
        to_beat = (1 + tuned.better_halves) * np.hypot(aligned(side, 0)[1], aligned(~side, 0)[1]) + tuned.luck
        is_better = np.hypot(left_score, right_score) > to_beat
        if is_better and min(left_score, right_score) > tuned.least_score:
            return _if_apart(plan, cells, left, right, tuned.slip)
    return None


def _if_apart(
    plan: Plan, cells: np.ndarray, pose: np.ndarray, other: np.ndarray, least: float
) -> Verdict | None:
    apart = np.sqrt(np.mean(np.sum((_landed(cells, pose) - _landed(cells, other)) ** 2, axis=1)))
    if apart < least:
        return None
    finding = f"Two parts of the scene moved differently, by about {apart * plan.cell:.2g}."
    return Verdict("ambiguous", "two_motions", 0.5, finding)
