"""The motions that a pose may make: any, those in the plane of 2D scans, or those of the `motion` setting."""

import numpy as np

from sdrsac_cli.geometry.transforms import make_pose, move, scale_of
from sdrsac_cli.registration.icp.motions import RIGID, SIMILARITY, planar
from sdrsac_cli.registration.kind import Directions
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.upright import turn_about, up_vector


class Motion:
    def __init__(self, problem: Problem, planes: Directions | None) -> None:
        self._problem, self._planes, settings = problem, planes, problem.settings
        self._name, self._up = settings.motion, up_vector(settings.up or "z")
        self.verticals: Directions | None = (self._up, self._up) if settings.up else None
        if self._name != "rigid":
            self.verticals = problem.start[:3, :3].T @ self._up / scale_of(problem.start), self._up

    def twists(self, is_scaled: bool) -> np.ndarray:
        """What ICP may do: columns of a turn, a shift and a growth, in the target's axes."""
        twists = planar(self._planes[1], is_scaled) if self._planes else SIMILARITY if is_scaled else RIGID
        if self._name == "rigid":
            return twists
        turns = twists[:3].any(axis=0)
        if self._name == "shift" or np.linalg.norm(self._up @ twists[:3]) < 1 - 1e-9:
            return twists[:, ~turns].copy()
        return np.column_stack([np.r_[self._up, np.zeros(4)], twists[:, ~turns]])

    def nearest(self, pose: np.ndarray) -> np.ndarray:
        """Of the poses that such motions reach. One that mirrors or stretches stays so: it names a fault."""
        pose = self._in_plane(pose) if self._planes else pose
        start, centroid, scale = self._problem.start, self._problem.source.centroid, scale_of(pose)
        turn = pose[:3, :3] @ start[:3, :3].T / (scale * scale_of(start))
        if self._name == "rigid" or np.linalg.det(turn) < 0.9:
            return pose
        heading = 0.0
        if self.twists(False)[:3].any():
            sine = self._up @ (turn - turn.T)[[2, 0, 1], [1, 2, 0]]
            heading = np.arctan2(sine, turn.trace() - self._up @ turn @ self._up)
        linear = turn_about(self._up, heading, np.zeros(3))[:3, :3] @ start[:3, :3]
        linear = linear * (scale / scale_of(start))
        return make_pose(linear, move(centroid[None], pose)[0] - linear @ centroid) + 0.0

    def _in_plane(self, pose: np.ndarray) -> np.ndarray:
        """Lays one flat cloud in the plane of the other. Turning over is mirroring."""
        assert self._planes
        (own, other), source, target = self._planes, self._problem.source, self._problem.target
        here, there = (np.linalg.svd(normal[None])[2][1:] for normal in (own, other))
        u, _, vt = np.linalg.svd(there @ pose[:3, :3] @ here.T)
        linear = scale_of(pose) * (there.T @ u @ vt @ here + np.outer(other, own))
        landed = pose[:3, :3] @ source.centroid + pose[:3, 3]
        landed -= other * ((landed - target.centroid) @ other)
        return make_pose(linear, landed - linear @ source.centroid) + 0.0
