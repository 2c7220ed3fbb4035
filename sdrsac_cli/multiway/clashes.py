"""A check that no pair can make: a misplaced scan fits its partner, but not the scans around it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from sdrsac_cli.geometry.depth_map import RANGE_ERROR
from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.adjustment import LENIENCE
from sdrsac_cli.multiway.links import move_each, rms_apart, speeds
from sdrsac_cli.multiway.network import relative
from sdrsac_cli.multiway.thinned_scan import ThinnedScan

NEIGHBOURS = 8  # the scans that each is compared with
QUERIES = 400  # of each scan
SEEN_THROUGH = 0.5  # voxels that the rays must go on past a point
MOST_DRIFT = 1.0  # voxels RMS; scans that are likely farther out of place say nothing against each other
THROUGH_WEIGHT = 5.0  # of a query that was seen through, against one that hovers
STALE = 0.1  # voxels RMS that two scans must move, to be compared again


class Contact(NamedTuple):
    """How two scans lie against each other, both ways."""

    pose: np.ndarray
    near: float  # the larger share of either that is close to the other
    on: float  # the same, on it
    agreeing: int  # queries
    hovering: int
    depths: np.ndarray  # voxels by which queries were seen through


class Contacts:
    """Scans go by their index in `thinned`, and pairs are rows of a lower and a higher index."""

    def __init__(self, thinned: Sequence[ThinnedScan]) -> None:
        self._thinned, self._known = thinned, dict[tuple[int, int], Contact]()
        self._inertia = np.reshape([_inertia(scan) for scan in thinned], (-1, 6, 6))
        self._voxels = np.array([scan.voxel for scan in thinned])

    def of(self, first: int, second: int, pose: np.ndarray) -> Contact:
        """`pose` takes the first to the second."""
        own, known = self._thinned[first], self._known.get((first, second))
        points = own.queries[:16, :3]
        if not known or rms_apart(move_each(points, pose), move_each(points, known.pose)) > STALE * own.voxel:
            known = self._known[first, second] = _contact(own, self._thinned[second], pose)
        return known

    def between(self, poses: np.ndarray, pairs: np.ndarray) -> list[Contact]:
        motions = invert(poses[pairs[:, 1]]) @ poses[pairs[:, 0]]
        return [self.of(a, b, pose) for (a, b), pose in zip(pairs.tolist(), motions, strict=True)]

    def sizes(self, twists: np.ndarray, scans: np.ndarray) -> np.ndarray:
        """How far draws of twists move the points of `scans`, RMS."""
        return np.sqrt(np.abs(np.einsum("kid,kid->kd", twists, self._inertia[scans] @ twists)))

    def drifts(self, poses: np.ndarray, draws: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """How far each two scans may be out of place against each other, in voxels RMS."""
        sizes = self.sizes(relative(draws, poses, *pairs.T), pairs[:, 0])
        return np.sqrt(np.mean(sizes**2, axis=1)) / self._voxels[pairs].max(axis=1, initial=0)

    def clashes(self, poses: np.ndarray, draws: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """For each pair, the queries that speak against its pose, and those that agree with it.

        They stand where the other scanner saw through, or hover just off the other scan.
        """
        counts, drifts = np.zeros((len(pairs), 2)), self.drifts(poses, draws, pairs) / LENIENCE
        rows = np.flatnonzero(drifts < MOST_DRIFT)
        for row, contact in zip(rows, self.between(poses, pairs[rows]), strict=True):
            through = THROUGH_WEIGHT * np.count_nonzero(contact.depths > SEEN_THROUGH + drifts[row])
            counts[row] = max(through, contact.hovering), contact.agreeing
        return counts


def near_pairs(poses: np.ndarray, these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """Each of `these` scans with the nearest of `those`."""
    count = min(NEIGHBOURS + 1, len(those))
    found = cKDTree(poses[those, :3, 3]).query(poses[these, :3, 3], k=range(1, count + 1))[1]
    pairs = np.sort(np.column_stack([these.repeat(count), those[found].ravel()]), axis=1)
    return np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0)


def pairs_within(poses: np.ndarray, components: np.ndarray) -> np.ndarray:
    """The near pairs of each component."""
    groups = (np.flatnonzero(components == label) for label in np.flatnonzero(np.bincount(components) > 1))
    return np.vstack([np.zeros((0, 2), dtype=int), *(near_pairs(poses, each, each) for each in groups)])


def _inertia(scan: ThinnedScan) -> np.ndarray:
    moves = speeds(scan.queries[:, :3])
    return np.einsum("kai,kaj->ij", moves, moves) / len(moves)


def _contact(first: ThinnedScan, second: ThinnedScan, pose: np.ndarray) -> Contact:
    voxel, touches, depths = max(first.voxel, second.voxel), [], []
    for moving, fixed, motion in ((first, second, pose), (second, first, invert(pose))):
        queries = moving.queries[:QUERIES]
        touches.append(fixed.touch(queries, motion, voxel))
        if fixed.depth_map:
            to_file = invert(fixed.local_from_file) @ motion
            clearance, ranges = fixed.depth_map.clearance(queries[:, :3], to_file[None])
            depth = (clearance - RANGE_ERROR * ranges)[0] / voxel
            depths.append(depth[depth > SEEN_THROUGH])
    return Contact(
        pose,
        near=max(float(each.near.mean()) for each in touches),
        on=max(float(each.on.mean()) for each in touches),
        agreeing=sum(int(each.on.sum()) for each in touches),
        # Foliage hovers wherever it is put, so this counts only for want of a station.
        hovering=0 if len(depths) == 2 else sum(int(each.off.sum()) for each in touches),
        depths=np.concatenate([[], *depths]),
    )
