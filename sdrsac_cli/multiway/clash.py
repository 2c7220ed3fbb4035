"""A check that no pair can make: a misplaced scan fits its partner, but cuts through the scans around it."""

from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.links import Links
from sdrsac_cli.multiway.outline import Outline
from sdrsac_cli.multiway.ties import strength

SEAM_LINKS = 3
SIDE_SCANS = 6
NEIGHBOURS = 16
BENEFIT = 150  # probes counted as fitting, so that a handful that hover decide nothing
# The share of probes that may hover: this much, and more for each unit of the aligned links' strength.
ALLOWED, ALLOWED_PER_STRENGTH = 0.06, 0.035


def clashes(
    outlines: Sequence[Outline],
    links: Links,
    poses: np.ndarray,
    side: np.ndarray,
    rest: np.ndarray,
    rows: np.ndarray,
) -> bool:
    """Whether the scans about `rows`, which tie `side` to `rest`, hover over the opposite set."""
    aligned = rows[links.is_aligned[rows]]
    vouched = np.column_stack([links.source[aligned], links.target[aligned]])
    seam = rows[np.argsort(-links.confidence[rows], kind="stable")[:SEAM_LINKS]]
    fitting, hovering = BENEFIT, 0
    ends = np.union1d(links.source[seam], links.target[seam])
    for scan in np.union1d(ends, nearest_scans(poses, poses[ends[0]], np.flatnonzero(side), SIDE_SCANS)):
        partners = np.setdiff1d(vouched[(vouched == scan).any(axis=1)], [scan])
        others = np.setdiff1d(np.flatnonzero(rest if side[scan] else side), partners)
        on, off = _lie(outlines, poses, scan, nearest_scans(poses, poses[scan], others, NEIGHBOURS))
        is_news = ~_lie(outlines, poses, scan, partners)[0]  # the pairs' own verdicts cover the remainder
        fitting += int(np.sum(is_news & on))
        hovering += int(np.sum(is_news & off & ~on))
    return hovering / (fitting + hovering) > ALLOWED + ALLOWED_PER_STRENGTH * strength(links)[aligned].sum()


def nearest_scans(poses: np.ndarray, pose: np.ndarray, others: np.ndarray, count: int) -> np.ndarray:
    """Those of `others` whose centres are nearest to that of a scan at `pose`."""
    distances = np.linalg.norm(poses[others, :3, 3] - pose[:3, 3], axis=1)
    return others[np.argsort(distances, kind="stable")[:count]]


def _lie(outlines: Sequence[Outline], poses: np.ndarray, scan: int, others: np.ndarray) -> np.ndarray:
    """Two flags for each probe of `scan`: it is on one of the others, and it hovers over one."""
    own = outlines[scan]
    flags = np.zeros((2, len(own.probes)), dtype=bool)
    for other in others:
        fixed = outlines[other]
        touch = fixed.touch(own.probes, invert(poses[other]) @ poses[scan], max(own.voxel, fixed.voxel))
        flags |= [touch.on, touch.off]
    return flags
