"""How well a scene shows a model: all that one view of it would see is there, and nothing contradicts it."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import scale_of
from sdrsac_cli.registration.preprocess.mesh_tuning import IN_SCENE
from sdrsac_cli.registration.preprocess.model_scene import Model, Scene
from sdrsac_cli.registration.refine.fine_icp import robust_steps
from sdrsac_cli.runtime.threads import Team


class Cover(NamedTuple):
    """Arrays of poses × probes, in the scene's frame."""

    points: np.ndarray
    normals: np.ndarray
    found: np.ndarray  # the nearest point of the scene, or -1
    gaps: np.ndarray  # to that, along the normal
    met: np.ndarray  # 0 to 1: how well it lies on the probe
    seen: np.ndarray  # how much the view that suits the pose best sees of the probe; a row sums to 1

    @property
    def share(self) -> np.ndarray:
        """Of that view, for each pose."""
        return (self.met * self.seen).sum(axis=1)

    @property
    def firmness(self) -> np.ndarray:
        """1 where the contact resists every slide. A flat or straight one fits too many things."""
        weights = self.met * self.seen / (self.share[:, None] + 1e-9)
        holds = np.linalg.eigvalsh((self.normals * weights[..., None]).transpose(0, 2, 1) @ self.normals)[
            :, 0
        ]
        return np.sqrt(np.clip(holds / IN_SCENE.firm, 0, 1))


class Evidence(NamedTuple):
    share: float
    inside: float  # points of the scene within the model, for each that lies on it
    running_on: float  # likewise, where a surface that lies on the model goes on past it
    firmness: float

    @property
    def score(self) -> float:
        return self.share * self.firmness - self.inside - IN_SCENE.running_on * self.running_on


def cover(model: Model, scene: Scene, poses: np.ndarray, count: int, width: float, team: Team) -> Cover:
    """`width` is the gap, in voxels, at which a probe no longer counts as met."""
    turns = poses[:, :3, :3].transpose(0, 2, 1)
    points, normals = (
        model.probes[:count, :3] @ turns + poses[:, None, :3, 3],
        model.probes[:count, 3:] @ turns,
    )
    found, distances = (
        part.reshape(points.shape[:2])
        for part in scene.tree.nearest(points.reshape(-1, 3), width + 0.5, team)
    )
    gaps = np.einsum("kni,kni->kn", scene.points[found] - points, normals)
    cosines = np.abs(np.einsum("kni,kni->kn", scene.normals[found], normals))
    is_over = distances**2 - gaps**2 < max(0.7, width / 2) ** 2
    met = np.maximum(1 - (gaps / width) ** 2, 0) * is_over * np.clip((cosines - 0.5) * 4, 0, 1)
    # A model seen end on is small, and fits anywhere: no view counts as much less than the usual one.
    sizes = model.views[:count].sum(axis=0)
    views = model.views[:count] / np.maximum(sizes, IN_SCENE.least_view * np.median(sizes) + 1e-9)
    return Cover(points, normals, found, gaps, met, views.T[(met @ views).argmax(axis=1)])


def settle(
    model: Model,
    scene: Scene,
    poses: np.ndarray,
    count: int,
    widths: tuple[float, ...],
    team: Team,
    scaling: bool = False,
) -> np.ndarray:
    """ICP in which only the side of the model that is in view takes part."""
    for width in widths if len(poses) else ():
        now = cover(model, scene, poses, count, width, team)
        weights, noise = (now.met > 0) * (now.seen > 0) * 1.0, np.zeros(now.gaps.shape)
        poses = robust_steps(now.points, now.normals, now.gaps, weights, noise, [width], scaling) @ poses
    return poses


def better_size(model: Model, scene: Scene, pose: np.ndarray, team: Team) -> float | None:
    """The factor on the model's size at which it fits clearly better, if there is one."""
    widths, count = (1.0, 1.0) + (IN_SCENE.width,) * 6, IN_SCENE.probes
    poses = np.concatenate([[pose], settle(model, scene, pose[None], count, widths, team, scaling=True)])
    rigid, scaled = cover(model, scene, poses, count, IN_SCENE.width, team).share
    factor = scale_of(poses[1])
    return factor if scaled > rigid + IN_SCENE.lead and abs(factor - 1) > IN_SCENE.least_scale else None


def weigh(model: Model, scene: Scene, pose: np.ndarray, team: Team) -> Evidence:
    width, near = IN_SCENE.width, scene.around(model, pose, 2.0)
    now = cover(model, scene, pose[None], IN_SCENE.probes, width, team)
    points, normals = (scene.points[near] - pose[:3, 3]) @ pose[:3, :3], scene.normals[near] @ pose[:3, :3]
    found, distances = model.surface.tree.nearest(points, 3.0, team)
    faces = model.surface.normals[found]
    heights = np.einsum("ij,ij->i", points - model.surface.points[found], faces)
    is_on = (distances < width) & (np.abs(np.einsum("ij,ij->i", normals, faces)) > 0.7)
    is_off = (found >= 0) & (distances > 1.25 * width)
    is_inside = is_off & (heights < -0.7 * distances)
    # A point runs on if it has a neighbour on the model, and the two lie in one plane.
    off = near[is_off & ~is_inside & (distances < 3 * width)]
    around = scene.tree.neighbours(scene.points[off], 24, 2.0)[0]
    steps = np.einsum("kni,kni->kn", scene.points[off, None] - scene.points[around], scene.normals[around])
    is_level = np.abs(np.einsum("ki,kni->kn", scene.normals[off], scene.normals[around])) > 0.9
    runs_on = (np.isin(around, near[is_on]) & is_level & (np.abs(steps) < 0.4)).any(axis=1)
    count = max(int(is_on.sum()), 1)
    return Evidence(
        float(now.share[0]), is_inside.sum() / count, runs_on.sum() / count, float(now.firmness[0])
    )
