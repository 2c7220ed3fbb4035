"""The scale between two surfaces, fitted on their own points, and how well they fix it."""

import math

import numpy as np

from sdrsac_cli.geometry.transforms import scale_of, twist_poses
from sdrsac_cli.geometry.voxel_grid import voxel_leaving, voxel_means
from sdrsac_cli.registration.hypotheses.scale_tuning import SCALES
from sdrsac_cli.registration.preprocess.detail import NORMAL, OFFSET, POINT
from sdrsac_cli.registration.refine.contact import DetailPair
from sdrsac_cli.registration.refine.fine_icp import PARALLEL, fine_icp, robust_steps

WIDTHS = (0.6, 0.4, 0.3, 0.2)  # voxels
FEWEST = 30  # probes in contact
GAPS_PER_WIDTH = 3.0  # median ones


def fit_scale(pair: DetailPair, transform: np.ndarray) -> tuple[np.ndarray, float]:
    """The similarity near `transform`, and a 95 % bound on the logarithm of its scale's error."""
    pose, probes = pair.oriented(transform), pair.moving.probes(2 * SCALES.probes)
    probes = probes[pair.touch(probes, pose[None], 1.0).found[0] >= 0][: SCALES.probes]
    if len(probes) < FEWEST:
        return transform, math.inf
    # The fixed scan's planes lie inside its curves, which would pass for a scale unless the probes do too.
    probes[:, POINT] += probes[:, OFFSET, None] * probes[:, NORMAL]
    few = probes[: SCALES.probes // 4]
    pose, width = fine_icp(pair, pose[None], WIDTHS, few, scaling=True)[0], 0.0
    for rows in (few, few, probes, probes):
        gaps = _contact(pair, rows, pose)[2]
        if len(gaps) < FEWEST / 4:
            return transform, math.inf
        # Narrower than the scans' warp, the kernel would pick a part of them, and its scale.
        width = GAPS_PER_WIDTH * float(np.median(np.abs(gaps))) / pair.voxel
        pose = fine_icp(pair, pose[None], [width] * 2, rows, scaling=True)[0]
    contact = _contact(pair, probes, pose)
    if len(contact[0]) < FEWEST:
        return transform, math.inf
    left = _left_after_push(pair, probes, pose, contact, width)
    is_free = left > SCALES.free * SCALES.push
    return pair.oriented(pose), math.inf if is_free else max(left, _by_blocks(contact, width * pair.voxel))


def _contact(pair: DetailPair, probes: np.ndarray, pose: np.ndarray) -> list[np.ndarray]:
    """The points, normals, gaps and noise of the probes that lie over the other surface."""
    contact = pair.touch(probes, pose[None], 0.5)
    kept = (contact.over > 0.5) & (np.abs(contact.cosines) > PARALLEL)
    return [
        part[kept] for part in (contact.points, contact.normals, contact.gaps, pair.tolerance(contact.noise))
    ]


def _by_blocks(contact: list[np.ndarray], width: float) -> float:
    """A jackknife over parts of the contact, since neighbouring points share their errors."""
    centred = contact[0] - contact[0].mean(axis=0)
    labels = voxel_means(centred, voxel_leaving(centred, SCALES.blocks, centred.std()))[2]
    count = labels.max() + 1
    points, normals, gaps, noise = (np.repeat(part[None], count, axis=0) for part in contact)
    weights = (labels != np.arange(count)[:, None]).astype(float)
    steps = robust_steps(points, normals, gaps, weights, noise, [width] * 3, scaling=True)
    return SCALES.errors * math.sqrt((count - 1) * np.var(np.log([scale_of(step) for step in steps])))


def _left_after_push(
    pair: DetailPair, probes: np.ndarray, pose: np.ndarray, contact: list[np.ndarray], width: float
) -> float:
    """What ICP does not undo of the least resisted growth. A corner or a cone grows within itself."""
    centre, normals = contact[0].mean(axis=0), contact[1]
    points = contact[0] - centre
    rigid, growth = np.hstack([np.cross(points, normals), normals]), np.einsum("ij,ij->i", points, normals)
    twist = np.r_[np.linalg.lstsq(rigid, -growth, rcond=None)[0], 1.0] * SCALES.push
    pushed = twist_poses(np.stack([twist, -twist]), np.stack([centre, centre])) @ pose
    widths = [max(each, width) for each in (0.8, *WIDTHS, 0.1, 0, 0)]
    grown, shrunk = fine_icp(pair, pushed, widths, probes[: SCALES.probes // 3], scaling=True)
    return abs(math.log(scale_of(grown) / scale_of(shrunk))) / 2
