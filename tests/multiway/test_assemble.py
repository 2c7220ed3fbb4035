"""The graph logic, on generated links."""

import itertools

import numpy as np
import pytest
from harness.pose_graphs import SPACING, World, site

from sdrsac_cli.geometry.transforms import invert, make_pose
from sdrsac_cli.multiway.assemble import assemble
from sdrsac_cli.multiway.links import Links
from sdrsac_cli.multiway.optimise import optimise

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
    return sorted(np.bincount(assembly.groups), reverse=True)


@pytest.mark.parametrize("false", range(6))
def test_the_most_confident_link_is_rejected_if_it_is_false(false):
    world, pairs = ring(4), all_pairs(range(4))
    links = world.links(pairs, noise=0.05)
    links[false] = world.link(*pairs[false], confidence=1.0, error=world.blunder())
    assembly = assemble(Links(links), 4)
    assert assembly.rejections == ["breaks_cycles" if row == false else None for row in range(6)]
    assert assembly.gaps[false] > 3
    assert world.degrees_off(assembly.poses, pairs).max() < 0.5


def test_a_false_join_is_undone_where_no_triangle_gives_it_away():
    world = World(SPACING * np.array([(x, y, 0.0) for x in range(4) for y in range(4)]))
    pairs = [(a, a + 1) for a in range(16) if a % 4 < 3] + [(a, a + 4) for a in range(12)]
    links = [world.link(0, 15, confidence=1.0, error=SLIDE), *world.links(pairs, confidence=0.96)]
    assembly = assemble(Links(links), 16)
    assert assembly.used.tolist() == [False] + [True] * len(pairs)
    assert world.degrees_off(assembly.poses, pairs).max() < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_many_false_links_are_all_rejected(seed):
    world, links, is_false = site(64, false_share=0.15, seed=seed)
    assembly = assemble(Links(links), 64)
    assert is_false.sum() > 20
    assert sizes(assembly)[0] >= 63
    assert not assembly.used[is_false].any()
    assert assembly.used[~is_false].mean() > 0.98


def test_a_long_loop_closes_although_it_has_drifted():
    world = ring(80)
    links = Links(world.links(around(80), noise=0.2))
    chained = assemble(Links(world.links(around(80)[:-1], noise=0.2)), 80)
    assert links.gaps(chained.poses)[-1] > 5
    assembly = assemble(links, 80)
    assert assembly.used.all()
    assert assembly.gaps.max() < 0.3


def test_a_loop_is_not_bent_to_meet_a_false_link():
    world = ring(40)
    links = [
        *world.links(around(40), noise=0.05),
        world.link(0, 20, 0.9, error=make_pose(np.eye(3), [0, 60, 60])),
    ]
    assert assemble(Links(links), 40).used.tolist() == [True] * 40 + [False]


def test_a_scan_that_fits_two_places_is_left_out():
    world = ring(5)
    links = [*world.links(all_pairs(range(4))), world.link(4, 0), world.link(4, 3, error=SLIDE)]
    assembly = assemble(Links(links), 5)
    assert sizes(assembly) == [4, 1]
    assert assembly.rejections == [None] * 6 + ["contested"] * 2
    assert np.isnan(assembly.gaps[6:]).all()


def test_a_third_place_does_not_win_a_draw_between_two():
    world = ring(5)
    links = [*world.links(all_pairs(range(4))), world.link(4, 0), world.link(4, 3, error=SLIDE)]
    links.append(world.link(4, 1, confidence=0.85, error=invert(SLIDE)))
    assert sizes(assemble(Links(links), 5)) == [4, 1]


def test_a_clash_is_blamed_on_the_join_that_misplaced_the_whole_branch():
    world = ring(8)
    links = [
        *world.links(all_pairs(range(6))),
        world.link(6, 0, error=SLIDE),
        world.link(7, 6, confidence=0.96),
    ]
    assembly = assemble(Links(links), 8, clashes=lambda poses, side, rest, rows: side[7] and rest[0])
    assert assembly.rejections[-2:] == ["clashes", None]


def test_groups_are_not_joined_by_a_doubtful_link():
    world = ring(7)
    links = [*world.links(all_pairs(range(4)) + all_pairs(range(4, 7))), world.link(3, 4, confidence=0.79)]
    assembly = assemble(Links(links), 7)
    assert sizes(assembly) == [4, 3]
    assert assembly.rejections[-1] == "unconfirmed"


@pytest.mark.parametrize("count, confidence, placed", [(5, 0.91, True), (12, 0.91, False), (12, 0.96, True)])
def test_a_lone_link_must_be_surer_among_many_scans(count, confidence, placed):
    world = ring(count)
    links = [*world.links(all_pairs(range(1, count))), world.link(0, 1, confidence=confidence)]
    assert assemble(Links(links), count).rejections[-1] == (None if placed else "unconfirmed")


@pytest.mark.parametrize("apart, placed", [(30, True), (0, False)])
def test_doubtful_links_confirm_each_other_only_where_they_touch_different_surfaces(apart, placed):
    world = ring(4)
    spots = world.poses[3, :3, 3] + apart * np.eye(3)
    links = world.links(all_pairs(range(3)))
    links += [world.link(3, other, confidence=0.5, touching=spot) for other, spot in enumerate(spots)]
    assert assemble(Links(links), 4).used.tolist() == [True] * 3 + [placed] * 3


def test_links_weigh_by_their_confidence():
    world = ring(3)
    nudge = make_pose(np.eye(3), [0.1, 0, 0])
    gaps = assemble(Links([*world.links([(0, 1), (1, 2)]), world.link(2, 0, 0.25, error=nudge)]), 3).gaps
    assert gaps[2] > 2 * gaps[:2].max()


def test_the_optimum_is_found_from_a_rough_start_and_shrugs_off_an_outlier():
    world, pairs = ring(6), all_pairs(range(6))
    links = Links([world.link(0, 1, error=make_pose(np.eye(3), [1, 0, 0])), *world.links(pairs[1:])])
    errors = [invert(world.link(0, 1).pose) @ world.link(0, 1, noise=3).pose for _ in range(6)]
    gaps = links.gaps(optimise(links, np.arange(len(links)), world.poses @ errors))
    assert gaps[0] == pytest.approx(1, abs=0.02)
    assert gaps[1:].max() < 0.02


@pytest.mark.parametrize("count", [0, 1, 3])
def test_without_links_each_scan_stands_alone(count):
    assert sizes(assemble(Links([]), count)) == [1] * count


def test_two_sure_links_on_separate_surfaces_outweigh_a_clash():
    """Warped scans hover over each other although they are in the right place."""
    world = ring(8)
    assembly = assemble(Links(world.links(around(8))), 8, clashes=lambda *_: True)
    assert assembly.used.all()
