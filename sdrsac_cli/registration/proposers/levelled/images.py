"""Hypotheses for levelled scans: forests, land, maps, painted walls and 2D sweeps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import fit_similarity, make_pose, move, residuals, scale_of
from sdrsac_cli.registration.limits import SAME_SIZE, are_within
from sdrsac_cli.registration.motion import in_plan, planar_poses
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.pool import Heat, Hypothesis, Pool
from sdrsac_cli.registration.proposers.levelled.alignment import align_images
from sdrsac_cli.registration.proposers.levelled.correlation import all_headings, correlate
from sdrsac_cli.registration.proposers.levelled.heights import lift
from sdrsac_cli.registration.scan.top_view import Layer, TopView
from sdrsac_cli.registration.units import FOOT

MIRROR = np.diag([-1.0, 1, 1, 1])


class Imaged(NamedTuple):
    """Lengths are in fine cells, and poses are those of a `TopView`."""

    peaks: int = 3  # at each heading
    area_per_peak: float = 8.0  # and one more for this many areas of the smaller scan in the larger
    poses: int = 36  # of one round are aligned, and one more for each area of the smaller scan in the larger
    cells: tuple[int, int] = (800, 3000)  # compared on the coarser images, and on the finest
    same_pose: float = 4.0  # RMS
    heard: tuple[int, int] = (3, 6)  # of one round, that the judge sees; in 2D, where the images say less
    trailing: tuple[float, float] = (0.6, 0.7)  # of the best score; a pose with less never wins
    chance: float = 11.0  # a score that unrelated scans often reach
    level: float = 0.999  # the cosine of the most tilt, 2.5°, at which trees do not shift their images
    most_work: float = 3e7  # cells of the larger image, times headings
    mirror_reach: float = 5.0  # radii of the small scan, around a pose, in which its mirror image is sought


IMAGED = Imaged()


@dataclass(frozen=True)
class Images:
    """A search at every heading and shift, or as far as the limits allow."""

    layer: int  # from the coarsest
    is_flipped: bool = False

    def __call__(self, pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
        plan = pair.plan(self.is_flipped)
        if plan is None or self.layer >= len(plan.layers):
            return
        layer = plan.layers[self.layer]
        headings = all_headings(layer, plan.radius)
        if self.layer and pair.settings.within_deg:
            turns = np.sin(headings - in_plan(plan.from_files(pair.problem.start)[None])[0, 0])
            headings = headings[
                np.abs(turns) <= np.sin(min(np.radians(pair.settings.within_deg) + headings[1], 1.57))
            ]
        if (
            self.layer
            and len(headings) * layer.large.heights[0].size > IMAGED.most_work * pair.settings.effort
        ):
            return
        poses, strength = _search(plan, layer, headings)
        is_within = np.ones(len(poses), dtype=bool)
        if pair.problem.is_limited and len(poses):
            poses[:, 2, 3] = plan.from_files(pair.problem.start)[2, 3]
            is_within = are_within(pair.problem, plan.to_files(poses), 3 * layer.small.cell * plan.cell, 15)
        for chosen in (is_within, ~is_within):
            found = _screen(plan, plan.layers[self.layer :], poses[chosen], strength[chosen])
            yield from _admitted(pair, pool, plan, *found, IMAGED.heard[plan.flat])


def by_relief(pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
    """The leader as the images would have it, and the best shifts at its heading, such as a plantation's."""
    plan, leader = _leading(pair, pool)
    assert pool.leader
    layers, own = plan.layers, _by_images(plan, leader)
    if not plan.flat and plan.from_files(pool.leader.pose)[2, 2] > IMAGED.level * scale_of(pool.leader.pose):
        yield Hypothesis(plan.to_files(lift(plan, own[0])), 0.2, "part", held_about=plan.up)
    finest = layers[-1]._replace(
        large=layers[-1].large.around(leader[:2, 3], IMAGED.mirror_reach * plan.radius)
    )
    poses, strength = correlate(finest, plan.radius, in_plan(own)[:, 0], 6, plan.thread_pool)
    poses = poses[plan.metric.distinct(poses, strength, IMAGED.same_pose, 6)] if len(poses) else poses
    yield from _admitted(pair, pool, plan, *_scored(layers, poses, 1), IMAGED.heard[0])


def start_by_relief(pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
    """Among like trees, ICP may lose the row on which the files had a scan."""
    start, plan = pair.problem.start, pair.plan_for(pair.problem.start)
    if plan and any(each.role == "start" for each in pool.candidates):
        own = _by_images(plan, planar_poses(in_plan(plan.from_files(start)[None]))[0])
        yield Hypothesis(plan.to_files(lift(plan, own[0])), 0.2, "start", held_about=plan.up)


def _by_images(plan: TopView, pose: np.ndarray) -> np.ndarray:
    poses = pose[None]
    for layer in plan.layers[-2:]:
        poses = align_images(layer, poses, 4, IMAGED.cells[1])[0]
    return poses


def mirror_images(pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
    if not (plan := pair.plan()):
        return
    found = pair.kept((mirror_images, plan), lambda: _mirrored(plan))
    yield from _admitted(pair, pool, plan, *found, 2, MIRROR)


def _mirrored(plan: TopView) -> tuple[np.ndarray, np.ndarray]:
    layers = [layer.mirrored() for layer in plan.layers]
    return _screen(plan, layers, *_search(plan, layers[0], all_headings(layers[0], plan.radius)))


def by_quarters(pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
    """Each quarter of the overlap aligned alone: they part at another scale, or where a block has slid."""
    plan, leader = _leading(pair, pool)
    layer = plan.layers[-1]
    cells = layer.cells[: 3 * IMAGED.cells[1]]
    cells = cells[layer.large.covers(move(cells[:, :3] * [1, 1, 0], leader))]
    if len(cells) < 400:
        return
    quarters = (cells[:, :2] > np.median(cells[:, :2], axis=0)) @ [1, 2]
    starts = planar_poses(np.array([(0, x, y) for x in (-2.0, 0, 2.0) for y in (-2.0, 0, 2.0)])) @ leader
    centres, poses = [], []
    for quarter in np.unique(quarters):
        own = cells[quarters == quarter]
        centre = np.append(own[:, :2].mean(axis=0), 0).astype(float)
        own[:, :2] -= centre[:2].astype(np.float32)  # so that a turn leaves it in place
        part = layer._replace(cells=own)
        found, scores = align_images(part, starts @ make_pose(np.eye(3), centre), 3, IMAGED.cells[0])
        found, scores = align_images(part, found[[scores.argmax()]], 6, IMAGED.cells[1])
        if scores.max() > IMAGED.chance / 2:
            centres.append(centre)
            poses.append(found[scores.argmax()] @ make_pose(np.eye(3), -centre))
    if len(centres) < 3:
        return
    landed = np.array([move(centre[None], pose)[0] for centre, pose in zip(centres, poses, strict=True)])
    similarity = fit_similarity(np.array(centres), landed, leader)
    ends = np.hstack([centres, landed])
    misses = residuals(ends, leader)
    if misses.max() > 0.5 and residuals(ends, similarity).max() < misses.max() / 2:
        if pair.settings.scale or abs(np.log(scale_of(similarity))) > SAME_SIZE:
            yield Hypothesis(plan.to_files(lift(plan, similarity)), 0.1, held_about=plan.up)
    elif misses.max() > 0.6:
        found, scores = align_images(layer, np.stack(poses), 5, IMAGED.cells[1])
        for index in plan.metric.distinct(found, scores, 1.0, 2):
            yield Hypothesis(plan.to_files(lift(plan, found[index])), 0.05, "part", held_about=plan.up)


def heights_in_feet(pair: ScanPair, pool: Pool) -> Iterator[Hypothesis]:
    """Images keep only the pattern of heights, so they agree whatever the unit."""
    plan, leader = _leading(pair, pool)
    layer = plan.layers[0]
    places = np.pad(layer.cells[: IMAGED.cells[1], :2].astype(float), [(0, 0), (0, 1)])
    own, other = layer.small.heights_at(places)[0], layer.large.heights_at(move(places, leader))[0]
    if (shared := np.isfinite(own + other)).sum() < 30:
        return
    terms = places[shared] + [0, 0, 1]
    tops = np.column_stack([own, other])[shared]
    own_relief, other_relief = (tops - terms @ np.linalg.lstsq(terms, tops, rcond=None)[0]).std(axis=0)
    for stretch in (FOOT, 1 / FOOT):
        if 0.7 * other_relief < stretch * own_relief < 1.4 * other_relief:
            yield Hypothesis(plan.to_files(lift(plan, leader, stretch)))


def _leading(pair: ScanPair, pool: Pool) -> tuple[TopView, np.ndarray]:
    assert pool.leader
    plan = pair.plan_for(pool.leader.pose)
    assert plan
    return plan, planar_poses(in_plan(plan.from_files(pool.leader.pose)[None]))[0]


def _search(plan: TopView, layer: Layer, headings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    peaks = IMAGED.peaks + int(plan.area_ratio / IMAGED.area_per_peak)
    return correlate(layer, plan.radius, headings, peaks, plan.thread_pool)


def _screen(
    plan: TopView, layers: list[Layer], poses: np.ndarray, strength: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The few best, aligned on each of the layers; and their scores."""
    if not len(poses):
        return poses, strength
    apart = max(2 * layers[0].small.cell, IMAGED.same_pose)
    poses = poses[plan.metric.distinct(poses, strength, apart, IMAGED.poses + int(plan.area_ratio))]
    for layer in layers[:-1]:
        poses, scores = align_images(layer, poses, 3, IMAGED.cells[0], plan.thread_pool)
        poses = poses[plan.metric.distinct(poses, scores, IMAGED.same_pose, max(len(poses) // 2, 12))]
    return _scored(layers, poses, 3)


def _scored(layers: list[Layer], poses: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Aligned on the finest images. Thin foliage agrees better on the next, so the best score counts."""
    poses, scores = align_images(layers[-1], poses, steps, IMAGED.cells[1])
    return poses, np.maximum(scores, align_images(layers[-2:][0], poses, 0, IMAGED.cells[1])[1])


def _admitted(
    pair: ScanPair,
    pool: Pool,
    plan: TopView,
    poses: np.ndarray,
    scores: np.ndarray,
    most: int,
    image: np.ndarray | None = None,
) -> Iterator[Hypothesis]:
    """The best, raised into space, unless the pool has them or far better ones."""
    if not len(poses):
        return
    known = [each.pose for each in pool.candidates if not each.fault and pair.plan_for(each.pose) is plan]
    level = planar_poses(in_plan(plan.from_files(np.reshape(known, (-1, 4, 4)))))
    best = max(scores.max(), _scored(plan.layers, level, 0)[1].max(initial=0))
    order = plan.metric.distinct(poses, scores, IMAGED.same_pose, len(poses))
    if image is None:
        pool.heats.append(Heat(plan, poses, scores))
    poses = poses if image is None else poses @ image
    is_new = plan.metric.apart(poses[order], level, IMAGED.same_pose / 2)
    floor = max(IMAGED.trailing[plan.flat] * best, min(IMAGED.chance, 0.99 * best))
    for index in order[is_new & (scores[order] > (floor if image is None else 0.9 * best))][:most]:
        yield Hypothesis(
            plan.to_files(lift(plan, poses[index])), min(2 * plan.cell / pair.close_voxel(), 0.6)
        )
