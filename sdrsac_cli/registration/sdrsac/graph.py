"""The affinity graph of two subsets, and how it is cut down to a size that an SDP solver can afford."""

import math

import numpy as np

from sdrsac_cli.registration.sdrsac.problem import AffinityGraph
from sdrsac_cli.runtime.jit import kernel


def affinity_graph(
    source: np.ndarray,
    target: np.ndarray,
    gamma: float,
    shortest: float = 0.0,
    allowed: np.ndarray | None = None,
) -> AffinityGraph:
    """Join two proposed pairs where their segments' lengths differ by at most gamma. Best edges first.

    Segments under `shortest` are ignored, and `allowed` (source × target) says which pairs to propose.
    """
    nodes = np.argwhere(np.ones((len(source), len(target)), dtype=bool) if allowed is None else allowed)
    lengths = []
    for points, chosen in ((source, nodes[:, 0]), (target, nodes[:, 1])):
        between = np.linalg.norm(points[:, None] - points, axis=2)
        between[between <= shortest] = np.nan  # so also a point with itself
        lengths.append(between[chosen][:, chosen])
    difference = np.abs(lengths[0] - lengths[1])
    first, second = np.nonzero(np.triu(difference <= gamma))
    order = np.argsort(difference[first, second], kind="stable")
    edges = np.stack([first[order], second[order]], axis=1)
    return AffinityGraph(nodes, edges, np.exp(-difference[edges[:, 0], edges[:, 1]]))


def presolve(graph: AffinityGraph, m: int) -> AffinityGraph:
    """Drop what can be in no clique of m nodes. No integer answer is lost."""
    alive = _edges_in_cliques(graph.edges, len(graph.nodes), m)
    used, edges = np.unique(graph.edges[alive], return_inverse=True)
    return AffinityGraph(graph.nodes[used], edges.reshape(-1, 2), graph.affinity[alive])


def tighten(graph: AffinityGraph, m: int, most_edges: int) -> AffinityGraph:
    """Presolve, with gamma lowered until at most `most_edges` survive.

    Edges are cut by rank, not by value, so this also works where all lengths agree exactly.
    """
    most_edges = max(most_edges, math.comb(m + 2, 2))

    def surviving(count: int) -> int:
        return int(_edges_in_cliques(graph.edges[:count], len(graph.nodes), m).sum())

    fits, too_many = 0, most_edges
    while too_many <= len(graph.edges) and surviving(too_many) <= most_edges:
        fits, too_many = too_many, 2 * too_many
    too_many = min(too_many, len(graph.edges) + 1)
    while too_many - fits > 1:
        middle = (fits + too_many) // 2
        fits, too_many = (middle, too_many) if surviving(middle) <= most_edges else (fits, middle)
    if not surviving(fits) and surviving(too_many) <= 2 * most_edges:  # one edge completed many cliques
        fits = too_many
    return presolve(AffinityGraph(graph.nodes, graph.edges[:fits], graph.affinity[:fits]), m)


@kernel
def _edges_in_cliques(edges: np.ndarray, nodes: int, m: int) -> np.ndarray:
    """Repeatedly drop edges whose ends have fewer than m - 2 common neighbours.

    That also leaves no node with fewer than m - 1 edges, except those with none.
    """
    joined = np.zeros((nodes, nodes), dtype=np.uint8)
    for e in range(len(edges)):
        joined[edges[e, 0], edges[e, 1]] = joined[edges[e, 1], edges[e, 0]] = 1
    alive = np.ones(len(edges), dtype=np.bool_)
    changed = True
    while changed:
        changed = False
        for e in range(len(edges)):
            if not alive[e]:
                continue
            a, b, common = edges[e, 0], edges[e, 1], 0
            for other in range(nodes):
                common += joined[a, other] & joined[b, other]
            if common < m - 2:
                alive[e], changed = False, True
                joined[a, b] = joined[b, a] = 0
    return alive
