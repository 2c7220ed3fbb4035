"""The shape of the graph that links make of scans: its components, its triangles and its cuts."""

import functools
import operator
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, depth_first_order

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.links import TOLERANCE, Links, move_each, rms_apart


def adjacency(links: Links, rows: np.ndarray, count: int) -> sparse.csr_matrix:
    one_way = sparse.csr_matrix(
        (np.ones(len(rows)), (links.source[rows], links.target[rows])), (count, count)
    )
    return one_way + one_way.T


def label_components(links: Links, rows: np.ndarray, count: int) -> np.ndarray:
    """A label for each scan, equal for those that the links in `rows` connect."""
    return connected_components(adjacency(links, rows, count), directed=False)[1]


def within_hops(links: Links, rows: np.ndarray, count: int, hops: int) -> sparse.csr_matrix:
    """Marks each two scans that a chain of so few of the links in `rows` connects."""
    step = (adjacency(links, rows, count) + sparse.identity(count, format="csr")).astype(bool)
    return functools.reduce(operator.matmul, [step] * hops)


def triangle_votes(links: Links, count: int) -> np.ndarray:
    """1 for a link that closes a triangle with two aligned ones, -1 if it only breaks such, else 0."""
    onward: list[dict[int, int]] = [{} for _ in range(count)]  # to each neighbour, a row of `steps`
    steps = np.concatenate([links.pose, invert(links.pose)])
    ends = list(zip(links.source.tolist(), links.target.tolist(), strict=True))
    for row in np.flatnonzero(links.is_aligned).tolist():
        source, target = ends[row]
        onward[source][target], onward[target][source] = row, row + len(links)
    detours = [
        (row, onward[source][via], onward[via][target])
        for row, (source, target) in enumerate(ends)
        for via in onward[source].keys() & onward[target].keys()
    ]
    rows, first, second = np.array(detours, dtype=int).reshape(-1, 3).T
    points = links.points[rows, :8]
    residuals = rms_apart(
        move_each(points, links.pose[rows]), move_each(points, steps[second] @ steps[first])
    )
    votes = np.zeros(len(links))
    votes[rows] = -1
    votes[rows[residuals <= TOLERANCE * links.voxel[rows]]] = 1
    return votes


def tree_cuts(links: Links, tree: np.ndarray, count: int) -> Iterator[tuple[int, np.ndarray]]:
    """For each link of a spanning forest, the scans on the smaller side if it were cut, as a mask."""
    graph = adjacency(links, tree, count)
    row_of = {frozenset((links.source[row], links.target[row])): int(row) for row in tree}
    for root in np.unique(label_components(links, tree, count), return_index=True)[1]:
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
