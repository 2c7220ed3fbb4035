"""The matching problem, and all that the search knows of its solvers."""

from typing import NamedTuple, Protocol

import numpy as np


class AffinityGraph(NamedTuple):
    nodes: np.ndarray  # K×2: a source point and the target point proposed for it
    edges: np.ndarray  # E×2 indices into `nodes`, the smaller first
    affinity: np.ndarray  # of each edge, in (0, 1]


class Solution(NamedTuple):
    x: np.ndarray  # how strongly each node is chosen, 0 to 1
    value: float  # trace(A Y), which counts each edge twice


class Solver(Protocol):
    def solve(self, graph: AffinityGraph, m: int) -> Solution | None:
        """Choose m nodes, one-to-one, of the largest total affinity. None if no answer was found."""
