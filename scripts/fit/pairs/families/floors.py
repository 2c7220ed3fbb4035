"""Floors of buildings drawn at random, in metres: halls and offices whose bays repeat."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from pairs.draws import Array, Rng, how_many, spread
from pairs.families.built import furniture
from pairs.families.solids import all_over, block, cast, on_mesh, spun, united
from pairs.scene import Scene, part_of, sensor_frames
from sdrsac_cli.io.cloud import Cloud

Kind = Literal["hall", "offices", "bare", "endless"]  # the last two are halls with nothing in them


class Plan(NamedTuple):
    gap: float  # between bays, along x
    bays: int
    edges: Array  # of the aisles, along y
    height: float

    @property
    def sides(self) -> Array:
        return np.array([self.gap * self.bays, self.edges[-1], self.height])


def _plan(rng: Rng, kind: Kind) -> Plan:
    gap, span = rng.uniform(3.5, 8), rng.uniform(4, 7.5)
    widths = [span, rng.uniform(1.6, 3), span] if kind == "offices" else [span] * rng.integers(1, 4)
    bays = round(130 / gap) if kind == "endless" else rng.integers(3, 7 if kind == "bare" else 12)
    return Plan(gap, bays, np.cumsum([0, *widths]), rng.uniform(2.6, 3.4 if kind == "offices" else 5))


def _hall(rng: Rng, plan: Plan) -> list[Cloud]:
    """Columns, which are pilasters at the walls, and at times beams."""
    (x, y), beam, lines = (
        rng.uniform(0.15, 0.4, 2),
        rng.uniform(-0.4, 0.6),
        plan.gap * np.arange(plan.bays + 1),
    )
    parts = [
        block((at - x, edge - y, 0), (at + x, edge + y, plan.height)) for at in lines for edge in plan.edges
    ]
    if beam > 0.15:
        parts += [
            block((at - x, 0, plan.height - beam), (at + x, plan.edges[-1], plan.height)) for at in lines
        ]
    return parts


def _offices(rng: Rng, plan: Plan) -> list[Cloud]:
    """Rooms on both sides of a corridor. Each bay has its door in the same place, open or shut."""
    half, shut, door = rng.uniform(0.05, 0.12), rng.uniform(0, 0.5), rng.uniform(0.3, plan.gap - 1.4)
    parts, top = [], plan.height
    for start in plan.gap * np.arange(plan.bays):
        for y, outer in (plan.edges[[1, 0]], plan.edges[[2, 3]]):
            left, right = start + door, start + door + 1
            parts.append(block((start, y - half, 0), (left, y + half, top)))
            parts.append(block((right, y - half, 0), (start + plan.gap, y + half, top)))
            parts.append(block((left, y - half, 2.1), (right, y + half, top)))
            if rng.random() < shut:
                parts.append(block((left, y - 0.02, 0), (right, y + 0.02, 2.1)))
            if rng.random() < 0.8:
                parts.append(block((start - half, min(y, outer), 0), (start + half, max(y, outer), top)))
    return parts


def _stations(rng: Rng, plan: Plan, kind: Kind, is_far: bool) -> Array:
    """People tend to stand in the same place in each bay, and at times twice on one spot."""
    apart = rng.integers(2, plan.bays) if is_far else rng.integers(2)
    first = plan.bays // 2 if kind == "endless" else rng.integers(plan.bays - apart)
    aisles = rng.integers(len(plan.edges) - 1, size=2)
    if kind == "offices":
        aisles[rng.random(2) < (0.4 if is_far else 0.6)] = 1
    places = rng.uniform(0.25, 0.75, (2, 2))
    if rng.random() < (0.3 if apart else 0.12):
        aisles[1], places[1] = aisles[0], places[0] + rng.normal(0, 0.015, 2)
    x = (first + np.array([0, apart]) + places[:, 0]) * plan.gap
    y = plan.edges[aisles] + places[:, 1] * np.diff(plan.edges)[aisles]
    return np.column_stack([x, y, rng.uniform(1.1, 1.7) + rng.normal(0, rng.choice([0.002, 0.08]), 2)])


def _glazed(rng: Rng, scan: Cloud, station: Array) -> Cloud:
    """The wall at y = 0 has a band of windows, which give no return but a faint mirror image of the room."""
    _, y, z = scan.points.T
    crossing = station[2] + (z - station[2]) * station[1] / (station[1] + np.abs(y))
    is_through = (crossing > 0.9) & (crossing < 2.3)
    own = np.flatnonzero(~is_through | (y > 0.08))
    ghosts = np.flatnonzero(is_through & (y > 0.5) & (rng.random(len(y)) < spread(rng, 0.02, 0.25)))
    scan = part_of(scan, np.r_[own, ghosts])
    scan.points[len(own) :, 1] *= -1
    scan.fields["ny"][len(own) :] *= -1
    return scan


def stations(rng: Rng, kind: Kind, is_far: bool = False, is_other: bool = False) -> Scene:
    """Two stations, or sweeps. Far apart they may share nothing, but the truth is still right."""
    plan, is_bare = _plan(rng, kind), kind in ("bare", "endless")
    places, structure = _stations(rng, plan, kind, is_far), _offices if kind == "offices" else _hall
    empty = united(block((0, 0, 0), plan.sides), *structure(rng, plan))
    area = spread(rng, 4, 9) if kind == "offices" else spread(rng, 7, 50)  # no two rooms are furnished alike
    count = 0 if is_bare else 3 + round(plan.sides[:2].prod() / area)
    things = furniture(rng, plan.sides, count, places)
    solids = [united(empty, *things)] * 2
    if is_other:  # another building, alike in all its measures but one
        plan = plan._replace(gap=plan.gap * rng.uniform(1.06, 1.2))
        places[1, 0] *= plan.sides[0] / empty.points[:8, 0].max()
        parts = [
            block((0, 0, 0), plan.sides),
            *structure(rng, plan),
            *furniture(rng, plan.sides, count, places),
        ]
        solids[1] = united(*parts)
    elif rng.random() < 0.3:  # on another day
        kept = round(count * rng.uniform(0.55, 0.9))
        solids[1] = united(empty, *things[:kept], *furniture(rng, plan.sides, count - kept, places))
    is_sweep, rays = rng.random() < 0.3, how_many(rng, 9000, 26_000)
    rings = rng.choice([16, 16, 32]) if is_sweep else round(np.sqrt(rays / 2.6))
    form = (rings, rays // 30, -15, 15) if is_sweep else (rings, rays // rings, -55, rng.uniform(45, 85))
    noise = spread(rng, 0.008, 0.03) if is_sweep else spread(rng, 0.001, 0.008)
    reach = rng.uniform(12, 22) if kind == "endless" else np.inf if is_bare else spread(rng, 18, 90)
    scans = [
        cast(rng, solid, at, spun(rng, *form), noise, reach) for solid, at in zip(solids, places, strict=True)
    ]
    if not is_bare and rng.random() < 0.15:
        scans = [_glazed(rng, scan, at) for scan, at in zip(scans, places, strict=True)]
    tolerances = (3, 0.3) if is_sweep else (2, 0.15)
    scene = Scene(*scans, *tolerances, "upright", is_related=not is_other, frames=sensor_frames(rng, places))
    if not is_bare:
        return scene
    points = np.vstack([empty.points, all_over(rng, empty, 100)])
    points = points[np.abs(points[:, 0] - places[0, 0]) < reach]
    return replace(scene, shape=on_mesh(empty, rng.permutation(points)[:200]))
