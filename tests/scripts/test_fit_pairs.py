"""The pairs that the judge is fitted on carry true labels."""

import pickle
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from pairs import Case, changes, is_right, recipes
from pairs.draws import spacing_of
from pairs.families import objects, symmetric
from pairs.generated import FAMILIES
from pairs.scene import staged
from scipy.spatial import KDTree
from support import SHARED_DATA, degrees_between, moved, needs_shared_data, random_pose

from sdrsac_cli.config import Settings
from sdrsac_cli.io.clouds import read_cloud

GENERATED = {recipe.id: recipe for recipe in recipes(None)}


def clouds(case):
    scans = case.source, case.target
    return [changes.surface_of(read_cloud(scan)) if isinstance(scan, Path) else scan for scan in scans]


def contact(case, pose):
    """The share of either cloud that lies on the other."""
    source, target = clouds(case)
    source, shares = moved(source, pose), []
    for one, other in ((source, target), (target, source)):
        reach = case.max_shift if len(other) < 2000 else max(case.max_shift, 2 * spacing_of(other))
        gaps = KDTree(other).query(one[:: 1 + len(one) // 300], distance_upper_bound=reach)[0]
        shares.append(np.isfinite(gaps).mean())
    return max(shares)


def assert_true_label(name, case):
    Settings(**case.settings)
    assert all(len(points) >= 3 and np.isfinite(points).all() for points in clouds(case))
    has_no_answer = any(
        word in name for word in ("other", "strangers", "parted", "sliver", "miscontrolled_free")
    )
    assert (case.truth is None) == (
        has_no_answer and not any(word in name for word in ("other_units", "otherwise"))
    )
    if case.truth is not None:
        assert contact(case, case.truth) > 0.1
        assert is_right(case, case.truth)
        assert (np.linalg.det(case.truth) < 0) == ("mirrored" in name or "swapped" in name)


@pytest.mark.parametrize("name", [name for families in FAMILIES.values() for name in families])
def test_a_familys_truth_brings_its_clouds_together(name, tmp_path):
    assert_true_label(name, GENERATED[f"{name}_1000"].make(tmp_path))


@pytest.mark.parametrize("name", ["heights_in_feet", "cad_coarse_mesh", "cad_mm_scan_m_rigid", "pipe"])
def test_a_simulated_job_keeps_its_truth_faces_and_colours(name, tmp_path):
    case = GENERATED[f"field_{name}_1000"].make(tmp_path)
    assert contact(case, case.truth) > 0.4
    assert (case.is_undecidable, case.settings) == (False, {})
    assert name != "pipe" or "red" in read_cloud(case.source).fields


def test_a_trap_is_undecidable_or_has_no_answer(tmp_path):
    assert GENERATED["field_cylinder_plain_1000"].make(tmp_path).is_undecidable
    assert GENERATED["field_unrelated_markers_1000"].make(tmp_path).truth is None


def test_a_recipe_makes_the_same_pair_in_another_process(tmp_path):
    recipe = GENERATED["scattered_1001"]
    first, second = recipe.make(tmp_path), pickle.loads(pickle.dumps(recipe)).make(tmp_path)
    assert np.array_equal(first.source, second.source) and np.array_equal(first.truth, second.truth)
    assert len(GENERATED) == len(recipes(None))


@pytest.mark.parametrize("is_outside", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_truth_is_on_the_meant_side_of_the_limits(seed, is_outside, tmp_path):
    rng = np.random.default_rng(seed)
    case = staged(rng, changes.with_limits(rng, objects.sparse(rng), is_outside), tmp_path)
    start, centre = np.eye(4) if case.init is None else case.init, case.source.mean(axis=0)
    used = max(
        np.linalg.norm(moved(centre, start) - moved(centre, case.truth)) / case.settings["within"],
        degrees_between(start, case.truth) / case.settings["within_deg"],
    )
    assert used >= 3 if is_outside else used <= 0.5


@pytest.mark.parametrize("seed", range(4))
def test_control_points_follow_the_source_and_settle_a_plane(seed, tmp_path):
    rng = np.random.default_rng(seed)
    scene = changes.with_control_points(rng, symmetric.free_shape(rng, ("plane",)))
    case = staged(rng, changes.with_free_scale(rng, scene), tmp_path)
    misses = np.linalg.norm(moved(case.matches[:, :3], case.truth) - case.matches[:, 3:], axis=1)
    assert (misses < case.max_shift).sum() >= max(3, len(misses) - 1)
    assert not case.is_undecidable


@pytest.mark.parametrize("factors", [(1, 1, 1), (40, 40, 40), (-1, 1, 1), (1, 1, 0.3048)])
def test_only_the_truths_own_scale_hand_and_stretch_are_right(factors):
    rigid, points = random_pose(0), np.zeros((3, 3))
    truth = rigid @ np.diag([*factors, 1])
    case = Case(points, points, truth, np.zeros(3), max_deg=2, max_shift=0.1)
    shifted = truth + np.outer([0.2, 0, 0, 0], [0, 0, 0, 1])
    assert is_right(case, truth) and is_right(case, rigid) == (factors == (1, 1, 1))
    for near in (shifted, truth @ np.diag([1.02, 1.02, 1.02, 1])):
        assert not is_right(case, near) and is_right(case, near, slack=3)
    assert not is_right(case, truth @ np.diag([-1, -1, 1, 1]))
    assert not is_right(case, truth @ np.diag([2, 0.5, 1, 1]))
    assert not is_right(case, None)


@needs_shared_data
def test_no_real_scan_is_in_two_sites():
    sites = defaultdict(set)
    real = [(recipe, recipe.make(None)) for recipe in recipes(SHARED_DATA) if recipe.origin == "real"]
    for recipe, case in real:
        for scan in (case.source, case.target) if case.truth is not None else ():
            sites[scan].add(recipe.site)
    assert {len(each) for each in sites.values()} == {1}
    for recipe, case in real:
        assert sites[case.source] | sites[case.target] <= set(recipe.site.split("+"))


@needs_shared_data
def test_each_augmentation_carries_a_true_label(tmp_path):
    firsts = {each.suite: each for each in reversed(recipes(SHARED_DATA)) if each.origin == "augmented"}
    assert len(firsts) > 10
    for suite, recipe in firsts.items():
        assert_true_label(suite, recipe.make(tmp_path))
