"""Links: the poses that pairs of scans gave, each measured where its two scans touch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.outline import Outline
from sdrsac_cli.record import Record

CONTACT_POINTS = 48
FEWEST_TOUCHING = 12  # probes
TOLERANCE = 1.5  # voxels RMS; poses that part by less over a link's contact are the same answer
GRIP = 0.05  # how firmly a point holds along its surface, against 1 across it


class Link(NamedTuple):
    source: int
    target: int
    pose: np.ndarray  # target from source, between local frames
    confidence: float
    is_aligned: bool
    voxel: float
    contact: np.ndarray  # CONTACT_POINTS×3, in the source's frame
    area: float  # of the contact, in square voxels
    stiffness: np.ndarray  # 6×6: from a small (turn, shift) of the source to a mean square in voxels


class Links:
    """Many links, as one array for each field."""

    def __init__(self, links: Sequence[Link]) -> None:
        self.source = np.array([link.source for link in links], dtype=int)
        self.target = np.array([link.target for link in links], dtype=int)
        self.pose = np.reshape([link.pose for link in links], (-1, 4, 4))
        self.confidence = np.array([link.confidence for link in links], dtype=float)
        self.is_aligned = np.array([link.is_aligned for link in links], dtype=bool)
        self.voxel = np.array([link.voxel for link in links], dtype=float)
        self.contact = np.reshape([link.contact for link in links], (-1, CONTACT_POINTS, 3))
        self.area = np.array([link.area for link in links], dtype=float)
        self.stiffness = np.reshape([link.stiffness for link in links], (-1, 6, 6))

    def __len__(self) -> int:
        return len(self.source)

    def ends(self, poses: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each contact as the source's pose places it, and as the link and the target's pose do."""
        contact, by_target = self.contact[rows], poses[self.target[rows]] @ self.pose[rows]
        return move_each(contact, poses[self.source[rows]]), move_each(contact, by_target)

    def gaps(self, poses: np.ndarray) -> np.ndarray:
        """How far `poses` pull each link's contact apart, in voxels RMS."""
        return rms_apart(*self.ends(poses, np.arange(len(self)))) / self.voxel


def move_each(points: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """Stacks of points and of poses, which broadcast."""
    return points @ np.swapaxes(poses[..., :3, :3], -1, -2) + poses[..., None, :3, 3]


def rms_apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    offsets = first - second
    return np.sqrt(np.einsum("...ij,...ij->...", offsets, offsets) / offsets.shape[-2])


def make_link(record: Record, source: int, target: int, outlines: Sequence[Outline]) -> Link | None:
    """None if the pair has no pose, leaves a motion free, or puts its scans nowhere in contact."""
    if record["transform"] is None or not record["confidence"] > 0:
        return None
    moving, fixed = outlines[source], outlines[target]
    pose = fixed.local_from_file @ np.array(record["transform"]) @ invert(moving.local_from_file)
    voxel = max(record["config"]["voxel"], min(moving.voxel, fixed.voxel))  # outlines hold nothing finer
    touching, share = _touching(moving, fixed, pose, voxel)
    area = share * moving.area
    if len(touching) < 4 * FEWEST_TOUCHING:  # a small target may lie between a large source's probes
        back = invert(pose)
        others, share = _touching(fixed, moving, back, voxel)
        if len(others) > len(touching):
            touching = np.hstack([move_each(others[:, :3], back), others[:, 3:] @ pose[:3, :3]])
            area = share * fixed.area
    if len(touching) < min(FEWEST_TOUCHING, len(moving.probes) / 2, len(fixed.probes) / 2):
        return None
    contact = np.resize(touching[:, :3], (CONTACT_POINTS, 3))
    verdict = record["confidence"], record["status"] == "aligned"
    return Link(
        source, target, pose, *verdict, voxel, contact, area / voxel**2, stiffness_of(touching, voxel)
    )


def stiffness_of(rows: np.ndarray, voxel: float) -> np.ndarray:
    """Of points with normals. Surfaces resist a motion across them, and hardly one along them."""
    points, normals = rows[:, :3], rows[:, 3:]
    directions = np.concatenate([normals[:, None], np.tile(np.eye(3) * GRIP**0.5, (len(rows), 1, 1))], axis=1)
    levers = np.dstack([np.cross(points[:, None], directions), directions]).reshape(-1, 6)
    patches = np.diag(
        [GRIP] * 3 + [0] * 3
    )  # a point stands for a patch, so even a line of them resists a turn
    return np.einsum("ki,kj->ij", levers, levers) / (len(rows) * voxel**2) + patches


def _touching(moving: Outline, fixed: Outline, pose: np.ndarray, voxel: float) -> tuple[np.ndarray, float]:
    on = fixed.touch(moving.probes, pose, voxel).on
    return moving.probes[on], float(on.mean())
