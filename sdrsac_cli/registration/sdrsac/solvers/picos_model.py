"""The semidefinite relaxation, modelled in PICOS.

There is one unknown for each node (x) and one for each edge (its entry of Y). The rest of the
published program follows: its two sums force diag(Y) = x, and then the cone gives 0 ≤ x ≤ 1.
"""

import contextlib
import functools
from typing import Any

import cvxopt
import numpy as np
import picos
from picos.expressions import AffineExpression
from picos.modeling.strategy import NoStrategyFound, Strategy
from threadpoolctl import ThreadpoolController

from sdrsac_cli.registration.sdrsac.problem import AffinityGraph


def optimum(problem: picos.Problem, unknowns: Any) -> np.ndarray:
    if problem.options.solver != "cvxopt":
        problem.solve()
        return np.array(unknowns.value).ravel()
    # The model is already in CVXOPT's form, so PICOS's search for a reformulation can be skipped.
    solution = picos.solvers.get_solver("cvxopt")(problem).execute()
    if solution.claimedStatus != "optimal":
        raise ArithmeticError(f"its status is {solution.claimedStatus}")
    return np.array(solution.primals[unknowns])


def build_model(graph: AffinityGraph, m: int, options: dict[str, Any]) -> tuple[picos.Problem, Any]:
    """Three constraints, each from one sparse matrix: PICOS's own algebra would cost more than the solve."""
    n, count = len(graph.nodes), len(graph.nodes) + len(graph.edges)
    unknowns = picos.RealVariable("z", count)
    x, y = np.arange(n), np.arange(n, count)
    first, second = graph.edges.T

    def affine(shape: tuple[int, int], terms: list[tuple[Any, Any, Any]], constant: Any = 0) -> Any:
        """A term is (entries, unknowns, factors)."""
        size = shape[0] * shape[1]
        entries, columns, factors = np.hstack([np.broadcast_arrays(*term) for term in terms]).astype(float)
        linear = cvxopt.spmatrix(
            factors, entries.astype(int).tolist(), columns.astype(int).tolist(), (size, count)
        )
        return AffineExpression("f", shape, {unknowns: linear, (): cvxopt.matrix(np.zeros(size) + constant)})

    def entry(row: Any, column: Any) -> Any:
        return (row + 1) * (n + 1) + column + 1

    border = [(entry(-1, x), x, 1), (entry(x, -1), x, 1), (entry(x, x), x, 1)]
    inside = [(entry(first, second), y, 1), (entry(second, first), y, 1)]
    cone = affine((n + 1, n + 1), border + inside, np.arange((n + 1) ** 2) == 0)

    # Y_ij ≤ x_i and Y_ij ≤ x_j; then each point that is in several nodes is used at most once.
    edge = np.arange(len(y))
    slack = [(edge, first, 1), (edge, y, -1), (edge + len(y), second, 1), (edge + len(y), y, -1)]
    rows = 2 * len(y)
    for points in graph.nodes.T:
        shared = np.bincount(points)[points] > 1
        distinct, row = np.unique(points[shared], return_inverse=True)
        slack.append((rows + row, x[shared], -1))
        rows += len(distinct)

    problem = picos.Problem(**options)
    problem.set_objective("max", affine((1, 1), [(0, y, 2 * graph.affinity)]))
    problem.add_constraint(cone >> 0)
    problem.add_constraint(affine((rows, 1), slack, np.arange(rows) >= 2 * len(y)) >= 0)
    problem.add_constraint(affine((1, 1), [(0, x, 1)]) == m)
    return problem, unknowns


@functools.cache
def sdp_solvers() -> list[str]:
    """The installed solvers that PICOS can give a semidefinite program to."""
    path = AffinityGraph(np.array([[0, 0], [1, 1], [2, 2]]), np.array([[0, 1], [1, 2]]), np.ones(2))
    problem, usable = build_model(path, 2, {})[0], []
    for name in picos.available_solvers():
        with contextlib.suppress(NoStrategyFound):
            Strategy.from_problem(problem, solver=name)
            usable.append(name)
    return usable


@functools.cache
def blas() -> Any:
    """More BLAS threads would only slow such small matrices down, and could change the last bits."""
    return ThreadpoolController().select(user_api="blas")
