"""From links to groups of placed scans: grow, optimise, and review each join until all of them stand."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sdrsac_cli.multiway.graph import adjacency, groups_of, tree_cuts, triangle_votes
from sdrsac_cli.multiway.grow import grow
from sdrsac_cli.multiway.links import TOLERANCE, Links
from sdrsac_cli.multiway.optimise import optimise, strain_to_close
from sdrsac_cli.multiway.ties import ENOUGH, Scales

MARGIN = 1.0  # the support by which a tie must beat one that contradicts it
BEYOND_DOUBT = 8.0  # support that no check of the geometry could outweigh
MAX_PASSES = 12
LEAST_STRAIN = 0.3  # voxels; a loop that closes with this much is let in, however exact the other links
MAX_DRIFT = np.cos(np.radians(45))

Rejection = Literal["no_pose", "unconfirmed", "breaks_cycles", "contested", "clashes"]
# Given poses, the scans on one side of a tie, those on its other side, and its links: do they collide?
ClashTest = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], bool]


class Assembly(NamedTuple):
    poses: np.ndarray  # from each scan's local frame to its group's
    groups: np.ndarray  # a label for each scan
    used: np.ndarray  # for each link
    gaps: np.ndarray  # for each link, in voxels; NaN between two groups
    rejections: list[Rejection | None]
    weak_sides: list[np.ndarray]  # masks of scans that hang on the rest by little


@threadpool_limits.wrap(limits=1)  # small blocks gain nothing from threads, and sums must not depend on them
def assemble(links: Links, count: int, clashes: ClashTest = lambda *_: False) -> Assembly:
    scales, votes = Scales(links), triangle_votes(links, count)
    barred: dict[int, Rejection] = {}
    while True:  # each pass but the last bars another link
        poses, tree = grow(scales, np.delete(np.arange(len(links)), list(barred)), votes, count)
        groups = groups_of(links, tree, count)
        inside = groups[links.source] == groups[links.target]
        poses, used = _settle(links, inside, poses)
        # Barred links still object, or a third answer would win a draw between two better ones.
        faults, weak_sides = _review(scales, poses, tree, groups, used, inside & ~used, clashes)
        if not faults:
            break
        barred |= faults
    groups = groups_of(links, np.flatnonzero(used), count)
    inside = groups[links.source] == groups[links.target]
    rejections = [
        None if used[row] else "breaks_cycles" if inside[row] else barred.get(row, "unconfirmed")
        for row in range(len(links))
    ]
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


def _review(
    scales: Scales,
    poses: np.ndarray,
    tree: np.ndarray,
    groups: np.ndarray,
    used: np.ndarray,
    unmet: np.ndarray,
    clashes: ClashTest,
) -> tuple[dict[int, Rejection], list[np.ndarray]]:
    """Cut each group where it was joined, and weigh the links that hold the cut against those that do not."""
    links, cuts = scales.links, []
    for row, side in tree_cuts(links, tree, len(poses)):
        across = side[links.source] != side[links.target]
        holding, against = np.flatnonzero(across & used), np.flatnonzero(across & unmet)
        support = scales.support(holding, poses)
        cuts.append((support - scales.strength[against].sum(), row, side, holding, against, support))

    faults: dict[int, Rejection] = {}
    weak_sides, is_spent, is_misplaced = (
        [],
        np.zeros(len(links), dtype=bool),
        np.zeros(len(poses), dtype=bool),
    )
    # The worst first: the links against one false join also cross the sound ones on their way to it.
    for _, row, side, holding, against, support in sorted(cuts, key=lambda cut: cut[:2]):
        if is_spent[holding].any():
            continue
        rest = (groups == groups[links.source[row]]) & ~side & ~is_misplaced
        against, fault = against[~is_spent[against]], None
        if support < BEYOND_DOUBT:
            weak_sides.append(side)
        if support < ENOUGH:
            fault = "unconfirmed"
        elif support < BEYOND_DOUBT and clashes(poses, side, rest, holding):
            fault = "clashes"
        elif scales.strength[against].sum() + len(against) > max(support - MARGIN, ENOUGH):
            rival = scales.best_tie(against, poses, side[links.source[against]])
            moved = np.where(side[:, None, None], rival.motion @ poses, poses)
            if rival.support >= max(support - MARGIN, ENOUGH) and not clashes(moved, side, rest, rival.rows):
                fault = "contested"
                if rival.support <= support + MARGIN:
                    faults |= dict.fromkeys(rival.rows.tolist(), fault)
        if fault:
            faults |= dict.fromkeys([row, *holding.tolist()], fault)
            is_spent[holding] = is_spent[against] = is_misplaced[side] = True
    return faults, weak_sides
