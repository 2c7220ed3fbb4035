"""The affinity graph, the relaxation and its rounding, against brute force and the published program."""

import itertools

import numpy as np
import picos
import pytest
from support import degrees_between, moved, random_pose

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.registration.sdrsac.graph import affinity_graph, presolve, tighten
from sdrsac_cli.registration.sdrsac.matching import Matcher, Sample, round_to_pairs
from sdrsac_cli.registration.sdrsac.solvers import make_solver
from sdrsac_cli.registration.sdrsac.solvers.exact import ExactSolver
from sdrsac_cli.registration.sdrsac.solvers.sdp import SdpSolver


def planted(seed, size, inliers, noise=0.02):
    """Two subsets that share `inliers` points, the pairs of those, and the pose between them."""
    rng = np.random.default_rng(seed)
    source, others = rng.uniform(-10, 10, (2, size, 3))
    pose, order = random_pose(seed), rng.permutation(size)
    target = np.empty((size, 3))
    target[order] = moved(np.vstack([source[:inliers], others[inliers:]]), pose)
    target += rng.normal(scale=noise, size=target.shape)
    return Sample(source, target), {(i, int(order[i])) for i in range(inliers)}, pose


def small_graph(seed, size, gamma=1.5):
    sample, *_ = planted(seed, size, inliers=4, noise=0.1)
    return affinity_graph(sample.source, sample.target, gamma)


def dense_affinity(graph):
    matrix = np.zeros((len(graph.nodes),) * 2)
    matrix[tuple(graph.edges.T)] = graph.affinity
    return matrix + matrix.T


def brute_force(graph, m):
    matrix = dense_affinity(graph)
    blocks = (matrix[np.ix_(nodes, nodes)] for nodes in itertools.combinations(range(len(matrix)), m))
    return max((block.sum() for block in blocks if np.count_nonzero(block) == m * (m - 1)), default=None)


def test_affinity_follows_its_definition():
    (source, target, *_), *_ = planted(0, 5, 4)
    graph = affinity_graph(source, target, 2.0)
    expected = np.zeros((25, 25))
    for (i, (a, b)), (j, (c, d)) in itertools.product(enumerate(graph.nodes), repeat=2):
        difference = abs(np.linalg.norm(source[a] - source[c]) - np.linalg.norm(target[b] - target[d]))
        if a != c and b != d and difference <= 2.0:
            expected[i, j] = np.exp(-difference)
    assert expected.any()
    assert dense_affinity(graph) == pytest.approx(expected)


@pytest.mark.parametrize("m", [3, 4])
@pytest.mark.parametrize("seed", range(4))
def test_clique_search_and_presolve_keep_the_exact_optimum(seed, m):
    graph = small_graph(seed, 5, gamma=2.5)
    reduced, optimum = presolve(graph, m), brute_force(graph, m)
    assert len(reduced.edges) < len(graph.edges)
    assert ExactSolver().solve(graph, m).value == pytest.approx(optimum)
    assert ExactSolver().solve(reduced, m).value == pytest.approx(optimum)


@pytest.mark.parametrize("m", [3, 4])
@pytest.mark.parametrize("seed", range(6))
def test_the_relaxation_is_never_below_the_exact_optimum(seed, m):
    graph = small_graph(seed, 5)
    assert SdpSolver(tolerance=1e-6).solve(graph, m).value >= ExactSolver().solve(graph, m).value - 1e-4


@pytest.mark.parametrize("seed", range(2))
def test_the_reduced_model_has_the_value_of_the_literal_program(seed):
    size, m = 4, 3
    graph = small_graph(seed, size, gamma=3.0)
    affinity, count = dense_affinity(graph), size * size
    x, y = picos.RealVariable("x", count, lower=0, upper=1), picos.SymmetricVariable("Y", count)
    problem = picos.Problem()
    problem.set_objective("max", picos.trace(picos.Constant(affinity) * y))
    problem.add_constraint(picos.block([[1, x.T], [x, y]]) >> 0)
    problem.add_list_of_constraints([picos.sum(x) == m, picos.trace(y) == m])
    for line in (*np.arange(count).reshape(size, size), *np.arange(count).reshape(size, size).T):
        problem.add_constraint(picos.sum(x[line.tolist()]) <= 1)
    for i, j in itertools.combinations_with_replacement(range(count), 2):
        if i != j and not affinity[i, j]:
            problem.add_constraint(y[i, j] == 0)
        else:
            problem.add_list_of_constraints([y[i, j] <= x[i], y[i, j] <= x[j]])
    problem.solve(solver="cvxopt", abs_prim_fsb_tol=1e-6, rel_prim_fsb_tol=1e-6, rel_ipm_opt_tol=1e-5)
    assert SdpSolver(tolerance=1e-6).solve(graph, m).value == pytest.approx(problem.value, abs=2e-3)


@pytest.mark.parametrize("solver", ["cvxopt", "exact"])
@pytest.mark.parametrize("seed", range(8))
def test_planted_pairs_are_found_among_outliers(seed, solver):
    sample, true_pairs, pose = planted(seed, 16, inliers=6, noise=0.003)
    matcher = Matcher(make_solver(solver), m=4, gamma_factor=0.2)
    pairs = {tuple(pair) for pair in matcher.choose_pairs(sample).tolist()}
    assert len(pairs) == 4
    assert pairs <= true_pairs
    assert degrees_between(matcher.fit(sample), pose) < 0.5


def test_another_solver_works_by_name():
    pytest.importorskip("qics")
    sample, true_pairs, _ = planted(0, 16, inliers=6, noise=0.003)
    pairs = Matcher(make_solver("qics"), m=4, gamma_factor=0.2).choose_pairs(sample)
    assert {tuple(pair) for pair in pairs.tolist()} <= true_pairs


def test_an_unknown_solver_lists_the_usable_ones():
    with pytest.raises(ConfigError, match="'nope' is not available.*cvxopt.*exact"):
        make_solver("nope")


def test_a_sample_with_no_clique_costs_no_solve():
    sample, *_ = planted(0, 8, inliers=0)
    matcher = Matcher(make_solver("cvxopt"), m=4, gamma_factor=0.01)
    assert matcher.fit(sample) is None
    assert matcher.solves == 0


def test_a_lattice_gives_a_bounded_graph():
    lattice = np.array(list(itertools.product(range(4), range(2), range(2))), dtype=float)
    whole = affinity_graph(lattice, lattice, 0.5)
    graph = tighten(whole, 4, 40)
    assert len(whole.edges) > 5000
    assert 6 <= len(graph.edges) <= 80


def test_rounding_is_an_assignment_and_not_a_greedy_choice():
    nodes = np.array([[0, 0], [0, 1], [1, 0], [2, 2]])
    pairs = round_to_pairs(nodes, np.array([0.6, 0.4, 0.4, 1.0]), 3)
    assert sorted(pairs.tolist()) == [[0, 1], [1, 0], [2, 2]]
