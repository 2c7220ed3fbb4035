"""The shape of the graph that edges make of scans: its components, its triangles and its cuts."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, depth_first_order

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.edges import Edges, move_each, rms_apart
from sdrsac_cli.multiway.tuning import MULTIWAY


def adjacency(edges: Edges, rows: np.ndarray, count: int) -> sparse.csr_matrix:
    one_way = sparse.csr_matrix(
        (np.ones(len(rows)), (edges.source[rows], edges.target[rows])), (count, count)
    )
    return one_way + one_way.T


def label_components(edges: Edges, rows: np.ndarray, count: int) -> np.ndarray:
    """A label for each scan, equal for those that the edges in `rows` connect."""
    return connected_components(adjacency(edges, rows, count), directed=False)[1]


def triangle_votes(edges: Edges, count: int) -> np.ndarray:
    """1 for an edge that closes a triangle with two aligned ones, -1 if it only breaks such, else 0."""
    onward: list[dict[int, int]] = [{} for _ in range(count)]  # to each neighbour, a row of `steps`
    steps = np.concatenate([edges.pose, invert(edges.pose)])
    ends = list(zip(edges.source.tolist(), edges.target.tolist(), strict=True))
    for row in np.flatnonzero(edges.is_aligned).tolist():
        source, target = ends[row]
        onward[source][target], onward[target][source] = row, row + len(edges)
    detours = [
        (row, onward[source][via], onward[via][target])
        for row, (source, target) in enumerate(ends)
        for via in onward[source].keys() & onward[target].keys()
    ]
    rows, first, second = np.array(detours, dtype=int).reshape(-1, 3).T
    points = edges.overlap[rows, :8]
    residuals = rms_apart(
        move_each(points, edges.pose[rows]), move_each(points, steps[second] @ steps[first])
    )
    votes = np.zeros(len(edges))
    votes[rows] = -1
    votes[rows[residuals <= MULTIWAY.tolerance * edges.voxel[rows]]] = 1
    return votes


def tree_cuts(edges: Edges, tree: np.ndarray, count: int) -> Iterator[tuple[int, np.ndarray]]:
    """For each edge of a spanning forest, the scans on the smaller side if it were cut, as a mask."""
    graph = adjacency(edges, tree, count)
    row_of = {frozenset((edges.source[row], edges.target[row])): int(row) for row in tree}
    for root in np.unique(label_components(edges, tree, count), return_index=True)[1]:
        order, parents = depth_first_order(graph, root, directed=False)
        sizes = np.ones(count, dtype=int)
        for place in range(len(order) - 1, 0, -1):  # in this order, a branch is one run of scans
            scan = order[place]
            sizes[parents[scan]] += sizes[scan]
            side = np.zeros(count, dtype=bool)
            side[order[place : place + sizes[scan]]] = True
            if 2 * sizes[scan] > len(order):
                side[order] ^= True
            yield row_of[frozenset((scan, parents[scan]))], side
