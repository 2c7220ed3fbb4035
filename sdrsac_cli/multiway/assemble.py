"""From links to groups of placed scans: grow, optimise, and review each join until all of them stand."""

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sdrsac_cli.multiway.graph import adjacency, groups_of, triangle_votes
from sdrsac_cli.multiway.grow import grow
from sdrsac_cli.multiway.links import TOLERANCE, Links
from sdrsac_cli.multiway.optimise import optimise, strain_to_close
from sdrsac_cli.multiway.review import ClashTest, Rejection, Review
from sdrsac_cli.multiway.ties import Scales

MAX_PASSES = 12
LEAST_STRAIN = 0.3  # voxels; a loop that closes with this much is let in, however exact the other links
MAX_DRIFT = np.cos(np.radians(45))


class Assembly(NamedTuple):
    poses: np.ndarray  # from each scan's local frame to its group's
    groups: np.ndarray  # a label for each scan
    used: np.ndarray  # for each link
    gaps: np.ndarray  # for each link, in voxels; NaN between two groups
    rejections: list[Rejection | None]
    weak_sides: list[np.ndarray]  # masks of scans that hang on the rest by little


@threadpool_limits.wrap(limits=1)  # small blocks gain nothing from threads, and sums must not depend on them
def assemble(links: Links, count: int, clashes: ClashTest = lambda *_: False) -> Assembly:
    scales, votes = Scales(links, count), triangle_votes(links, count)
    barred: dict[int, Rejection] = {}
    while True:  # each pass but the last bars another link
        poses, tree = grow(scales, np.delete(np.arange(len(links)), list(barred)), votes, count)
        groups = groups_of(links, tree, count)
        inside = groups[links.source] == groups[links.target]
        poses, used = _settle(links, inside, poses)
        # Barred links still object, or a third answer would win a draw between two better ones.
        review = Review(scales, poses, tree, used, clashes)
        if not (faults := review.faults()):
            break
        barred |= faults
    groups = groups_of(links, np.flatnonzero(used), count)
    inside = groups[links.source] == groups[links.target]
    rejections = [
        None if used[row] else "breaks_cycles" if inside[row] else barred.get(row, "unconfirmed")
        for row in range(len(links))
    ]
    weak_sides = [cut.side for cut in review.weak_cuts]
    return Assembly(poses, groups, used, np.where(inside, links.gaps(poses), np.nan), rejections, weak_sides)


def _settle(links: Links, inside: np.ndarray, poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Optimise over the links that the poses meet, which may bring more of them within reach."""
    used = inside & (links.gaps(poses) <= TOLERANCE)
    was_tried = np.zeros(len(links), dtype=bool)
    for _ in range(MAX_PASSES):
        poses = optimise(links, np.flatnonzero(used), poses)
        gaps = links.gaps(poses)
        met = inside & (gaps <= TOLERANCE)
        if (met != used).any():
            used = met
            continue
        loops = _closable(links, used, np.flatnonzero(inside & ~used & ~was_tried), poses, gaps)
        if not len(loops):
            break
        used[loops] = was_tried[loops] = True
    return poses, met


def _closable(
    links: Links, used: np.ndarray, rows: np.ndarray, poses: np.ndarray, gaps: np.ndarray
) -> np.ndarray:
    """The aligned links among `rows` whose gap is no more than the drift along their loop."""
    by_target = poses[links.target[rows], :3, :3] @ links.pose[rows, :3, :3]
    cosines = (np.einsum("kij,kij->k", by_target, poses[links.source[rows], :3, :3]) - 1) / 2
    rows = rows[links.is_aligned[rows] & (cosines > MAX_DRIFT)]
    graph = adjacency(links, np.flatnonzero(used), len(poses))
    rows = rows[
        graph[links.source[rows]].multiply(graph[links.target[rows]]).getnnz(axis=1) == 0
    ]  # no triangles
    if not len(rows) or not used.any():
        return rows[:0]
    # Links that lie on no cycle are met exactly, and so tell nothing of how exact links are.
    telling = gaps[used & (gaps > 1e-6)]
    limit = np.clip(5 * np.median(telling), LEAST_STRAIN, TOLERANCE) if len(telling) else TOLERANCE / 2
    return rows[strain_to_close(links, np.flatnonzero(used), poses, rows) <= limit]
