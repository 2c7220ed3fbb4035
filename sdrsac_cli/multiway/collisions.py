"""A check that no pair can make: a misplaced scan fits its partner, but cuts through those around it."""

from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.details import Details
from sdrsac_cli.multiway.edges import Edges
from sdrsac_cli.multiway.joins import strength
from sdrsac_cli.multiway.thinned_scan import ThinnedScan
from sdrsac_cli.multiway.tuning import MULTIWAY


def collides(
    details: Details,
    edges: Edges,
    poses: np.ndarray,
    side: np.ndarray,
    rest: np.ndarray,
    rows: np.ndarray,
) -> bool:
    """Whether the scans about `rows`, which join `side` to `rest`, hover over the opposite set.

    Or, where their stations are known, stand in space that it saw empty.
    """
    if edges.is_landmarks[rows].all():
        return False
    thinned, aligned = details.thinned, rows[edges.is_aligned[rows]]
    vouched = np.column_stack([edges.source[aligned], edges.target[aligned]])
    seam = rows[np.argsort(-edges.confidence[rows], kind="stable")[: MULTIWAY.seam_edges]]
    fitting, hovering = MULTIWAY.benefit, 0
    ends = np.union1d(edges.source[seam], edges.target[seam])
    for scan in np.union1d(
        ends, nearest_scans(poses, poses[ends[0]], np.flatnonzero(side), MULTIWAY.side_scans)
    ):
        partners = np.setdiff1d(vouched[(vouched == scan).any(axis=1)], [scan])
        others = np.setdiff1d(np.flatnonzero(rest if side[scan] else side), partners)
        for other in nearest_scans(poses, poses[scan], others, MULTIWAY.sight_neighbours):
            if details.rule_out(scan, other, invert(poses[other]) @ poses[scan]):
                return True
        on, off = _lie(
            thinned, poses, scan, nearest_scans(poses, poses[scan], others, MULTIWAY.collision_neighbours)
        )
        is_news = ~_lie(thinned, poses, scan, partners)[0]  # the pairs' own verdicts cover the remainder
        fitting += int(np.sum(is_news & on))
        hovering += int(np.sum(is_news & off & ~on))
    return (
        hovering / (fitting + hovering)
        > MULTIWAY.hovering + MULTIWAY.hovering_per_support * strength(edges)[aligned].sum()
    )


def nearest_scans(poses: np.ndarray, pose: np.ndarray, others: np.ndarray, count: int) -> np.ndarray:
    """Those of `others` whose centres are nearest to that of a scan at `pose`."""
    distances = np.linalg.norm(poses[others, :3, 3] - pose[:3, 3], axis=1)
    return others[np.argsort(distances, kind="stable")[:count]]


def _lie(thinned: Sequence[ThinnedScan], poses: np.ndarray, scan: int, others: np.ndarray) -> np.ndarray:
    """Two flags for each probe of `scan`: it is on one of the others, and it hovers over one."""
    own = thinned[scan]
    flags = np.zeros((2, len(own.queries)), dtype=bool)
    for other in others:
        fixed = thinned[other]
        touch = fixed.touch(own.queries, invert(poses[other]) @ poses[scan], max(own.voxel, fixed.voxel))
        flags |= [touch.on, touch.off]
    return flags
