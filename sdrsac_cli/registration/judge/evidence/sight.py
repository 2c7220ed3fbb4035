"""Sides and free space: a surface is not seen from the front and from behind, nor seen through."""

import itertools
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.station import Sight, likely_viewpoints
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.judge.evidence.contact import Reading
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.contact import ROUGH, Contact, DetailPair
from sdrsac_cli.registration.scan.detail import NORMAL, POINT, ROUGHNESS, is_flat
from sdrsac_cli.registration.scan.view import View

SEEN_THROUGH = 0.25  # voxels that a ray must go on past a point
UNSEEN = 0.4  # of a scan; if its best viewpoint leaves more unseen, it is no single view
RAYS = 20_000
QUERIES = 400


class Viewpoint(NamedTuple):
    sight: Sight | None  # None for a model, whose fronts are those of its faces
    unseen: float
    sign: int = 1  # -1 for a model that is inside out


class Contradictions(NamedTuple):
    """Masks of the queries."""

    behind: np.ndarray  # on a surface that was seen from its other side
    through: np.ndarray  # where the other scanner saw through
    hidden: np.ndarray  # where it could not have seen them, which contradicts nothing


def contradictions(
    way: DetailPair,
    queries: np.ndarray,
    contact: Contact,
    own: Sight | None,
    other: Sight | None,
    sign: int = 1,
) -> Contradictions:
    """Of what the two scanners saw. Without a sight, a scan's normals point to its front, times `sign`."""
    margin, is_off = max(6 * way.noise, SEEN_THROUGH * way.voxel), way.clearly_off(contact)
    # Across an edge, a normal means nothing.
    is_plane = is_flat(queries) & (way.scale * queries[:, ROUGHNESS] < ROUGH * way.noise + 0.02 * way.voxel)
    behind = is_plane & (contact.over > 0.5) & ~is_off & (sign * facing(queries, contact, own, other) < -0.9)
    through, hidden = np.zeros((2, len(queries)), dtype=bool)
    if other:
        asked = is_plane & ((contact.over == 0) | is_off | behind)
        seen = other.look(contact.points[asked], contact.own_normals[asked], margin, way.voxel)
        through[asked], hidden[asked] = seen
    if own and behind.any():  # what a station does not have in view was seen from elsewhere, as on a walk
        behind[behind] = ~own.look(queries[behind, POINT], queries[behind, NORMAL], margin / way.scale, 0)[1]
    return Contradictions(behind & ~hidden, through & ~behind, hidden)


def facing(queries: np.ndarray, contact: Contact, own: Sight | None, other: Sight | None) -> np.ndarray:
    """The cosine between the two fronts."""
    return (
        contact.cosines
        * _fronts(own, queries[:, POINT], queries[:, NORMAL])
        * _fronts(other, contact.points, contact.normals)
    )


def evidence(pair: ScanPair, pose: np.ndarray, readings: list[Reading]) -> dict[str, float]:
    """Under the viewpoints that suit the pose best. What they contradict is added to the `readings`."""
    view = pair.view(pose)
    source, target = _viewpoints_in(pair, view)
    if not (source or target):
        return {}
    combinations: list[tuple[Viewpoint | None, ...]] = [*itertools.product(source, target)]
    if not combinations:
        combinations = [(each, None) for each in source] or [(None, each) for each in target]
    elif len(combinations) > 1:  # fronts meet fronts, which leaves two to look through
        first, is_on = readings[0], readings[0].contact.is_facing
        fronts = []
        for both in itertools.product(source, target):
            a, b = both[::-1] if first.way.is_backward else both
            fronts.append(
                a.sign * b.sign * facing(first.queries, first.contact, a.sight, b.sight)[is_on].sum()
            )
        least = max(fronts) - 0.3 * is_on.sum()
        combinations = [sides for sides, each in zip(combinations, fronts, strict=True) if each >= least]
    weighed = []
    for sides in combinations:
        said = [_testimony(each, *(sides[::-1] if each.way.is_backward else sides)) for each in readings]
        weighed.append((_shares(readings, said, sides), said, sides))
    shares, said, sides = min(
        weighed, key=lambda each: sum(each[0].get(name, 0) for name in ("behind", "unseen", "through"))
    )
    for each, (behind, through, _) in zip(readings, said, strict=True):
        own, other = sides[::-1] if each.way.is_backward else sides
        if own and other:  # the two faces of a wall are no difference
            each.against[
                own.sign * other.sign * facing(each.queries, each.contact, own.sight, other.sight) < 0
            ] = False
        each.against[: len(behind)] |= behind | through
    return shares


def _testimony(reading: Reading, own: Viewpoint | None, other: Viewpoint | None) -> Contradictions:
    queries, contact = reading.queries[:QUERIES], Contact(*(column[:QUERIES] for column in reading.contact))
    sign = own.sign * other.sign if own and other else 0
    return contradictions(reading.way, queries, contact, own and own.sight, other and other.sight, sign)


def _shares(
    readings: list[Reading], said: list[Contradictions], sides: tuple[Viewpoint | None, ...]
) -> dict[str, float]:
    on = [np.sum(each.is_on[:QUERIES]) for each in readings]
    found = {
        "unseen": max(side.unseen for side in sides if side),
        "sights": sum(bool(side and side.sight) for side in sides),
    }
    if all(sides):
        found["behind"] = sum(each.behind.sum() for each in said) / (sum(on) + 5)
    seen = []
    for name, reading, count, each in zip(("smaller", "larger"), readings, on, said, strict=False):
        if (side := sides[not reading.way.is_backward]) and side.sight:
            found[f"through_{name}"] = each.through.mean()
            seen.append((each.through.sum(), count))
            found[f"shown_{name}"] = count / (np.sum(~each.hidden) + 1)
    if seen:
        found["through"] = sum(each[0] for each in seen) / (sum(map(sum, seen)) + 5)
        found["through_least"] = min(through / (through + count + 5) for through, count in seen)
    return {name: float(value) for name, value in found.items()}


def _viewpoints_in(pair: ScanPair, view: View) -> list[list[Viewpoint]]:
    """The source's and the target's. A scan that is cropped is still seen from where it was seen whole."""
    whole = pair.whole(view.scale)

    def of(of_target: bool) -> list[Viewpoint]:
        if (view.target is not pair.target) if of_target else (view.source is not pair.source):
            return pair.once(_viewpoints, whole, of_target, view.voxel)
        return pair.kept((_viewpoints, of_target), lambda: _viewpoints(pair, view, of_target, view.voxel))

    return pair.kept((_viewpoints_in, view), lambda: pair.thread_pool.map(of, (False, True)))


def _viewpoints(pair: ScanPair, view: View, of_target: bool, voxel: float) -> list[Viewpoint]:
    scan, side = (pair.target, view.resolution.target) if of_target else (pair.source, view.resolution.source)
    if scan.mesh:
        return [Viewpoint(None, 0.0, sign) for sign in (1, -1)]
    points = (
        spread(scan.tree.points, 2 * RAYS) if voxel < view.voxel else spread(scan.detail.tree.points, RAYS)
    )
    if scan.plane is None and scan.detail.sight:
        return [Viewpoint(Sight(scan.detail.sight.station, points), 0.0)]
    queries = side.surface.coarse[:160].astype(float)
    found = likely_viewpoints(queries, side.grid, scan.plane is not None)
    to_file = invert(side.scan.local_from_file)
    points = scan.tree.points if scan.plane is not None and len(scan.tree.points) < RAYS else points
    return [
        Viewpoint(Sight(move(place[None] * view.voxel, to_file)[0], points), unseen)
        for place, unseen in found
        if unseen < UNSEEN
    ]


def _fronts(sight: Sight | None, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    return sight.fronts(points, normals) if sight else np.ones(len(points))
