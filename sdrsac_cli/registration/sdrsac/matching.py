"""From a sample to a pose: graph, solver, rounding, Kabsch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import kabsch
from sdrsac_cli.registration.sdrsac.graph import affinity_graph, tighten
from sdrsac_cli.registration.sdrsac.problem import Solver

NEGLIGIBLE = 0.01  # of x: below the solver's tolerance
SHORTEST_SEGMENT = 2.0  # units; the direction of a shorter one is mostly noise
MOST_EDGES = 30  # the SDP has an unknown for each, and its cost grows with about their cube


class Sample(NamedTuple):
    """Two small subsets, in the target's frame."""

    source: np.ndarray
    target: np.ndarray
    allowed: np.ndarray | None = None  # which source points may pair with which target points
    unit: float = 1.0  # the difference of two lengths that costs a factor e of affinity
    gamma: float = 1.0  # in that unit, unless the user asks for another
    start: np.ndarray | None = None  # the pose that the source's points were moved by


@dataclass
class Matcher:
    solver: Solver
    m: int
    gamma_factor: float = 1.0  # the `gamma` setting over the derived one
    solves: int = 0
    failures: int = 0

    def choose_pairs(self, sample: Sample) -> np.ndarray | None:
        """The m pairs (source index, target index) that the solver prefers, or None."""
        if min(len(sample.source), len(sample.target)) < self.m:
            return None
        source, target = ((points - points[0]) / sample.unit for points in sample[:2])
        size = min(np.linalg.norm(np.ptp(points, axis=0)) for points in (source, target))
        shortest = min(SHORTEST_SEGMENT, float(size) / 10)
        graph = affinity_graph(source, target, self.gamma_factor * sample.gamma, shortest, sample.allowed)
        graph = tighten(graph, self.m, MOST_EDGES)
        if not len(graph.edges):
            return None
        self.solves += 1
        solution = self.solver.solve(graph, self.m)
        pairs = None if solution is None else round_to_pairs(graph.nodes, solution.x, self.m)
        self.failures += pairs is None
        return pairs

    def fit(self, sample: Sample) -> np.ndarray | None:
        pairs = self.choose_pairs(sample)
        if pairs is None:
            return None
        pose = kabsch(sample.source[pairs[:, 0]], sample.target[pairs[:, 1]])
        return pose if sample.start is None else pose @ sample.start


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
