"""A surface is not seen from both sides, nor passed by rays. A scan with no station gets a likely one."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.station import Sight, likely_viewpoints
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.hypotheses import Candidate, Findings
from sdrsac_cli.registration.judge.evidence import contact as contact_evidence
from sdrsac_cli.registration.judge.evidence.contact import Reading
from sdrsac_cli.registration.judge.table import Columns, stacked
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.contact import ROUGH, Contact, DetailPair
from sdrsac_cli.registration.scan.detail import NORMAL, POINT, ROUGHNESS, is_flat
from sdrsac_cli.registration.scan.view import View

SEEN_THROUGH = 0.25  # voxels that a ray must go on past a point
UNSEEN = 0.4  # of a scan; if its best viewpoint leaves more unseen, it is no single view
RAYS = 20_000


class Viewpoint(NamedTuple):
    sight: Sight | None  # None for a model, whose fronts are those of its faces
    unseen: float
    sign: int = 1  # -1 for a model that is inside out


Viewpoints = tuple[Viewpoint | None, Viewpoint | None]  # the source's and the target's


class Contradictions(NamedTuple):
    """Masks of the queries."""

    behind: np.ndarray  # on a surface that was seen from its other side
    violations: np.ndarray  # in the other scanner's free space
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
    violations, hidden = np.zeros((2, len(queries)), dtype=bool)
    if other:
        asked = is_plane & ((contact.over == 0) | is_off | behind)
        seen = other.look(contact.points[asked], contact.own_normals[asked], margin, way.voxel)
        violations[asked], hidden[asked] = seen
    if own and behind.any():  # what a station does not have in view was seen from elsewhere, as on a walk
        behind[behind] = ~own.look(queries[behind, POINT], queries[behind, NORMAL], margin / way.scale, 0)[1]
    return Contradictions(behind & ~hidden, violations & ~behind, hidden)


def facing(queries: np.ndarray, contact: Contact, own: Sight | None, other: Sight | None) -> np.ndarray:
    """The cosine between the two fronts."""
    return (
        contact.cosines
        * _fronts(own, queries[:, POINT], queries[:, NORMAL])
        * _fronts(other, contact.points, contact.normals)
    )


def measure(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    return stacked(pair.thread_pool.map(lambda each: pair.once(likeliest, pair, each)[0], candidates))


def likeliest(pair: ScanPair, candidate: Candidate) -> tuple[dict[str, float], Viewpoints]:
    """The viewpoints that suit the pose best, after what they contradict."""
    readings, view = pair.once(contact_evidence.read, pair, candidate), pair.views.at(candidate.pose)
    source, target = pair.thread_pool.map(lambda side: _viewpoints_in(pair, view, side), (False, True))
    unknown: list[Viewpoint | None] = [None]
    combinations: list[Viewpoints] = [*itertools.product(source or unknown, target or unknown)]
    if not (source or target):
        return {}, combinations[0]
    if source and target:  # fronts meet fronts, which leaves two to look through
        is_on = readings[0].contact.is_facing
        fronts = [_facing(readings[0], each)[is_on].sum() for each in combinations]
        least = max(fronts) - 0.3 * is_on.sum()
        combinations = [sides for sides, each in zip(combinations, fronts, strict=True) if each >= least]
    weighed = [(_shares(readings, sides), sides) for sides in combinations]
    return min(weighed, key=lambda each: sum(each[0].get(name, 0) for name in ("behind", "unseen", "passed")))


def testimony(reading: Reading, viewpoints: Viewpoints) -> Contradictions:
    own, other = viewpoints[::-1] if reading.way.is_backward else viewpoints
    sights, sign = (own and own.sight, other and other.sight), own.sign * other.sign if own and other else 0
    return contradictions(reading.way, reading.queries, reading.contact, *sights, sign)


def are_back_to_back(reading: Reading, viewpoints: Viewpoints) -> np.ndarray:
    return _facing(reading, viewpoints) < 0


def _facing(reading: Reading, viewpoints: Viewpoints) -> np.ndarray:
    own, other = viewpoints[::-1] if reading.way.is_backward else viewpoints
    if not (own and other):
        return np.zeros(len(reading.queries))
    return own.sign * other.sign * facing(reading.queries, reading.contact, own.sight, other.sight)


def _shares(readings: list[Reading], sides: Viewpoints) -> dict[str, float]:
    on, said = [each.is_on.sum() for each in readings], [testimony(each, sides) for each in readings]
    found = {
        "unseen": max(side.unseen for side in sides if side),
        "sights": sum(bool(side and side.sight) for side in sides),
        "inside_out": any(side.sign < 0 for side in sides if side),
    }
    if all(sides):
        found["behind"] = sum(each.behind.sum() for each in said) / (sum(on) + 5)
    seen = []
    for name, reading, count, each in zip(("smaller", "larger"), readings, on, said, strict=False):
        if (side := sides[not reading.way.is_backward]) and side.sight:
            found[f"passed_{name}"] = each.violations.mean()
            seen.append((each.violations.sum(), count))
            found[f"shown_{name}"] = count / (np.sum(~each.hidden) + 1)
    if seen:
        found["passed"] = sum(each[0] for each in seen) / (sum(map(sum, seen)) + 5)
        found["passed_least"] = min(passed / (passed + count + 5) for passed, count in seen)
    return {name: float(value) for name, value in found.items()}


def _viewpoints_in(pair: ScanPair, view: View, of_target: bool) -> list[Viewpoint]:
    """A scan that is cropped is still seen from where it was seen whole."""
    is_cropped = bool((view.target if of_target else view.source).uncropped)
    return pair.once(_viewpoints, pair.views.whole(view.scale) if is_cropped else view, of_target, is_cropped)


def _viewpoints(view: View, of_target: bool, is_close: bool) -> list[Viewpoint]:
    scan = view.target if of_target else view.source
    if scan.mesh:
        return [Viewpoint(None, 0.0, sign) for sign in (1, -1)]
    is_2d = scan.plane is not None
    points = (
        spread(scan.tree.points, 2 * RAYS) if is_close or is_2d else spread(scan.detail.tree.points, RAYS)
    )
    if scan.station is not None:
        return [Viewpoint(Sight(scan.station, points), 0.0)]
    side = view.resolution.target if of_target else view.resolution.source
    to_file = invert(side.scan.local_from_file)
    return [
        Viewpoint(Sight(move(place[None] * view.voxel, to_file)[0], points), unseen)
        for place, unseen in likely_viewpoints(side.surface.coarse[:160].astype(float), side.grid, is_2d)
        if unseen < UNSEEN
    ]


def _fronts(sight: Sight | None, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    return sight.fronts(points, normals) if sight else np.ones(len(points))
