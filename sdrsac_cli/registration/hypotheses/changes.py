"""Hypotheses near a pose: for a scene of which a part has changed, and for surfaces that lie in layers."""

import numpy as np

from sdrsac_cli.geometry.transforms import twist_poses
from sdrsac_cli.registration.hypotheses.pool import NO_POSES
from sdrsac_cli.registration.hypotheses.tuning import HYPOTHESES
from sdrsac_cli.registration.preprocess.detail import POINT
from sdrsac_cli.registration.refine.contact import Contact, DetailPair
from sdrsac_cli.registration.refine.fine_icp import NOISE_WIDTHS, PARALLEL, fine_icp, robust_steps
from sdrsac_cli.registration.scoring.agreement import testify
from sdrsac_cli.registration.scoring.panel import Panel
from sdrsac_cli.registration.scoring.tuning import SCORING

SUBSET = 9


def nearby(pair: DetailPair, pose: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    contact = pair.touch(pair.moving.probes(1000), pose[None], SCORING.hovering)
    return np.concatenate([fits_of_parts(pair, contact, rng)[0], _shifts_across(pair, contact)]) @ pose


def fits_of_parts(
    pair: DetailPair, contact: Contact, rng: np.random.Generator, scaling: bool = False
) -> tuple[np.ndarray, float]:
    """Small motions that each close the gaps of some part of one pose's contact, the best first.

    ICP settles between a changed part and the rest, and stays there. So each of these is fitted to a few
    pairs alone. Also returns by what factor the best raises the consensus at the noise level.
    """
    used = (contact.over[0] > 0.5) & (np.abs(contact.cosines[0]) > PARALLEL)
    if used.sum() < 4 * SUBSET:
        return NO_POSES, 1.0
    points, normals, gaps = contact.points[0, used], contact.normals[0, used], contact.gaps[0, used]
    noise, centre = pair.tolerance(contact.noise[0, used]), points.mean(axis=0)
    arms = points - centre
    radius = float(np.linalg.norm(arms, axis=1).mean())
    columns = [
        np.cross(arms, normals) / radius,
        normals,
        np.einsum("ij,ij->i", arms, normals)[:, None] / radius * scaling,
    ]
    jacobian = np.hstack(columns)

    def consensus(twists: np.ndarray) -> np.ndarray:
        left = gaps - np.einsum("kj,nj->kn", twists, jacobian)
        return (np.maximum(1 - (left / (NOISE_WIDTHS * noise)) ** 2, 0) ** 2).sum(axis=1)

    subsets = rng.integers(len(points), size=(HYPOTHESES.subsets, SUBSET))
    rows = jacobian[subsets]
    systems = np.einsum("kni,knj->kij", rows, rows) + 0.003 * np.eye(7)
    twists = np.linalg.solve(systems, np.einsum("kni,kn->ki", rows, gaps[subsets])[..., None])[..., 0]
    twists = twists[np.argsort(-consensus(twists), kind="stable")[: HYPOTHESES.parts]]
    starts = twist_poses(
        twists / [radius, radius, radius, 1, 1, 1, radius], np.tile(centre, (len(twists), 1))
    )

    def each(values: np.ndarray) -> np.ndarray:
        return np.repeat(values[None], len(starts), axis=0)

    def gaps_after(motions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        moved = np.einsum("kij,nj->kni", motions[:, :3, :3], points) + motions[:, None, :3, 3]
        return moved, gaps - np.einsum("kni,ni->kn", moved - points, normals)

    moved, left = gaps_after(starts)
    widths = [factor * pair.noise for factor in (8, 4, 0, 0)]
    motions = (
        robust_steps(moved, each(normals), left, each(np.ones(len(gaps))), each(noise), widths, scaling)
        @ starts
    )
    counts = (np.maximum(1 - (gaps_after(motions)[1] / (NOISE_WIDTHS * noise)) ** 2, 0) ** 2).sum(axis=1)
    return motions[np.argsort(-counts, kind="stable")], float(
        counts.max() / (consensus(np.zeros((1, 7)))[0] + 5)
    )


def fits_of_patches(panel: Panel, pose: np.ndarray) -> np.ndarray:
    """Where much differs, ICP on the whole is held in the wrong place. So patches are fitted, each alone."""
    pair, said = panel.pair, panel.testimony(pose[None])
    if not 0.3 * said.agreeing.sum() < said.differing.sum() < 3 * said.agreeing.sum():
        return NO_POSES
    probes = pair.moving.probes()
    near = probes[:1000][pair.touch(probes[:1000], pose[None], 1.0).over[0] > 0]
    poses = [NO_POSES]
    for centre in near[: HYPOTHESES.patches, POINT]:
        inside = np.linalg.norm(probes[:, POINT] - centre, axis=1) < HYPOTHESES.patch * pair.voxel
        poses.append(fine_icp(pair, pose[None], (1, 0.8, 0.6, 0.4, 0.3, 0.2, 0.1), probes[inside][:120]))
    return np.concatenate(poses)


def fit_of_remainder(pair: DetailPair, pose: np.ndarray) -> np.ndarray:
    """The motion of what differs under `pose`, if that is much: a second body."""
    probes = pair.moving.probes(SCORING.probes)
    said = testify(pair, probes, pose[None])
    if said.differing.sum() < 0.1 * said.agreeing.sum() + 30:
        return NO_POSES
    return fine_icp(
        pair, pose[None], (1, 1, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0, 0), probes[said.differing[0]][:600]
    )


def _shifts_across(pair: DetailPair, contact: Contact) -> np.ndarray:
    """Shifts along the contact's main normals, to where a panel's other face or a wall's other side lies."""
    normals = contact.normals[0] * contact.over[0, :, None]
    shares, axes = np.linalg.eigh(np.einsum("ni,nj->ij", normals, normals))
    shifts = [
        sign * step * axis
        for axis in axes.T[shares > 0.15 * shares[2]]
        for step in HYPOTHESES.layers
        for sign in (1, -1)
    ]
    motions = np.tile(np.eye(4), (len(shifts), 1, 1))
    motions[:, :3, 3] = np.reshape(shifts, (-1, 3)) * pair.voxel
    return motions


def has_layers(pair: DetailPair, contact: Contact) -> bool:
    """Whether the fixed scan has a second surface close behind much of the one in contact."""
    rows = np.flatnonzero(contact.over[0] > 0.5)[:60]
    steps = np.array([-0.6, -0.3, 0.3, 0.6]) * pair.voxel
    places = contact.feet[0, rows, None] + steps[:, None] * contact.normals[0, rows, None]
    distances = pair.fixed.tree.nearest(places.reshape(-1, 3), 0.2 * pair.voxel)[1].reshape(-1, 4)
    return len(rows) > 0 and (distances < 0.6 * np.abs(steps)).any(axis=1).mean() > 0.5
