"""From edges to components of placed scans: span, optimise and verify, until every join stands."""

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sdrsac_cli.multiway.edges import Edges
from sdrsac_cli.multiway.joins import Evidence
from sdrsac_cli.multiway.pose_graph import optimise, strain_to_close
from sdrsac_cli.multiway.spanning_tree import spanning_forest
from sdrsac_cli.multiway.tilts import leaning_apart
from sdrsac_cli.multiway.topology import adjacency, label_components, triangle_votes
from sdrsac_cli.multiway.tuning import MULTIWAY
from sdrsac_cli.multiway.verification import CollisionTest, Rejection, Verification


class Assembly(NamedTuple):
    poses: np.ndarray  # from each scan's local frame to its component's
    components: np.ndarray  # a label for each scan
    used: np.ndarray  # for each edge
    residuals: np.ndarray  # for each edge, in voxels; NaN between two components
    rejections: list[Rejection | None]
    weak_sides: list[np.ndarray]  # masks of scans that hang on the rest by little


@threadpool_limits.wrap(limits=1)  # small blocks gain nothing from threads, and sums must not depend on them
def assemble(
    edges: Edges, count: int, collides: CollisionTest = lambda *_: False, ups: np.ndarray | None = None
) -> Assembly:
    """`ups`, if the scans are said to be level, is the way up in each one's local frame."""
    evidence, votes = Evidence(edges, count), triangle_votes(edges, count)
    barred: dict[int, Rejection] = {}
    while True:  # each pass but the last bars another edge
        poses, tree = spanning_forest(
            evidence, np.setdiff1d(np.flatnonzero(~edges.is_free), list(barred)), votes, count
        )
        components = label_components(edges, tree, count)
        inside = components[edges.source] == components[edges.target]
        may_close = edges.is_aligned & (edges.turns(poses) < MULTIWAY.most_drift)
        poses, used = _settle(edges, inside & ~edges.is_free, may_close, poses)
        # Barred edges still object, or a third answer would win a draw between two better ones.
        verification = Verification(evidence, poses, tree, used, collides, ups)
        if not (faults := verification.faults()):
            break
        barred |= faults
    # Only now are loops made to close. Earlier, that could bend a false join until it passed.
    closing = np.zeros(len(edges), dtype=bool)
    for allowed, closers in ((inside & ~edges.is_free, may_close), (inside, edges.are_near(poses))):
        tried = closing.copy()
        bent, met = _settle(edges, allowed, closers, poses, tried)
        if met[tree[used[tree]]].all() and not any(leaning_apart(bent, components, ups)):
            poses, used, closing = bent, met, tried & met
    components = label_components(edges, np.flatnonzero(used), count)
    inside = components[edges.source] == components[edges.target]
    rejections = [
        None
        if used[row]
        else "no_pose"
        if is_free
        else "breaks_cycles"
        if inside[row]
        else barred.get(row, "unconfirmed")
        for row, is_free in enumerate(edges.is_free)
    ]
    weak_sides = [cut.side for cut in verification.weak_cuts]
    return Assembly(
        poses,
        components,
        used,
        np.where(inside & (used | ~edges.is_free), edges.residuals(poses), np.nan),
        rejections,
        weak_sides,
    )


def usual_residual(residuals: np.ndarray) -> float:
    """0 without cycles: edges that lie on none are met exactly, and tell nothing of how exact edges are."""
    telling = residuals[residuals > 1e-6]
    return float(np.median(telling)) if len(telling) else 0.0


def _settle(
    edges: Edges,
    inside: np.ndarray,
    may_close: np.ndarray,
    poses: np.ndarray,
    closing: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Optimise over the edges that the poses meet, which may bring more of them within reach.

    Gives the poses and those edges. `closing`, if given, gains those that close a loop, which never fade.
    """
    used = inside & (edges.residuals(poses) <= MULTIWAY.tolerance)
    was_tried = np.zeros(len(edges), dtype=bool) if closing is None else closing
    for _ in range(MULTIWAY.most_passes):
        poses = optimise(edges, np.flatnonzero(used), poses, closing)
        residuals = edges.residuals(poses)
        met = inside & (residuals <= MULTIWAY.tolerance)
        if (met != used).any():
            used = met
            continue
        loops = _closable(
            edges, used, np.flatnonzero(inside & may_close & ~used & ~was_tried), poses, residuals
        )
        if not len(loops):
            break
        used[loops] = was_tried[loops] = True
    return poses, met


def _closable(
    edges: Edges, used: np.ndarray, rows: np.ndarray, poses: np.ndarray, residuals: np.ndarray
) -> np.ndarray:
    """The edges among `rows` whose residual is no more than the drift along their loop."""
    graph = adjacency(edges, np.flatnonzero(used), len(poses))
    rows = rows[
        graph[edges.source[rows]].multiply(graph[edges.target[rows]]).getnnz(axis=1) == 0
    ]  # no triangles
    if not len(rows) or not used.any():
        return rows[:0]
    usual = usual_residual(residuals[used])
    limit = MULTIWAY.tolerance / 2
    if usual:
        limit = np.clip(MULTIWAY.strain * usual, MULTIWAY.least_strain, MULTIWAY.tolerance)
    return rows[strain_to_close(edges, np.flatnonzero(used), poses, rows) <= limit]
