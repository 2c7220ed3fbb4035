"""Poses near the leader: for a scene of which a part has changed, surfaces in layers, and another size."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import invert, make_pose, move, scale_of, twist_poses
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis
from sdrsac_cli.registration.icp.correspondences import with_planes
from sdrsac_cli.registration.icp.loop import Pairs, icp, jacobians
from sdrsac_cli.registration.icp.motions import RIGID
from sdrsac_cli.registration.limits import SAME_SIZE
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.proposers.variants.shortlist import leading, settled, shortlisted
from sdrsac_cli.registration.scan.contact import NOISE_WIDTHS, Contact, DetailPair
from sdrsac_cli.registration.scan.detail import POINT, Detail


class Changes(NamedTuple):
    subsets: int = 96  # of the contact, each fitted alone
    subset: int = 9  # queries
    gain: float = 1.1  # in agreement, from which such a fit is tried
    differing: float = 0.15  # queries for each that agrees, from which parts are fitted alone
    patches: int = 12
    patch: float = 3.0  # voxels, in radius
    layers: tuple[float, ...] = (0.25, 0.55)  # voxels to another face of a thin part
    growing: float = 0.003  # the log of a factor; the first steps of ICP show only a little of the true one


CHANGES = Changes()


def changed_parts(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Hypothesis]:
    """ICP settles between a changed part and the rest, and stays there. So parts are fitted, each alone."""
    way, pose = leading(pair, leader)
    queries = way.moving.queries(700)
    contact = way.touch(queries, pose)
    agreeing, differing = way.agreement(contact).sum(), way.differing(contact, pose)
    poses = [
        *(_fits_of_subsets(contact, pair.rng("parts")) @ pose),
        *(_shifts_across(way, contact, pose) @ pose),
    ]
    yield from shortlisted(pair, leader, poses, "part", 0.6)
    if max(0.3 * agreeing, 20) < differing.sum() < 4 * agreeing:
        yield from shortlisted(pair, leader, _fits_of_patches(way, pose), "part", 0.5)


def second_body(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Hypothesis]:
    """The motion of what differs under the leader, if that is much."""
    way, pose = leading(pair, leader)
    queries = way.moving.queries(700)
    contact = way.touch(queries, pose)
    differing = way.differing(contact, pose)
    if differing.sum() > max(CHANGES.differing * way.agreement(contact).sum(), 20):
        other = settled(way, pose, queries[differing], (1, 1, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0))
        yield from shortlisted(pair, leader, [other], "part", 0.3)


def another_size(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Hypothesis]:
    """The leader with its scale left free, if that brings the scans closer, or more of them together."""
    pose, view = leader, pair.views.at(leader)
    way = view.usable_ways[0]
    pairing = with_planes([(way, way.queries_over(way.oriented(pose), 1, 400))])
    scaled = pose
    for max_distances in ((1.0, 0.5, 0.2), (0.5, 0.3, 0.2, 0.1), (0.3, 0.2, 0.1, 0.1, 0.05, 0.0, 0.0)):
        scaled = icp(scaled, pairing, [view.voxel * each for each in max_distances], pair.motion.twists(True))
        if not CHANGES.growing < abs(math.log(scale_of(scaled))) < 0.3:
            return
    before, after = (np.abs(pairing(each, 0.0).residuals) for each in (pose, scaled))
    if (growth := abs(math.log(scale_of(scaled)))) > SAME_SIZE and min(len(before), len(after)) > 20:
        usual = np.median(before) + way.least_noise
        wider = np.sum(after < 2 * usual) / np.sum(before < 2 * usual)
        closer = usual / (np.median(after) + way.least_noise)
        # Surveys are seldom warped by per cents, as depth frames are, so a large factor needs less gain.
        leeway = SAME_SIZE / growth if pair.kind.verticals else 1
        if max(wider, closer) > 1 + leeway * (CHANGES.gain - 1):
            yield Hypothesis(scaled, 0.1)


def _fits_of_patches(way: DetailPair, pose: np.ndarray) -> list[np.ndarray]:
    """Where much differs, ICP on the whole is held in the wrong place."""
    every, poses = way.moving.queries(4000, way.thread_pool), []
    for centre in every[:500][way.touch(every[:500], pose).over > 0][: CHANGES.patches, POINT]:
        inside = np.linalg.norm(every[:, POINT] - centre, axis=1) < CHANGES.patch * way.voxel / way.scale
        poses.append(settled(way, pose, every[inside][:120], (1, 0.8, 0.6, 0.4, 0.25, 0.12)))
    return poses


def _fits_of_subsets(contact: Contact, rng: np.random.Generator) -> np.ndarray:
    """Small motions that each close the residuals of a few queries, if clearly more then agree."""
    used = contact.is_facing
    if used.sum() < 4 * CHANGES.subset:
        return np.empty((0, 4, 4))
    normals, residuals, noise = contact.normals[used], contact.residuals[used], contact.noise[used]
    centre, radius, speeds = jacobians(
        Pairs(contact.points[used], normals, normals, residuals, noise, noise), RIGID
    )
    rows = speeds[:6].T

    def fitted(rows: np.ndarray, weights: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        weighted = (rows * weights[..., None]).swapaxes(1, 2)
        return np.linalg.solve(weighted @ rows + 0.003 * np.eye(6), weighted @ residuals[..., None])[..., 0]

    def closeness(twists: np.ndarray, widths: float = 1.0) -> np.ndarray:
        left = residuals - np.einsum("kj,jn->kn", twists, speeds[:6])
        return np.maximum(1 - (left / (widths * NOISE_WIDTHS * noise)) ** 2, 0) ** 2

    subsets = rng.integers(len(residuals), size=(CHANGES.subsets, CHANGES.subset))
    twists = fitted(rows[subsets], np.ones(subsets.shape), residuals[subsets])
    twists = twists[np.argsort(-closeness(twists).sum(axis=1), kind="stable")[:3]]
    for widths in (2.0, 1.5, 1.0):
        twists = fitted(rows[None], closeness(twists, widths), residuals[None])
    twists = twists[closeness(twists).sum(axis=1) > CHANGES.gain * (closeness(np.zeros((1, 6))).sum() + 5)]
    twists = twists @ RIGID.T / [radius, radius, radius, 1, 1, 1, radius]
    return twist_poses(twists, np.tile(centre, (len(twists), 1)))


def _shifts_across(way: DetailPair, contact: Contact, pose: np.ndarray) -> np.ndarray:
    """Along the contact's main normals, if either scan has a second surface close behind much of it."""
    rows = np.flatnonzero(contact.over > 0.5)[:60]
    steps = np.array([-0.6, -0.3, 0.3, 0.6]) * way.voxel

    def is_layered(detail: Detail, points: np.ndarray, into: np.ndarray, scale: float) -> bool:
        places = move((points[:, None] + steps[:, None] * contact.normals[rows, None]).reshape(-1, 3), into)
        distances = scale * detail.tree.nearest(places, 0.2 * way.voxel / scale)[1].reshape(-1, 4)
        return bool((distances < 0.6 * np.abs(steps)).any(axis=1).mean() > 0.5)

    if not len(rows) or not (
        np.median(np.abs(contact.residuals[rows]) / contact.noise[rows])
        > 2 * NOISE_WIDTHS  # it lies between two
        or is_layered(way.fixed, contact.projections[rows], np.eye(4), 1.0)
        or is_layered(way.moving, contact.points[rows], invert(pose), way.scale)
    ):
        return np.empty((0, 4, 4))
    shares, axes = np.linalg.eigh(np.einsum("ni,nj->ij", contact.normals[rows], contact.normals[rows]))
    lengths = [*np.multiply(CHANGES.layers, way.voxel), np.median(np.abs(contact.residuals[rows]))]
    shifts = [
        sign * step * axis
        for axis in axes.T[shares > 0.15 * shares[2]]
        for step in lengths
        for sign in (1, -1)
    ]
    return np.stack([make_pose(np.eye(3), shift) for shift in shifts])
