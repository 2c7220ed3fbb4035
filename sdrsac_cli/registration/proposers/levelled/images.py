"""Hypotheses for levelled scans: forests, land, maps, painted walls and 2D sweeps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import fit_similarity, make_pose, move, residuals, scale_of
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis, Proposal, ScoredFromAbove
from sdrsac_cli.registration.limits import SAME_SIZE, are_within
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.proposers.levelled.alignment import align_images
from sdrsac_cli.registration.proposers.levelled.correlation import all_headings, correlate
from sdrsac_cli.registration.proposers.levelled.heights import lift
from sdrsac_cli.registration.scan.top_view import Layer, TopView
from sdrsac_cli.registration.units import FOOT
from sdrsac_cli.registration.upright import in_plan, planar_poses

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

    def __call__(self, pair: ScanPair, found: Findings) -> Iterator[Proposal]:
        top = pair.views.top(self.is_flipped)
        if top is None or self.layer >= len(top.layers):
            return
        layer = top.layers[self.layer]
        headings = all_headings(layer, top.radius)
        settings, start = pair.settings, top.from_files(pair.problem.start)
        most_turn = 1e-9 if settings.motion == "shift" else settings.within_deg if self.layer else None
        if most_turn:
            turns = np.abs(np.sin(headings - in_plan(start[None])[0, 0]))
            headings = headings[turns <= np.sin(min(np.radians(most_turn) + headings[1], 1.57))]
        if self.layer and len(headings) * layer.large.heights[0].size > IMAGED.most_work * settings.effort:
            return
        poses, strength = _search(top, layer, headings)
        if settings.motion == "shift":  # each heading comes with its opposite
            is_ahead = np.einsum("kij,ij->k", poses[:, :2, :2], start[:2, :2]) > 0
            poses, strength = poses[is_ahead], strength[is_ahead]
        is_within = np.ones(len(poses), dtype=bool)
        if pair.problem.is_limited and len(poses):
            poses[:, 2, 3] = start[2, 3]
            is_within = are_within(pair.problem, top.to_files(poses), 3 * layer.small.cell * top.cell, 15)
        for chosen in (is_within, ~is_within):
            screened = _screen(top, top.layers[self.layer :], poses[chosen], strength[chosen])
            yield from _admitted(pair, found, top, *screened, IMAGED.heard[top.flat])


def by_relief(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Proposal]:
    """The leader as the images would have it, and the best shifts at its heading, such as a plantation's."""
    top, level = _from_above(pair, found, leader)
    layers, own = top.layers, _by_images(top, level)
    if not top.flat and top.from_files(leader)[2, 2] > IMAGED.level * scale_of(leader):
        yield Hypothesis(top.to_files(lift(top, own[0])), 0.2, "part", held_about=top.up)
    finest = layers[-1]._replace(
        large=layers[-1].large.around(level[:2, 3], IMAGED.mirror_reach * top.radius)
    )
    poses, strength = correlate(finest, top.radius, in_plan(own)[:, 0], 6, top.thread_pool)
    poses = poses[top.metric.distinct(poses, strength, IMAGED.same_pose, 6)] if len(poses) else poses
    yield from _admitted(pair, found, top, *_scored(layers, poses, 1), IMAGED.heard[0])


def start_by_relief(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Proposal]:
    """Among like trees, ICP may lose the row on which the files had a scan."""
    start, top = pair.problem.start, pair.views.top_at(pair.problem.start, found.top_views)
    if top and any(each.role == "start" for each in found.candidates):
        own = _by_images(top, planar_poses(in_plan(top.from_files(start)[None]))[0])
        yield Hypothesis(top.to_files(lift(top, own[0])), 0.0, "start", held_about=top.up)


def _by_images(top: TopView, pose: np.ndarray) -> np.ndarray:
    poses = pose[None]
    for layer in top.layers[-2:]:
        poses = align_images(layer, poses, 4, IMAGED.cells[1])[0]
    return poses


def mirror_images(pair: ScanPair, found: Findings, leader: np.ndarray | None = None) -> Iterator[Proposal]:
    if not (top := pair.views.top()):
        return
    screened = pair.once(_mirrored, top)
    yield from _admitted(pair, found, top, *screened, 2, MIRROR)


def _mirrored(top: TopView) -> tuple[np.ndarray, np.ndarray]:
    layers = [layer.mirrored() for layer in top.layers]
    return _screen(top, layers, *_search(top, layers[0], all_headings(layers[0], top.radius)))


def by_quarters(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Proposal]:
    """Each quarter of the overlap aligned alone: they part at another scale, or where a block has slid."""
    top, leader = _from_above(pair, found, leader)
    layer = top.layers[-1]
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
        fits, scores = align_images(part, starts @ make_pose(np.eye(3), centre), 3, IMAGED.cells[0])
        fits, scores = align_images(part, fits[[scores.argmax()]], 6, IMAGED.cells[1])
        if scores.max() > IMAGED.chance / 2:
            centres.append(centre)
            poses.append(fits[scores.argmax()] @ make_pose(np.eye(3), -centre))
    if len(centres) < 3:
        return
    landed = np.array([move(centre[None], pose)[0] for centre, pose in zip(centres, poses, strict=True)])
    similarity = fit_similarity(np.array(centres), landed, leader)
    ends = np.hstack([centres, landed])
    misses = residuals(ends, leader)
    if misses.max() > 0.5 and residuals(ends, similarity).max() < misses.max() / 2:
        if pair.settings.scale or abs(np.log(scale_of(similarity))) > SAME_SIZE:
            yield Hypothesis(top.to_files(lift(top, similarity)), 0.1, held_about=top.up)
    elif misses.max() > 0.6:
        fits, scores = align_images(layer, np.stack(poses), 5, IMAGED.cells[1])
        for index in top.metric.distinct(fits, scores, 1.0, 2):
            yield Hypothesis(top.to_files(lift(top, fits[index])), 0.05, "part", held_about=top.up)


def heights_in_feet(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Proposal]:
    """Images keep only the pattern of heights, so they agree whatever the unit."""
    top, leader = _from_above(pair, found, leader)
    layer = top.layers[0]
    places = np.pad(layer.cells[: IMAGED.cells[1], :2].astype(float), [(0, 0), (0, 1)])
    own, other = layer.small.heights_at(places)[0], layer.large.heights_at(move(places, leader))[0]
    if (shared := np.isfinite(own + other)).sum() < 30:
        return
    terms = places[shared] + [0, 0, 1]
    tops = np.column_stack([own, other])[shared]
    own_relief, other_relief = (tops - terms @ np.linalg.lstsq(terms, tops, rcond=None)[0]).std(axis=0)
    for stretch in (FOOT, 1 / FOOT):
        if 0.7 * other_relief < stretch * own_relief < 1.4 * other_relief:
            yield Hypothesis(top.to_files(lift(top, leader, stretch)))


def _from_above(pair: ScanPair, found: Findings, leader: np.ndarray) -> tuple[TopView, np.ndarray]:
    top = pair.views.top_at(leader, found.top_views)
    assert top
    return top, planar_poses(in_plan(top.from_files(leader)[None]))[0]


def _search(top: TopView, layer: Layer, headings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    peaks = IMAGED.peaks + int(top.area_ratio / IMAGED.area_per_peak)
    return correlate(layer, top.radius, headings, peaks, top.thread_pool)


def _screen(
    top: TopView, layers: list[Layer], poses: np.ndarray, strength: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The few best, aligned on each of the layers; and their scores."""
    if not len(poses):
        return poses, strength
    apart = max(2 * layers[0].small.cell, IMAGED.same_pose)
    poses = poses[top.metric.distinct(poses, strength, apart, IMAGED.poses + int(top.area_ratio))]
    for layer in layers[:-1]:
        poses, scores = align_images(layer, poses, 3, IMAGED.cells[0], top.thread_pool)
        poses = poses[top.metric.distinct(poses, scores, IMAGED.same_pose, max(len(poses) // 2, 12))]
    return _scored(layers, poses, 3)


def _scored(layers: list[Layer], poses: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Aligned on the finest images. Thin foliage agrees better on the next, so the best score counts."""
    poses, scores = align_images(layers[-1], poses, steps, IMAGED.cells[1])
    return poses, np.maximum(scores, align_images(layers[-2:][0], poses, 0, IMAGED.cells[1])[1])


def _admitted(
    pair: ScanPair,
    found: Findings,
    top: TopView,
    poses: np.ndarray,
    scores: np.ndarray,
    most: int,
    image: np.ndarray | None = None,
) -> Iterator[Proposal]:
    """The best, raised into space, unless they or far better ones have been found."""
    if not len(poses):
        return
    known = [
        each.pose
        for each in found.candidates
        if not each.fault and pair.views.top_at(each.pose, [top.is_flipped])
    ]
    level = planar_poses(in_plan(top.from_files(np.reshape(known, (-1, 4, 4)))))
    best = max(scores.max(), _scored(top.layers, level, 0)[1].max(initial=0))
    order = top.metric.distinct(poses, scores, IMAGED.same_pose, len(poses))
    if image is None:
        yield ScoredFromAbove(top.is_flipped, poses, scores)
    poses = poses if image is None else poses @ image
    is_new = top.metric.apart(poses[order], level, IMAGED.same_pose / 2)
    floor = max(IMAGED.trailing[top.flat] * best, min(IMAGED.chance, 0.99 * best))
    for index in order[is_new & (scores[order] > (floor if image is None else 0.9 * best))][:most]:
        yield Hypothesis(
            top.to_files(lift(top, poses[index])), min(2 * top.cell / pair.views.close_voxel(), 0.6)
        )
