"""A model that is one thing among many: the scene's points vote, at the model's resolution."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.pose_distance import PoseMetric
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move, rescale
from sdrsac_cli.geometry.voxel_grid import central_rows, voxel_means
from sdrsac_cli.registration.hypotheses import Findings, RoughPoses, Subsets
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.proposers.surfaces.pair_table import make_table
from sdrsac_cli.registration.proposers.surfaces.voting import vote
from sdrsac_cli.registration.scan.surface import make_surface, normals_of
from sdrsac_cli.registration.sdrsac.sampling import samples_of


class InScene(NamedTuple):
    most_points: int = 500_000  # that are read of the scene
    planes: int = 8  # the most that are kept from voting
    wide: float = 2.0  # times the model's diameter squared: the area of such a plane
    one_voter_in: int = 5
    most_voters: int = 4000
    poses: int = 200  # the strongest, which are screened
    places: int = 7  # that those are sought at


IN_SCENE = InScene()


def in_scene(pair: ScanPair, found: Findings) -> Iterator[RoughPoses]:
    is_backward = pair.kind.size_ratio < 1
    model, scene = (pair.source, pair.target)[:: -1 if is_backward else 1]
    voxel, rng = pair.views.close_voxel(), pair.rng("in_scene")
    filed = make_surface(model.sample / voxel, 0.0, rng).coarse
    fine = voxel_means(
        move(spread(scene.tree.points, IN_SCENE.most_points), scene.local_from_file) / voxel, 0.5
    )[0]
    coarse = central_rows(fine, 1.0)
    rows = np.hstack([fine, normals_of(fine, len(coarse))])[rng.permutation(coarse)]
    rows = rows[~_on_wide_planes(rows, 2 * float(np.linalg.norm(filed[:, :3], axis=1).max()), rng)]
    if not len(rows):
        return
    voters = min(len(rows) // IN_SCENE.one_voter_in + 300, IN_SCENE.most_voters) * pair.settings.effort
    poses, strength, pairs, _ = vote(
        rows.astype(np.float32), slice(voters), make_table(filed, pair.thread_pool), pair.thread_pool
    )
    poses, metric = invert(poses), PoseMetric(filed)
    if not len(poses):
        return
    strength = _pooled(metric.embed(poses), poses, strength)
    ends = np.hsplit(voxel * pairs[np.argsort(-strength, kind="stable")[: 2 * pair.settings.n_sample]], 2)
    ends = [move(each, invert(scan.local_from_file)) for each, scan in zip(ends, (scene, model), strict=True)]
    strongest = np.hstack(ends if is_backward else ends[::-1])
    subsets: Subsets | None = Subsets(samples_of(strongest, pair.settings.n_sample, voxel, rng))
    poses = poses[metric.distinct(poses, strength, 2.0, IN_SCENE.poses)]
    poses = invert(scene.local_from_file) @ rescale(poses, voxel) @ model.local_from_file
    by_place: dict[tuple, list[np.ndarray]] = defaultdict(list)
    for pose in invert(poses) if is_backward else poses:
        by_place[pair.views.place_of(pose)].append(pose)
    for there in list(by_place.values())[: IN_SCENE.places]:
        view = pair.views.at(there[0])
        yield RoughPoses(view, view.resolution.from_files(np.stack(there)), subsets=subsets)
        subsets = None


def _pooled(places: np.ndarray, poses: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Each pose's votes with those of the poses near it, since clutter seldom votes twice alike."""
    tree = KdTree(poses[:, :3, 3])
    found = tree.neighbours(poses[:, :3, 3], 24, 2.0)[0]
    others = tree.rows[found]
    is_near = (found >= 0) & (np.linalg.norm(places[others] - places[:, None], axis=2) < 2.0)
    return (strength[others] * is_near).sum(axis=1)


def _on_wide_planes(rows: np.ndarray, width: float, rng: np.random.Generator) -> np.ndarray:
    """Which rows lie on a table, a floor or a wall: a plane of more area than the model could have."""
    is_taken = np.zeros(len(rows), dtype=bool)

    def on(planes: np.ndarray, these: np.ndarray) -> np.ndarray:
        heights = these[:, :3] @ planes[:, 3:].T - np.einsum("ij,ij->i", planes[:, :3], planes[:, 3:])
        return (np.abs(heights) < 0.7) & (np.abs(these[:, 3:] @ planes[:, 3:].T) > 0.85)

    for _ in range(IN_SCENE.planes):
        if not len(left := spread(rows[~is_taken], 3000)):
            break
        trials = left[rng.integers(len(left), size=100)]
        is_on = on(trials[on(trials, left).sum(axis=0).argmax()][None], rows)[:, 0] & ~is_taken
        if is_on.sum() < IN_SCENE.wide * width**2:
            break
        is_taken |= is_on
    return is_taken
