"""The residuals where one scan lies over the other, down to their noise, and how firmly the contact holds."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.registration.hypotheses import Candidate, Findings
from sdrsac_cli.registration.icp.information import information
from sdrsac_cli.registration.icp.kernels import deviation_of
from sdrsac_cli.registration.icp.loop import Pairs, jacobians
from sdrsac_cli.registration.icp.motions import RIGID, SIMILARITY, planar, products, turned
from sdrsac_cli.registration.judge.table import Columns, of_each
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.contact import Contact, DetailPair
from sdrsac_cli.registration.scan.detail import POINT, WIDTH, is_flat
from sdrsac_cli.registration.scan.tuning import PREPROCESS

QUERIES = 600  # of the smaller scan
REACH = 1.5  # voxels
IN_VOXELS, IN_NOISE = (0.05, 0.15, 0.4, 0.8), (1.5, 3, 8)  # the bins of the residuals


class Reading(NamedTuple):
    """What the queries of one scan say of a pose."""

    way: DetailPair
    queries: np.ndarray
    contact: Contact
    agreeing: np.ndarray
    against: np.ndarray

    @property
    def is_on(self) -> np.ndarray:
        """Which queries lie on the other surface."""
        return self.contact.is_facing & (np.abs(self.contact.residuals) < 0.3 * self.way.voxel)


def measure(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    return of_each(_of_pose, pair, candidates) if pair.kind.has_surface else {}


def read(pair: ScanPair, candidate: Candidate, count: int = QUERIES) -> list[Reading]:
    """Both ways, unless one scan is too few points to lie on."""

    def one_way(way: DetailPair) -> Reading:
        larger = np.clip(way.moving.area * way.scale**2 / way.fixed.area, 1, 2)
        queries = way.moving.queries(int(count * larger), way.thread_pool)
        contact = way.touch(queries, along := way.oriented(candidate.pose), REACH)
        return Reading(
            way, queries, contact, way.agreement(contact), way.differing(contact, along) & is_flat(queries)
        )

    ways = pair.views.at(candidate.pose).ways
    usable = [way for way in ways if len(way.fixed.whole.points) > PREPROCESS.few] or [ways[1]]
    return pair.thread_pool.map(one_way, usable)


def _of_pose(pair: ScanPair, candidate: Candidate) -> dict[str, float]:
    readings = pair.once(read, pair, candidate)

    def pooled(column: Callable[[Reading], np.ndarray]) -> np.ndarray:
        return np.concatenate([column(each) for each in readings])

    residuals, noise = (
        pooled(lambda each: np.abs(each.contact.residuals) / each.way.voxel),
        pooled(lambda each: each.contact.noise / each.way.voxel),
    )
    is_over, is_facing = (
        pooled(lambda each: each.contact.over > 0.5),
        pooled(lambda each: each.contact.is_facing),
    )
    cosines, is_near = (
        pooled(lambda each: np.abs(each.contact.cosines)),
        pooled(lambda each: each.contact.found >= 0),
    )
    agreeing, against = pooled(lambda each: each.agreeing).sum(), pooled(lambda each: each.against).sum()
    first, over = readings[0], is_over.sum() + 3
    is_on = pooled(lambda each: each.is_on)
    way, shares = (
        first.way,
        [float(part.mean()) for part in np.split(is_on, [len(first.queries)]) if len(part)],
    )
    found = {f"residuals_under_{size}": np.sum(is_over & (residuals < size)) / over for size in IN_VOXELS}
    found |= {
        f"residuals_under_{size}_noise": np.sum(is_over & (residuals < size * noise)) / over
        for size in IN_NOISE
    }
    found |= {
        "on": is_on.sum() / over,
        "on_smaller": shares[0],
        "on_larger": shares[-1],
        "over_smaller": is_over[: len(first.queries)].mean(),
        "agreeing": agreeing / over,
        "agreeing_smaller": first.agreeing.mean(),
        "agreeing_count": agreeing,
        "differing": (against + 1) / (agreeing + 3),
        "parallel": np.sum(is_over & (residuals < 0.3) & (cosines > 0.95))
        / (np.sum(is_over & (residuals < 0.3)) + 3),
        "crossing": np.sum(is_over & ~is_facing & (residuals < 0.3)) / over,
        "rim": np.sum(is_near & ~is_over) / over,
        "noise": way.noise / way.voxel,
        "smooth": min(way.moving.smooth_share, way.fixed.smooth_share),
        "area_ratio": way.fixed.area / (way.moving.area * way.scale**2),
        "area": way.moving.area * (way.scale / way.voxel) ** 2,
    }
    found |= _mingling(readings) | _upheld(pair, first)
    if is_on.sum() >= 6:
        found["residual"] = deviation_of(residuals[is_on])
        found["residual_in_noise"] = deviation_of(residuals[is_on] / noise[is_on])
    return {
        name: float(value) for name, value in (found | _hold(pair, first, found.get("residual", 0.3))).items()
    }


def _mingling(readings: list[Reading]) -> dict[str, float]:
    """Whether queries lie among the other scan's points as its own do. That needs no surface."""
    steps = []
    for way, _, contact, *_ in readings:
        rows = np.flatnonzero(contact.found >= 0)
        planes = way.fixed.planes(contact.found[rows]).take(contact.found[rows], axis=0)
        offsets = planes[:, POINT] - contact.points[rows]
        steps.append(np.sqrt(np.einsum("ki,ki->k", offsets, offsets)) / (planes[:, WIDTH] + 1e-3 * way.voxel))
    every = np.concatenate(steps)
    return {
        "mingled": np.sum(every < 1) / (len(every) + 3),
        "mingled_closely": np.sum(every < 0.6) / (np.sum(every < 2.5) + 3),
        "mingled_smaller": np.sum(steps[0] < 1) / len(readings[0].queries),
    }


def _hold(pair: ScanPair, reading: Reading, residual: float) -> dict[str, float]:
    """Of the tight contact: how far it reaches, and the least eigenvalues of its information matrix."""
    way, contact = reading.way, reading.contact
    rows = np.flatnonzero(
        contact.is_facing & (np.abs(contact.residuals) < np.clip(3 * residual, 0.03, 0.4) * way.voxel)
    )
    if len(rows) < 6:
        return {}
    normals, ones = contact.normals[rows], np.ones(len(rows))
    own = (
        contact.own_normals[rows] * np.sign(contact.cosines[rows, None])
        if way.moving.smooth_share
        else normals
    )
    held = information(Pairs(contact.points[rows], normals, own, ones, ones, ones), _motion(pair, way))
    values, share = np.maximum(held.values, 1e-4), len(rows) / len(reading.queries)
    distances = np.linalg.norm(way.fixed.tree.points[contact.found[rows]] - contact.points[rows], axis=1)
    return {
        "extent": held.radius / (math.sqrt(contact.points.var(axis=0).sum()) + 1e-300),
        "min_eigenvalue": values[0],
        "next_eigenvalue": values[1],
        "firmness": math.exp(np.log(values).mean()),
        "grip": values[0] * share,
        "play": residual / math.sqrt(values[0] * len(rows)),
        "coinciding": np.mean(distances < 1e-3 * way.voxel),
    }


def _upheld(pair: ScanPair, reading: Reading) -> dict[str, float]:
    """Of all that could hold a motion, the share that does: a floor on a floor says nothing of a slide."""
    if not reading.way.moving.smooth_share:
        return {}
    is_over, every = reading.contact.over > 0.5, np.ones(len(reading.queries))
    parts = reading.is_on, is_over & (reading.agreeing > 0.2), reading.is_on
    least = least_shares(pair, reading, parts, (is_over, is_over, every))
    return dict(zip(("upheld", "upheld_closely", "upheld_of_all"), least, strict=True))


def least_shares(
    pair: ScanPair, reading: Reading, parts: Sequence[np.ndarray], wholes: Sequence[np.ndarray]
) -> np.ndarray:
    """For each mask of queries: the least share, over all motions, that it has of its whole's resistance."""
    contact, motion = reading.contact, _motion(pair, reading.way)
    own = Pairs(
        contact.points,
        contact.own_normals,
        contact.own_normals,
        contact.residuals,
        contact.noise,
        contact.over,
    )
    speeds, weights = jacobians(own, motion)[2][: motion.shape[1]], is_flat(reading.queries).astype(float)
    some, every = (
        np.stack([products(speeds, weights * mask) for mask in masks]) for masks in (parts, wholes)
    )
    every += (0.5 + 5e-4 * every.trace(axis1=1, axis2=2))[:, None, None] * np.eye(len(speeds))
    roots = np.linalg.inv(np.linalg.cholesky(every))
    return np.linalg.eigvalsh(roots @ some @ roots.swapaxes(1, 2))[:, 0]


def _motion(pair: ScanPair, way: DetailPair) -> np.ndarray:
    if pair.settings.motion != "rigid":
        twists = pair.motion.twists(pair.settings.scale)
        return turned(twists, invert(pair.problem.start)) if way.is_backward else twists
    if way.fixed.plane is not None:
        return planar(way.fixed.plane, pair.settings.scale)
    return SIMILARITY if pair.settings.scale else RIGID
