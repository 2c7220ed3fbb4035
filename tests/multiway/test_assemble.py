"""The graph logic, on generated edges."""

import itertools

import numpy as np
import pytest
from harness.pose_graphs import SPACING, World, site

from sdrsac_cli.geometry.transforms import invert, make_pose
from sdrsac_cli.multiway.assemble import assemble
from sdrsac_cli.multiway.edges import Edges
from sdrsac_cli.multiway.pose_graph import optimise

SLIDE = make_pose(np.eye(3), [8, 0, 0])


def ring(count, seed=0):
    angles = 2 * np.pi * np.arange(count) / count
    radius = SPACING * count / (2 * np.pi)
    return World(radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), seed)


def all_pairs(scans):
    return list(itertools.combinations(scans, 2))


def around(count):
    return [(scan, (scan + 1) % count) for scan in range(count)]


def sizes(assembly):
    return sorted(np.bincount(assembly.components), reverse=True)


@pytest.mark.parametrize("false", range(6))
def test_the_most_confident_edge_is_rejected_if_it_is_false(false):
    world, pairs = ring(4), all_pairs(range(4))
    edges = world.edges(pairs, noise=0.05)
    edges[false] = world.edge(*pairs[false], confidence=1.0, error=world.blunder())
    assembly = assemble(Edges(edges), 4)
    assert assembly.rejections == ["breaks_cycles" if row == false else None for row in range(6)]
    assert assembly.residuals[false] > 3
    assert world.degrees_off(assembly.poses, pairs).max() < 0.5


def test_a_false_join_is_undone_where_no_triangle_gives_it_away():
    world = World(SPACING * np.array([(x, y, 0.0) for x in range(4) for y in range(4)]))
    pairs = [(a, a + 1) for a in range(16) if a % 4 < 3] + [(a, a + 4) for a in range(12)]
    edges = [world.edge(0, 15, confidence=1.0, error=SLIDE), *world.edges(pairs, confidence=0.96)]
    assembly = assemble(Edges(edges), 16)
    assert assembly.used.tolist() == [False] + [True] * len(pairs)
    assert world.degrees_off(assembly.poses, pairs).max() < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_many_false_edges_are_all_rejected(seed):
    world, edges, is_false = site(64, false_share=0.15, seed=seed)
    assembly = assemble(Edges(edges), 64)
    assert is_false.sum() > 20
    assert sizes(assembly)[0] >= 63
    assert not assembly.used[is_false].any()
    assert assembly.used[~is_false].mean() > 0.98


def test_a_long_loop_closes_although_it_has_drifted():
    world = ring(80)
    edges = Edges(world.edges(around(80), noise=0.2))
    chained = assemble(Edges(world.edges(around(80)[:-1], noise=0.2)), 80)
    assert edges.residuals(chained.poses)[-1] > 5
    assembly = assemble(edges, 80)
    assert assembly.used.all()
    assert assembly.residuals.max() < 0.3


def test_a_loop_is_not_bent_to_meet_a_false_edge():
    world = ring(40)
    edges = [
        *world.edges(around(40), noise=0.05),
        world.edge(0, 20, 0.9, error=make_pose(np.eye(3), [0, 60, 60])),
    ]
    assert assemble(Edges(edges), 40).used.tolist() == [True] * 40 + [False]


def test_a_scan_that_fits_two_places_is_left_out():
    world = ring(5)
    edges = [*world.edges(all_pairs(range(4))), world.edge(4, 0), world.edge(4, 3, error=SLIDE)]
    assembly = assemble(Edges(edges), 5)
    assert sizes(assembly) == [4, 1]
    assert assembly.rejections == [None] * 6 + ["contested"] * 2
    assert np.isnan(assembly.residuals[6:]).all()


def test_a_third_place_does_not_win_a_draw_between_two():
    world = ring(5)
    edges = [*world.edges(all_pairs(range(4))), world.edge(4, 0), world.edge(4, 3, error=SLIDE)]
    edges.append(world.edge(4, 1, confidence=0.85, error=invert(SLIDE)))
    assert sizes(assemble(Edges(edges), 5)) == [4, 1]


def test_a_collision_is_blamed_on_the_join_that_misplaced_the_whole_branch():
    world = ring(8)
    edges = [
        *world.edges(all_pairs(range(6))),
        world.edge(6, 0, error=SLIDE),
        world.edge(7, 6, confidence=0.96),
    ]
    assembly = assemble(Edges(edges), 8, collides=lambda poses, side, rest, rows: side[7] and rest[0])
    assert assembly.rejections[-2:] == ["clashes", None]


def test_components_are_not_joined_by_a_doubtful_edge():
    world = ring(7)
    edges = [*world.edges(all_pairs(range(4)) + all_pairs(range(4, 7))), world.edge(3, 4, confidence=0.79)]
    assembly = assemble(Edges(edges), 7)
    assert sizes(assembly) == [4, 3]
    assert assembly.rejections[-1] == "unconfirmed"


@pytest.mark.parametrize(
    "count, confidence, placed",
    [(5, 0.91, True), (12, 0.91, False), (9, 0.96, True), (31, 0.98, False), (31, 0.99, True)],
)
def test_a_lone_edge_must_be_surer_among_many_scans(count, confidence, placed):
    world = ring(count)
    edges = [*world.edges(all_pairs(range(1, count))), world.edge(0, 1, confidence=confidence)]
    assert assemble(Edges(edges), count).rejections[-1] == (None if placed else "unconfirmed")


@pytest.mark.parametrize("apart, placed", [(30, True), (0, False)])
def test_doubtful_edges_confirm_each_other_only_where_they_touch_different_surfaces(apart, placed):
    world = ring(4)
    spots = world.poses[3, :3, 3] + apart * np.eye(3)
    edges = world.edges(all_pairs(range(3)))
    edges += [world.edge(3, other, confidence=0.5, touching=spot) for other, spot in enumerate(spots)]
    assert assemble(Edges(edges), 4).used.tolist() == [True] * 3 + [placed] * 3


def test_edges_weigh_by_their_confidence():
    world = ring(3)
    nudge = make_pose(np.eye(3), [0.1, 0, 0])
    residuals = assemble(
        Edges([*world.edges([(0, 1), (1, 2)]), world.edge(2, 0, 0.25, error=nudge)]), 3
    ).residuals
    assert residuals[2] > 2 * residuals[:2].max()


def test_the_optimum_is_found_from_a_rough_start_and_shrugs_off_an_outlier():
    world, pairs = ring(6), all_pairs(range(6))
    edges = Edges([world.edge(0, 1, error=make_pose(np.eye(3), [1, 0, 0])), *world.edges(pairs[1:])])
    errors = [invert(world.edge(0, 1).pose) @ world.edge(0, 1, noise=3).pose for _ in range(6)]
    residuals = edges.residuals(optimise(edges, np.arange(len(edges)), world.poses @ errors))
    assert residuals[0] == pytest.approx(1, abs=0.02)
    assert residuals[1:].max() < 0.02


@pytest.mark.parametrize("count", [0, 1, 3])
def test_without_edges_each_scan_stands_alone(count):
    assert sizes(assemble(Edges([]), count)) == [1] * count


@pytest.mark.parametrize("echoes, placed", [(2, False), (6, True)])
def test_doubtful_edges_that_miss_only_by_drift_outweigh_a_collision(echoes, placed):
    world, drift = ring(16), make_pose(np.eye(3), [0, 0, 6])
    chains = [(scan, scan + 1) for scan in range(15) if scan != 7]
    edges = [world.edge(7, 8, confidence=1.0), *world.edges(chains)]
    edges += [world.edge(k % 3, 15 - k // 3, confidence=0.1, error=drift) for k in range(echoes)]
    assembly = assemble(Edges(edges), 16, collides=lambda poses, side, rest, rows: 0 in rows)
    assert assembly.used[0] == placed


def test_two_sure_edges_on_separate_surfaces_outweigh_a_collision():
    """Warped scans hover over each other although they are in the right place."""
    world = ring(8)
    assembly = assemble(Edges(world.edges(around(8))), 8, collides=lambda *_: True)
    assert assembly.used.all()
