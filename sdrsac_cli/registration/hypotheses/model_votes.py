"""Rough poses of a model in a scene: the scene's points vote, at the model's own resolution."""

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.geometry.voxel_grid import voxel_firsts, voxel_means
from sdrsac_cli.registration.hypotheses.pair_table import make_table
from sdrsac_cli.registration.hypotheses.point_pairs import MIRROR
from sdrsac_cli.registration.hypotheses.pool import NO_POSES, Proposal
from sdrsac_cli.registration.hypotheses.voting import vote
from sdrsac_cli.registration.preprocess.mesh_tuning import IN_SCENE
from sdrsac_cli.registration.preprocess.model_scene import Model, Oriented, Scene
from sdrsac_cli.runtime.threads import Team


class ModelVotes:
    def __init__(self, model: Model, scene: Scene, team: Team, rng: np.random.Generator) -> None:
        self._model, self._scene, self._team, self._rng = model, scene, team, rng
        # Normals are fitted as the scene's are, so that both round an edge alike.
        rounded = Oriented(voxel_means(model.surface.points, 0.5)[0])
        self._table = make_table(rounded.rows(voxel_firsts(rounded.points, 1.0)).astype(np.float32), team)
        self._voters = scene.coarse[~_on_wide_planes(scene.rows(scene.coarse), 2 * model.radius, rng)]

    def everywhere(self, effort: int) -> Proposal:
        count = min(len(self._voters) // IN_SCENE.one_voter_in + IN_SCENE.near_voters, IN_SCENE.most_voters)
        return self._hold(self._voters, effort * count)

    def near(self, pose: np.ndarray, mirrored: bool = False) -> Proposal:
        """Other ways to lay the model, or its mirror image, where `pose` has it."""
        chosen = np.intersect1d(self._scene.coarse, self._scene.around(self._model, pose, 1.0))
        local = (self._scene.points[chosen] - pose[:3, 3]) @ pose[:3, :3]
        chosen = chosen[self._model.surface.tree.nearest(local, 1.5)[0] >= 0]
        return self._hold(chosen, IN_SCENE.near_voters, MIRROR if mirrored else np.eye(4))

    def _hold(self, chosen: np.ndarray, voters: int, image: np.ndarray | None = None) -> Proposal:
        if not len(chosen):
            return Proposal(NO_POSES, np.empty(0))
        image = np.eye(4) if image is None else image
        rows = self._scene.rows(self._rng.permutation(chosen)) * np.tile(image.diagonal()[:3], 2)
        poses, strength, _ = vote(rows.astype(np.float32), slice(voters), self._table, self._team)
        poses = image @ invert(poses)
        return Proposal(poses, self._pooled(poses, strength))

    def _pooled(self, poses: np.ndarray, strength: np.ndarray) -> np.ndarray:
        """Each pose's votes with those of the poses near it, since clutter seldom votes twice alike."""
        from scipy.spatial import KDTree

        if not len(poses):
            return strength
        first, second = KDTree(self._model.metric.embed(poses)).query_pairs(2.0, output_type="ndarray").T
        pooled = np.bincount(first, strength[second], len(poses))
        return strength + pooled + np.bincount(second, strength[first], len(poses))


def _on_wide_planes(rows: np.ndarray, width: float, rng: np.random.Generator) -> np.ndarray:
    """Which rows lie on a table, a floor or a wall: a plane of more area than the model could have."""
    is_taken = np.zeros(len(rows), dtype=bool)

    def on(planes: np.ndarray, these: np.ndarray) -> np.ndarray:
        heights = these[:, :3] @ planes[:, 3:].T - np.einsum("ij,ij->i", planes[:, :3], planes[:, 3:])
        return (np.abs(heights) < 0.7) & (np.abs(these[:, 3:] @ planes[:, 3:].T) > 0.85)

    for _ in range(IN_SCENE.planes):
        if not len(left := spread(rows[~is_taken], 3000)):
            break
        trials = left[rng.integers(len(left), size=200)]
        is_on = on(trials[on(trials, left).sum(axis=0).argmax()][None], rows)[:, 0] & ~is_taken
        if is_on.sum() < IN_SCENE.wide * width**2:
            break
        is_taken |= is_on
    return is_taken
