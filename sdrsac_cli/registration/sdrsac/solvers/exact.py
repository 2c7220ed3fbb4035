"""The integer problem itself, by branch and bound over cliques."""

import math

import numpy as np

from sdrsac_cli.registration.sdrsac.problem import AffinityGraph, Solution

MAX_STEPS = 200_000  # past this the best clique so far is returned; tightened graphs need a few hundred


class ExactSolver:
    def solve(self, graph: AffinityGraph, m: int) -> Solution | None:
        later: list[dict[int, float]] = [{} for _ in graph.nodes]
        for (first, second), affinity in zip(graph.edges.tolist(), graph.affinity.tolist(), strict=True):
            later[first][second] = affinity
        strongest = graph.affinity.max(initial=0.0)
        best: tuple[int, ...] = ()
        best_total = 0.0
        # An entry is a clique, its total, and what each node that could still join would add.
        stack: list[tuple[tuple[int, ...], float, dict[int, float]]]
        stack = [((node,), 0.0, neighbours) for node, neighbours in enumerate(later)]
        for _ in range(MAX_STEPS):
            if not stack:
                break
            clique, total, gains = stack.pop()
            missing = m - len(clique)
            if len(gains) < missing:
                continue
            hope = sum(sorted(gains.values(), reverse=True)[:missing]) + strongest * math.comb(missing, 2)
            if total + hope <= best_total:
                continue
            if not missing:
                best, best_total = clique, total
                continue
            for node, gain in gains.items():
                shared = {other: gains[other] + more for other, more in later[node].items() if other in gains}
                stack.append(((*clique, node), total + gain, shared))
        if not best:
            return None
        x = np.zeros(len(graph.nodes))
        x[list(best)] = 1
        return Solution(x, 2 * best_total)
