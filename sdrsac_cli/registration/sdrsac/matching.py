"""From a sample to a pose: graph, solver, rounding, Kabsch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import kabsch
from sdrsac_cli.registration.sdrsac.graph import affinity_graph, tighten
from sdrsac_cli.registration.sdrsac.problem import Solver
from sdrsac_cli.registration.sdrsac.tuning import MATCHING

NEGLIGIBLE = 0.01  # of x: below the solver's tolerance


class Sample(NamedTuple):
    """Two small subsets, in the unit of the search that drew them: voxels, for surfaces."""

    source: np.ndarray
    target: np.ndarray
    allowed: np.ndarray | None = None  # which source points may pair with which target points


@dataclass
class Matcher:
    solver: Solver
    m: int
    gamma: float
    solves: int = 0
    failures: int = 0

    def choose_pairs(self, sample: Sample) -> np.ndarray | None:
        """The m pairs (source index, target index) that the solver prefers, or None."""
        if min(len(sample.source), len(sample.target)) < self.m:
            return None
        size = min(np.linalg.norm(np.ptp(points, axis=0)) for points in sample[:2])
        shortest = min(MATCHING.shortest_segment, float(size) / 10)
        graph = affinity_graph(sample.source, sample.target, self.gamma, shortest, sample.allowed)
        graph = tighten(graph, self.m, MATCHING.most_edges)
        if not len(graph.edges):
            return None
        self.solves += 1
        solution = self.solver.solve(graph, self.m)
        pairs = None if solution is None else round_to_pairs(graph.nodes, solution.x, self.m)
        self.failures += pairs is None
        return pairs

    def fit(self, sample: Sample) -> np.ndarray | None:
        pairs = self.choose_pairs(sample)
        return None if pairs is None else kabsch(sample.source[pairs[:, 0]], sample.target[pairs[:, 1]])


def round_to_pairs(nodes: np.ndarray, x: np.ndarray, m: int) -> np.ndarray | None:
    """Linear assignment on x, then the m assigned pairs of largest x."""
    grid = np.zeros(nodes.max(axis=0) + 1)
    grid[nodes[:, 0], nodes[:, 1]] = np.where(x > NEGLIGIBLE, x, 0)
    rows = np.flatnonzero(grid.any(axis=1))
    columns = grid[rows].argmax(axis=1)
    if len(set(columns)) < len(columns):  # else each row has its best, and SciPy's slow import is spared
        from scipy.optimize import linear_sum_assignment

        rows, columns = linear_sum_assignment(grid, maximize=True)
    strength = grid[rows, columns]
    best = np.argsort(-strength.round(4), kind="stable")[:m]  # so that solver noise breaks no ties
    if len(best) < m or not strength[best].all():
        return None
    return np.stack([rows[best], columns[best]], axis=1)
