"""The pairs that the judge is fitted on carry true labels."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pairs import Case, changes, is_as_good, is_right, recipes
from pairs.draws import spacing_of
from pairs.families import objects, parts, symmetric
from pairs.generated import FAMILIES
from pairs.scene import staged, surface_of
from pairs.symmetry import shifts, turns
from scipy.spatial import KDTree
from support import SHARED_DATA, degrees_between, moved, needs_shared_data, random_pose

from sdrsac_cli.config import Settings
from sdrsac_cli.io.clouds import read_cloud

GENERATED = {recipe.id: recipe for recipe in recipes(None, None)}
PROJECTS = SHARED_DATA.parent / "projects"


def clouds(case):
    scans = case.source, case.target
    return [surface_of(read_cloud(scan)) if isinstance(scan, Path) else scan for scan in scans]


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
        word in name for word in ("other", "strangers", "parted", "windows", "miscontrolled_free")
    )
    assert (case.truth is None) == (
        has_no_answer and not any(word in name for word in ("other_units", "otherwise"))
    )
    if case.truth is not None:
        may_share_nothing = any(word in name for word in ("far_in", "offices", "any_two", "chained", "door"))
        assert may_share_nothing or contact(case, case.truth) > 0.1, name
        assert is_right(case, case.truth) and is_as_good(case, case.truth)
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


def is_as_good_after(motion, scene, tmp_path):
    """For a motion of the source in the scene's own frame, which the target's file does not keep."""
    home = random_pose(3)
    case = staged(np.random.default_rng(0), replace(scene, frames=(None, home)), tmp_path)
    return is_as_good(case, home @ motion @ np.linalg.inv(home) @ case.truth)


@pytest.mark.parametrize(
    ("name", "motion", "is_good"),
    [
        ("pipe", shifts([[0.4, 0, 0]])[0] @ turns(5, axis=0)[1], True),
        ("pipe", turns(2)[1], True),
        ("pipe", shifts([[0, 0.3, 0]])[0], False),
        ("pipe", shifts([[9, 0, 0]])[0], False),  # off the other scan
        ("cone", turns(5, axis=0)[1], True),
        ("cone", turns(2)[1], False),
        ("plane", turns(9)[1], True),
        ("plane", turns(9, axis=0)[1], False),
        ("plane", np.diag([1, -1, 1, 1]), False),
        ("plane", np.diag([1.2, 1.2, 1.2, 1]), False),
    ],
)
def test_only_a_shapes_own_symmetries_are_as_good(name, motion, is_good, tmp_path):
    assert (
        is_as_good_after(motion, symmetric.free_shape(np.random.default_rng(1), (name,)), tmp_path) == is_good
    )


def test_a_half_turn_is_as_good_for_a_box_unless_it_has_a_key(tmp_path):
    plain, keyed = (
        parts.scanned_part(np.random.default_rng(0), kind, is_box=True) for kind in ("plain", "keyed")
    )
    assert is_as_good_after(turns(2)[1], plain, tmp_path) and not is_as_good_after(
        turns(4)[1], plain, tmp_path
    )
    assert not keyed.is_undecidable and not is_as_good_after(turns(2)[1], keyed, tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_either_body_of_an_even_slide_is_as_good(seed, tmp_path):
    case = GENERATED[f"even_landslide_{1000 + seed}"].make(tmp_path)
    (twin,) = case.symmetry.twins_near(case.truth, case.probe, np.inf)
    assert is_as_good(case, twin) and not is_right(case, twin)
    assert not is_as_good(case, (twin + case.truth) / 2)
    tree = KDTree(case.target)
    gaps = [
        tree.query(moved(case.source[:2000], pose))[0] for pose in (case.truth, twin, 2 * case.truth - twin)
    ]
    assert np.minimum(gaps[0], gaps[1]).mean() < np.minimum(gaps[0], gaps[2]).mean()


def test_stored_normals_follow_the_scan_and_face_its_station(tmp_path):
    scene = parts.scanned_part(np.random.default_rng(0), "rich", is_modelled=True, is_rough=True)
    cloud = read_cloud(staged(np.random.default_rng(0), scene, tmp_path).source)
    normals = np.column_stack([cloud.fields[name] for name in ("nx", "ny", "nz")])
    assert np.mean(np.sum(normals * cloud.points, axis=1) < 0) > 0.95


def test_the_fine_suite_is_kept_out_of_the_fit():
    fine = [recipe for recipe in GENERATED.values() if "cylinder_small_boss" in recipe.id]
    assert {(recipe.suite, recipe.origin) for recipe in fine} == {("fine", "held_out")}


@needs_shared_data
def test_each_pair_made_from_real_ones_carries_a_true_label(tmp_path):
    firsts = {each.suite: each for each in reversed(recipes(SHARED_DATA, PROJECTS))}
    made = [suite for suite in firsts if any(word in suite for word in ("augmented", "shifted", "windows"))]
    assert len(made) > 20
    for suite in made:
        assert_true_label(suite, firsts[suite].make(tmp_path))


@needs_shared_data
def test_further_pairs_agree_with_the_listed_truths(tmp_path):
    every = {(each.suite, each.id): each for each in recipes(SHARED_DATA, PROJECTS)}
    further = next(each for each in every.values() if (each.suite, each.site) == ("further", "storey"))
    case = further.make(tmp_path)
    listed = every["any_two", f"storey_{int(case.target.stem)}_to_{int(case.source.stem)}"].make(tmp_path)
    assert is_right(case, np.linalg.inv(listed.truth), slack=0.01)
