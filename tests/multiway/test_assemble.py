"""The graph logic, on generated links."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from pose_graphs import SPACING, World, assembled, no_clashes, site

from sdrsac_cli.geometry.transforms import invert, make_pose
from sdrsac_cli.multiway.adjustment import Datum, adjust
from sdrsac_cli.multiway.assemble import without_outliers
from sdrsac_cli.multiway.links import Links
from sdrsac_cli.multiway.network import DRAWS

SLIDE = make_pose(np.eye(3), [8, 0, 0])


def assemble(links, count, clashes=no_clashes, **options):
    found = assembled(links, count, clashes, **options)
    links, poses = found.adjustment.links, found.adjustment.poses
    residuals = np.where(links.across(found.components), np.nan, links.misclosures(poses))
    return SimpleNamespace(
        **found._asdict(), poses=poses, used=np.equal(found.rejections, None), residuals=residuals
    )


def clash_between(these, those, count=100):
    def clashes(poses, draws, pairs):
        return np.outer(np.isin(pairs, these).any(axis=1) & np.isin(pairs, those).any(axis=1), [count, 100])

    return clashes


def none_fixed(count):
    return Datum(np.zeros(count, dtype=bool))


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
def test_the_most_confident_link_is_rejected_if_it_is_false(false):
    world, pairs = ring(4), all_pairs(range(4))
    links = world.links(pairs, noise=0.05)
    links[false] = world.link(*pairs[false], confidence=1.0, error=world.blunder())
    assembly = assemble(links, 4)
    assert assembly.rejections == ["breaks_cycles" if row == false else None for row in range(6)]
    assert assembly.residuals[false] > 3
    assert world.degrees_off(assembly.poses, pairs).max() < 0.5


def test_a_false_join_is_undone_where_no_triangle_gives_it_away():
    world = World(SPACING * np.array([(x, y, 0.0) for x in range(4) for y in range(4)]))
    pairs = [(a, a + 1) for a in range(16) if a % 4 < 3] + [(a, a + 4) for a in range(12)]
    links = [world.link(0, 15, confidence=1.0, error=SLIDE), *world.links(pairs, confidence=0.96)]
    assembly = assemble(links, 16)
    assert assembly.used.tolist() == [False] + [True] * len(pairs)
    assert world.degrees_off(assembly.poses, pairs).max() < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_many_false_links_are_all_rejected(seed):
    world, links, is_false = site(64, false_share=0.15, seed=seed)
    assembly = assemble(links, 64)
    assert is_false.sum() > 20
    assert sizes(assembly)[0] >= 63
    assert not assembly.used[is_false].any()
    assert assembly.used[~is_false].mean() > 0.98


def test_a_long_loop_closes_although_it_has_drifted():
    world = ring(80)
    links = world.links(around(80), noise=0.2)
    chained = assemble(links[:-1], 80)
    assert Links(links).misclosures(chained.poses)[-1] > 5
    assembly = assemble(links, 80)
    assert assembly.used.all()
    assert assembly.residuals.max() < 0.3


def test_a_loop_is_not_bent_to_meet_a_false_link():
    world = ring(40)
    links = [
        *world.links(around(40), noise=0.05),
        world.link(0, 20, 0.9, error=make_pose(np.eye(3), [0, 60, 60])),
    ]
    assert assemble(links, 40).used.tolist() == [True] * 40 + [False]


def test_a_scan_that_fits_two_places_is_left_out():
    world = ring(5)
    links = [*world.links(all_pairs(range(4))), world.link(4, 0), world.link(4, 3, error=SLIDE)]
    assembly = assemble(links, 5)
    assert sizes(assembly) == [4, 1]
    assert assembly.rejections == [None] * 6 + ["contested"] * 2
    assert np.isnan(assembly.residuals[6:]).all()


def test_a_third_place_does_not_win_a_draw_between_two():
    world = ring(5)
    links = [*world.links(all_pairs(range(4))), world.link(4, 0), world.link(4, 3, error=SLIDE)]
    links.append(world.link(4, 1, confidence=0.85, error=invert(SLIDE)))
    assert sizes(assemble(links, 5)) == [4, 1]


def test_components_are_not_joined_by_a_doubtful_link():
    world = ring(7)
    links = [*world.links(all_pairs(range(4)) + all_pairs(range(4, 7))), world.link(3, 4, confidence=0.79)]
    assembly = assemble(links, 7)
    assert sizes(assembly) == [4, 3]
    assert assembly.rejections[-1] == "unconfirmed"


@pytest.mark.parametrize(
    "count, confidence, placed",
    [(5, 0.91, True), (12, 0.91, False), (9, 0.96, True), (31, 0.98, False), (31, 0.99, True)],
)
def test_a_lone_link_must_be_surer_among_many_scans(count, confidence, placed):
    world = ring(count)
    links = [*world.links(all_pairs(range(1, count))), world.link(0, 1, confidence=confidence)]
    assert assemble(links, count).rejections[-1] == (None if placed else "unconfirmed")


@pytest.mark.parametrize("apart, placed", [(30, True), (0, False)])
def test_doubtful_links_confirm_each_other_only_where_they_touch_different_surfaces(apart, placed):
    world = ring(4)
    spots = world.poses[3, :3, 3] + apart * np.eye(3)
    links = world.links(all_pairs(range(3)))
    links += [world.link(3, other, confidence=0.5, touching=spot) for other, spot in enumerate(spots)]
    assert assemble(links, 4).used.tolist() == [True] * 3 + [placed] * 3


@pytest.mark.parametrize("count", [0, 1, 3])
def test_without_links_each_scan_stands_alone(count):
    assert sizes(assemble([], count)) == [1] * count


@pytest.mark.parametrize(
    "expected, min_confidence, placed", [(0, 0.9, False), (1, 0.9, True), (1, 0.95, False), (0, 0.4, True)]
)
def test_a_lone_link_that_the_order_foretold_needs_only_min_confidence(expected, min_confidence, placed):
    world = ring(31)
    lone = world.link(0, 1, confidence=0.93)._replace(expected=expected)
    links = [lone, *world.links(around(31)[1:-1], confidence=0.999)]
    assert assemble(links, 31, min_confidence=min_confidence).used[0] == placed


def test_a_clash_is_blamed_on_the_join_that_misplaced_the_whole_branch():
    world = ring(8)
    links = [
        *world.links(all_pairs(range(6))),
        world.link(6, 0, error=SLIDE),
        world.link(7, 6, confidence=0.96),
    ]
    assert assemble(links, 8, clash_between([6, 7], range(6))).rejections[-2:] == ["clashes", None]


@pytest.mark.parametrize("count, placed", [(30, True), (80, False)])
def test_two_sure_links_bear_more_of_a_clash_than_one_but_not_any(count, placed):
    """Warped scans hover over each other although they are in the right place."""
    world, clashes = ring(8), clash_between([0], range(1, 8), count)
    assert assemble(world.links(around(8)), 8, clashes).used[0] == placed
    assert not assemble(world.links(around(8)[:-1]), 8, clashes).used[0]


def test_a_join_that_clashes_gives_way_to_its_rival():
    world = ring(5)
    links = [*world.links(all_pairs(range(4))), world.link(4, 0, 1.0, error=SLIDE), world.link(4, 3)]

    def clashes(poses, draws, pairs):
        is_off = Links(links[-1:]).misclosures(poses)[0] > 1
        return clash_between([4], range(4))(poses, draws, pairs) * is_off

    assert assemble(links, 5, clashes).used[-2:].tolist() == [False, True]


@pytest.mark.parametrize("confidence", [0.0, 0.3])
def test_a_doubtful_link_closes_a_loop_but_never_makes_a_join(confidence):
    world = ring(12)
    chain = world.links(around(12)[:-1], noise=0.1)
    closing = world.link(0, 11, confidence, error=make_pose(np.eye(3), [2, 0, 0]))
    closed = assemble([*chain, closing], 12)
    assert closed.used.all()
    assert closed.residuals[-1] < 0.5
    assert sizes(assemble([*chain[:5], *chain[6:], closing], 12)) == [6, 6]


@pytest.mark.parametrize("noise, closes", [(0.3, True), (0.003, False)])
def test_a_loop_may_miss_by_only_as_much_as_its_links_explain(noise, closes):
    world = ring(20)
    closing = world.link(0, 19, 0.9, error=make_pose(np.eye(3), [12, 0, 0]))
    assert assemble([*world.links(around(20)[:-1], noise=noise), closing], 20).used[-1] == closes


def test_links_weigh_by_their_covariances():
    world = ring(3)
    links = [*world.links([(0, 1), (1, 2)]), world.link(2, 0, error=make_pose(np.eye(3), [0.1, 0, 0]))]
    links[2] = links[2]._replace(covariance=0.1**2 * links[2].looseness)
    residuals = assemble(links, 3).residuals
    assert residuals[2] > 10 * residuals[:2].max()


def test_the_optimum_is_found_from_a_rough_start_and_an_outlier_is_rejected():
    world, pairs = ring(6), all_pairs(range(6))
    links = Links([world.link(0, 1, error=make_pose(np.eye(3), [1, 0, 0])), *world.links(pairs[1:])])
    errors = [invert(world.link(0, 1).pose) @ world.link(0, 1, noise=3).pose for _ in range(6)]
    residuals = links.misclosures(adjust(links, np.arange(15), world.poses @ errors, none_fixed(6)).poses)
    assert residuals[0] == pytest.approx(1, abs=0.02)
    assert residuals[1:].max() < 0.02
    assert without_outliers(links, world.poses @ errors, none_fixed(6)).rows.tolist() == [*range(1, 15)]


def test_the_draws_scatter_as_the_inverse_of_the_normal_matrix():
    world = ring(6)
    adjustment = adjust(Links(world.links(around(6), noise=0.1)), np.arange(6), world.poses, none_fixed(6))
    network, poses = adjustment.network, adjustment.poses
    variances = network.covariance_of(poses, np.eye(36).reshape(6, 6, 36)).diagonal()
    np.testing.assert_allclose(
        np.square(network.draws(poses)).sum(axis=2).ravel() / DRAWS, variances, rtol=0.4
    )


def test_a_doubtful_repeat_does_not_excuse_a_lone_link_among_many_scans():
    world = ring(31)
    spot = world.poses[0, :3, 3]
    links = [world.link(0, 1, 0.96, touching=spot), world.link(0, 2, 0.6, touching=spot)]
    assert not assemble([*links, *world.links(around(31)[1:-1])], 31).used[:2].any()
