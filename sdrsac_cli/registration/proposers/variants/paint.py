"""Where the paint on two scans agrees, along the motions that their shape leaves free: a pipe, a tunnel."""

import itertools
from collections.abc import Iterator

import numpy as np

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis
from sdrsac_cli.registration.icp.information import Information
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.proposers.variants.perturbations import LOOSE, information_at
from sdrsac_cli.registration.scan.texture import INTENSITY
from sdrsac_cli.registration.scan.view import View

STEP = 0.6  # voxels RMS
QUERIES = 80, 600  # for all places, and for the best
BASES, PEAKS = 2, 3


def along_paint(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[Hypothesis]:
    """For the leader, and for the likeliest pose that is turned end for end."""
    view = pair.views.at(leader)
    turned = [
        each.pose
        for each in found.candidates
        if not each.fault and np.trace(each.pose @ invert(leader)) < 0.5
    ]
    for base in [leader, *turned][:BASES]:
        pose = view.resolution.oriented(view.resolution.from_files(base))
        held = information_at(pair, view.resolution, pose)[0]
        count = 0 if held is None else int(np.sum(held.values < LOOSE / 5))
        if held is None or not 0 < count < 3:  # a plane is left to its images
            return
        reach = int(3.2 * held.radius / STEP)
        poses = _around(held, count, STEP, reach) @ pose
        values = _agreement(view, poses, QUERIES[0])
        poses = poses[np.argsort(-values, kind="stable")[:60]]
        peaks = view.resolution.metric.distinct(
            view.resolution.oriented(poses), _agreement(view, poses, QUERIES[1]), 2.0, PEAKS
        )
        for peak in poses[peaks]:
            for step in (STEP / 2, STEP / 6):
                near = _around(held, count, step, 2) @ peak
                peak = near[_agreement(view, near, QUERIES[1]).argmax()]
            yield Hypothesis(view.resolution.to_files(view.resolution.oriented(peak)), 0.2)


def _around(held: Information, count: int, step: float, reach: int) -> np.ndarray:
    """A grid of the loosest motions."""
    grid = np.eye(4)[None]
    for index in range(count):
        steps = [
            list(itertools.accumulate([held.pushed(index, sign * step)] * reach, np.matmul))
            for sign in (1, -1)
        ]
        grid = (np.array([np.eye(4), *steps[0], *steps[1]])[:, None] @ grid).reshape(-1, 4, 4)
    return grid


def _agreement(view: View, poses: np.ndarray, count: int) -> np.ndarray:
    """Of light with light and dark with dark, in standard deviations of chance. Poses are in voxels."""
    resolution = view.resolution
    moving, fixed = view.textures[:: -1 if resolution.target_is_smaller else 1]
    poses = resolution.oriented(resolution.to_files(resolution.oriented(poses)))
    cells = moving.queries[: 3 * count]
    greys = moving.contrast(cells)[:, INTENSITY]
    chosen = np.argsort(-np.abs(greys), kind="stable")[:count]
    points = moving.tree.points[cells[chosen]] @ poses[:, :3, :3].swapaxes(1, 2) + poses[:, None, :3, 3]
    found = fixed.tree.nearest(points.reshape(-1, 3), 0.5 * view.voxel, resolution.thread_pool)[0]
    others = np.zeros(len(found))
    others[found >= 0] = fixed.contrast(found[found >= 0])[:, INTENSITY]
    products = others.reshape(len(poses), -1) * np.sign(greys[chosen])
    return products.sum(axis=1) / np.sqrt((products**2).sum(axis=1) + 1)
