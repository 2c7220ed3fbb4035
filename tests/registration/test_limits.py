"""What the user knows of the pose rules out rivals; and where nothing does, the rivals are listed."""

import numpy as np
import pytest
from outdoors import heading
from shapes import featureless, lump, overlapping_halves
from solids import boxes, save_mesh
from stages import findings_of, pair_of
from support import degrees_between, moved, random_pose

from sdrsac_cli import register
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.registration.hypotheses import Hypothesis
from sdrsac_cli.registration.judge.measure import measure

POSE = random_pose(2, shift=3)
ROUGHLY = POSE @ heading(3, (0.05, -0.04, 0.03))
LIMITS = {"within": 0.2, "within_deg": 6}


def twofold():
    halves = (lump(0, seed=seed, noise=0.002) for seed in (1, 2))
    first, second = (np.vstack([half[half[:, 0] > 0], half[half[:, 0] > 0] * [-1, -1, 1]]) for half in halves)
    return first, moved(second, POSE)


def test_both_poses_of_a_twofold_shape_are_listed():
    record = register(*twofold())
    first, second = record["candidates"]
    assert first == {name: record[name] for name in ("transform", "confidence", "fitness")}
    assert degrees_between(first["transform"], second["transform"]) == pytest.approx(180, abs=1)
    assert min(degrees_between(each["transform"], POSE) for each in (first, second)) < 1
    assert 0.8 < first["confidence"] + second["confidence"] <= 1
    assert second["fitness"] == pytest.approx(first["fitness"], abs=0.05)
    assert "--within" in record["reason"]


def test_a_plain_block_has_four_candidates(tmp_path):
    block = boxes([(0, 0, 0), (100, 60, 30)])
    points = Mesh(*block).sample(5000)[0] + np.random.default_rng(0).normal(0, 0.05, (5000, 3))
    record = register(moved(points, POSE), save_mesh(tmp_path / "block.stl", block))
    assert (record["status"], len(record["candidates"])) == ("ambiguous", 4)


def test_a_sure_pose_is_its_only_candidate():
    assert len(register(*overlapping_halves(0))["candidates"]) == 1


def test_limits_settle_a_symmetric_shape():
    record = register(*twofold(), init=ROUGHLY, **LIMITS)
    assert record["status"] == "aligned"
    assert degrees_between(record["transform"], POSE) < 0.3


def test_without_a_start_the_limits_are_about_the_files_own_pose():
    source, target = twofold()
    record = register(moved(source, ROUGHLY), target, **LIMITS)
    assert record["status"] == "aligned"
    assert degrees_between(record["transform"] @ ROUGHLY, POSE) < 0.3


@pytest.mark.parametrize("size", [(3, 2, 1), (4, 2.5, 1.2), (5, 1, 0.5)])
def test_limits_settle_a_plain_block_that_is_nearly_placed(size):
    points = Mesh(*boxes([(0, 0, 0), size])).sample(30_000)[0]
    rng, offset = np.random.default_rng(0), heading(2, (0.03, 0.03, 0.03))
    source, target = np.split(rng.permutation(points)[:20_000] + rng.normal(0, 0.003, (20_000, 3)), 2)
    record = register(source, moved(target, offset), within=0.3, within_deg=10)
    assert record["status"] == "aligned"
    assert degrees_between(record["transform"], offset) < 0.1


def test_a_motion_that_is_free_within_the_limits_stays_ambiguous():
    record = register(*(featureless("pipe", seed=seed, noise=0.002) for seed in (1, 2)), **LIMITS)
    assert (record["status"], record["cause"]) == ("ambiguous", "free_motion")
    assert all(degrees_between(each["transform"], np.eye(4)) <= 6 for each in record["candidates"])


@pytest.mark.parametrize("error", [heading(40), heading(0, (0.7, 0, 0))], ids=["turned", "shifted"])
def test_a_fit_beyond_the_limits_is_named_and_is_not_the_answer(error):
    source, target = overlapping_halves(1)
    record = register(source, moved(target, POSE), init=POSE @ error, **LIMITS)
    assert (record["status"], record["cause"]) == ("failed", "outside")
    assert all(degrees_between(each["transform"], POSE @ error) <= 6 for each in record["candidates"])


def test_a_perturbed_pose_beyond_the_limits_is_a_rival_but_never_the_answer():
    pair = pair_of(*overlapping_halves(0), **LIMITS)
    beyond = heading(0, (0.7, 0, 0))
    found = findings_of(pair, Hypothesis(beyond, None, "perturbation"), Hypothesis(beyond @ beyond, None))
    table = measure(pair, found)
    assert (table.faults.tolist(), table.is_eligible.tolist()) == (["", "outside"], [False, False])
