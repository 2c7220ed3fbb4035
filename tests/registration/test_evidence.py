"""What the judge is shown of the search, and which poses are each other's rivals."""

import numpy as np
import pytest
from outdoors import heading
from shapes import overlapping_halves

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.transforms import scale_of, scaling
from sdrsac_cli.registration.judge.judge import Judge
from sdrsac_cli.registration.judge.learners import Trees
from sdrsac_cli.registration.judge.model import Case, load_model, with_rivals
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.pool import Hypothesis, Pool
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.proposers.surfaces.point_pairs import FIRST
from sdrsac_cli.registration.refine import refine
from sdrsac_cli.registration.scan.prepared import prepare
from sdrsac_cli.runtime.threads import ALONE


def pool_of(source, target):
    return Pool(ScanPair(Problem(prepare(source), prepare(target), Settings(), None, ALONE, None)))


def test_the_true_pose_has_the_votes_and_leads_the_rough_poses():
    pool = pool_of(*overlapping_halves(0))
    list(FIRST(pool.pair, pool))
    for pose in (np.eye(4), heading(70)):
        pool.add(pose, Hypothesis(pose))
    ranking = Judge(pool, load_model()).rank()
    true, false = ranking.evidence(0), ranking.evidence(1)
    assert true["voted"] > 0.1 > false["voted"]
    assert true["field_lead"] > 0 > false["field_lead"]
    assert true["mingled"] > 2 * false["mingled"]


def test_a_floor_on_a_floor_upholds_nothing():
    rng = np.random.default_rng(0)

    def corner():
        return rng.uniform(0, (4, 4, 1), (15_000, 3)) * (
            1 - np.eye(3)[rng.choice(3, 15_000, p=(0.15, 0.15, 0.7))]
        )

    pool = pool_of(corner(), corner())
    for pose in (np.eye(4), heading(0, (0.15, 0, 0))):
        pool.add(pose, Hypothesis(pose))
    true, slid = map(Judge(pool, load_model()).rank().evidence, (0, 1))
    assert slid["on"] > 0.7 * true["on"]
    assert true["upheld"] > 0.8 and slid["upheld"] < 0.1


@pytest.mark.parametrize(("factor", "found"), [(1.004, 1), (1.03, 1.03)])
def test_a_scale_is_kept_only_if_it_is_worth_naming(factor, found):
    source, target = overlapping_halves(0)
    start = scaling(factor)
    pose = refine(pool_of(source / factor, target), start, Hypothesis(start), "plane")
    assert scale_of(pose) == pytest.approx(found, abs=1e-9 if found == 1 else 0.005)


def test_a_twin_beyond_the_limits_is_no_rival_but_has_one():
    own = {"on": np.array([0.8, 0.8]), "faulty": np.array([0.0, 1]), "outside": np.array([0.0, 1])}
    case = Case(np.tile(np.eye(4), (2, 1, 1)), own, {}, 1)
    assert with_rivals(case, np.eye(2))["on_lead"].tolist() == [1, 0]


@pytest.mark.parametrize("missing_right", [0, 1])
def test_a_tree_sends_what_is_missing_its_own_way(missing_right):
    tree = {"columns": [[0]], "thresholds": [[0.5]], "missing_right": [[missing_right]], "leaves": [[-1, 1]]}
    found = Trees({"names": ["on"]} | tree)({"on": np.array([0.2, 0.9, np.nan])})
    assert found.tolist() == [-1, 1, 2 * missing_right - 1]
