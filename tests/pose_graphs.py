"""Graphs of links with known poses, for the pose optimisation alone. The voxel is 1."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from sdrsac_cli.geometry.transforms import invert, make_pose
from sdrsac_cli.multiway.adjustment import Datum
from sdrsac_cli.multiway.assemble import Assembly, assemble
from sdrsac_cli.multiway.links import OVERLAP_POINTS, Link, Links, looseness_of, move_each
from sdrsac_cli.multiway.verification import Clashes

SPACING = 15.0  # between neighbouring scans
CONTACT_RADIUS = 10.0


class World:
    """Scans that stand at `places`, each turned at random."""

    def __init__(self, places: np.ndarray, seed: int = 0) -> None:
        self.rng = np.random.default_rng(seed)
        self.poses = np.array([make_pose(self._turn(), place) for place in places])

    def link(
        self,
        source: int,
        target: int,
        confidence: float = 0.99,
        noise: float = 0.0,
        error: np.ndarray | None = None,
        touching: np.ndarray | None = None,
    ) -> Link:
        """Off by about `noise`, and by the motion `error` of the source. The overlap is about the place
        `touching`, or else on the way from the source to the target."""
        true = invert(self.poses[target]) @ self.poses[source]
        towards = invert(true)[:3, 3]
        centre = towards * min(0.5, SPACING / np.linalg.norm(towards))
        if touching is not None:
            centre = move_each(touching[None], invert(self.poses[source]))[0]
        normals = self.rng.normal(size=(OVERLAP_POINTS, 3))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        overlap = centre + CONTACT_RADIUS * self.rng.permutation(normals)
        turn = Rotation.from_rotvec(self.rng.normal(0, noise / 2 / CONTACT_RADIUS, 3)).as_matrix()
        slip = make_pose(turn, centre - turn @ centre + self.rng.normal(0, noise / 2.5, 3))
        pose = true @ slip @ (np.eye(4) if error is None else error)
        area, looseness = 4 * np.pi * CONTACT_RADIUS**2, looseness_of(np.hstack([overlap, normals]), 1.0)
        covariance = (noise / 4) ** 2 * looseness
        return Link(
            source, target, pose, confidence, confidence >= 0.8, 1.0, overlap, area, looseness, covariance
        )

    def links(self, pairs: Iterable[tuple[int, int]], **options: float) -> list[Link]:
        return [self.link(source, target, **options) for source, target in pairs]

    def blunder(self) -> np.ndarray:
        """An `error` such as wrong poses have: any turn, or a shift to a like spot nearby."""
        shift = self.rng.normal(size=3)
        turn = self._turn() if self.rng.random() < 0.5 else np.eye(3)
        return make_pose(turn, shift * self.rng.uniform(5, 20) / np.linalg.norm(shift))

    def degrees_off(self, poses: np.ndarray, pairs: Iterable[tuple[int, int]]) -> np.ndarray:
        """The error of each pair's relative rotation."""
        source, target = np.transpose(list(pairs))
        found, true = (invert(each[target]) @ each[source] for each in (poses, self.poses))
        return np.degrees(Rotation.from_matrix((invert(found) @ true)[:, :3, :3]).magnitude())

    def _turn(self) -> np.ndarray:
        return Rotation.from_quat(self.rng.normal(size=4)).as_matrix()


def no_clashes(poses: np.ndarray, draws: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return np.zeros((len(pairs), 2))


def assembled(
    links: list[Link], count: int, clashes: Clashes = no_clashes, min_confidence: float = 0.9
) -> Assembly:
    return assemble(Links(links), Datum(np.zeros(count, dtype=bool)), min_confidence, clashes)


def site(count: int, false_share: float, seed: int = 0) -> tuple[World, list[Link], np.ndarray]:
    """A rough grid of scans, each linked to those around it; and which links are false, yet as confident."""
    rng = np.random.default_rng(seed)
    rows, columns = np.divmod(rng.permutation(count), int(np.ceil(count**0.5)))
    places = SPACING * (np.column_stack([rows, columns, 0 * rows]) + rng.normal(0, 0.1, (count, 3)))
    world, pairs = World(places, seed), sorted(cKDTree(places).query_pairs(1.8 * SPACING))
    is_false = rng.random(len(pairs)) < false_share
    links = [
        world.link(*pair, rng.uniform(0.85, 1), noise=0.1, error=world.blunder() if false else None)
        for pair, false in zip(pairs, is_false, strict=True)
    ]
    return world, links, is_false
