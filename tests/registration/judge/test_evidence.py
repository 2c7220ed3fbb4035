"""What the judge is shown, and which poses are each other's rivals."""

import numpy as np
import pytest
from outdoors import heading
from shapes import lump, overlapping_halves
from stages import findings_of, pair_of

from sdrsac_cli.geometry.transforms import scale_of, scaling
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis
from sdrsac_cli.registration.judge.measure import measure, measure_closely
from sdrsac_cli.registration.judge.model import with_rivals
from sdrsac_cli.registration.judge.trees import Trees
from sdrsac_cli.registration.proposers.surfaces.point_pairs import FIRST
from sdrsac_cli.registration.refine import refined


def rows_of(pair, poses, *proposals):
    table = measure(pair, findings_of(pair, *(Hypothesis(pose, None) for pose in poses), *proposals))
    return [table.row(row) for row in range(len(poses))]


def test_the_true_pose_has_the_votes_and_leads_the_rough_poses():
    pair = pair_of(*overlapping_halves(0))
    true, false = rows_of(pair, [np.eye(4), heading(70)], *FIRST(pair, Findings()))
    assert true["voted"] > 0.1 > false["voted"]
    assert true["field_lead"] > 0 > false["field_lead"]
    assert true["mingled"] > 2 * false["mingled"]


def test_a_floor_on_a_floor_upholds_nothing():
    rng = np.random.default_rng(0)

    def corner():
        return rng.uniform(0, (4, 4, 1), (15_000, 3)) * (
            1 - np.eye(3)[rng.choice(3, 15_000, p=(0.15, 0.15, 0.7))]
        )

    true, slid = rows_of(pair_of(corner(), corner()), [np.eye(4), heading(0, (0.15, 0, 0))])
    assert slid["on"] > 0.7 * true["on"]
    assert true["upheld"] > 0.8 and slid["upheld"] < 0.1


@pytest.mark.parametrize("size", [1, 6], ids=["whole", "cropped"])
def test_no_measurement_depends_on_what_was_measured_before(size):
    target = lump(0, 40_000)
    source = lump(0, 40_000, seed=1)
    source = source[np.argsort(np.linalg.norm(source - source[0], axis=1))[: 40_000 // size**2]]
    poses = [Hypothesis(pose, None) for pose in (heading(0, (0.03, 0, 0)), heading(20), np.eye(4))]
    rows = []
    for order in (poses, poses[::-1]):
        pair = pair_of(source, target)
        found, every = findings_of(pair, *order), np.arange(3)
        table = measure(pair, found).with_columns(measure_closely(pair, found, every), every)
        rows.append([table.row(row) for row in every])
    assert len(rows[0][2]) > 40
    assert rows[0] == rows[1][::-1]


@pytest.mark.parametrize(("factor", "found"), [(1.004, 1), (1.03, 1.03)])
def test_a_scale_is_kept_only_if_it_is_worth_naming(factor, found):
    source, target = overlapping_halves(0)
    pose = refined(pair_of(source / factor, target), Hypothesis(scaling(factor)))
    assert scale_of(pose) == pytest.approx(found, abs=1e-9 if found == 1 else 0.005)


def test_a_twin_beyond_the_limits_is_no_rival_but_has_one():
    own = {"on": np.array([0.8, 0.8]), "faulty": np.array([0.0, 1]), "outside": np.array([0.0, 1])}
    assert with_rivals(own | {"apart": 9 - 9 * np.eye(2)}, np.eye(2))["on_lead"].tolist() == [1, 0]


@pytest.mark.parametrize("apart, lacking", [(1, [0.5, 0.5, 0.5]), (9, [0, 0, 0])])
def test_a_pose_between_two_motions_lacks_what_near_poses_reach_in_every_quarter(apart, lacking):
    quarters = np.array([[0.2, 0.2, 0.2, 0.2], [0.45, 0, 0.45, 0], [0, 0.45, 0, 0.45]])
    own = {f"quarter_{k}": quarters[:, k] for k in range(4)} | {"cell": np.ones(3), "faulty": np.zeros(3)}
    found = with_rivals(own | {"apart": apart * (1 - np.eye(3))}, np.ones((3, 3)))
    assert found["quarter_lacking_0"] == pytest.approx([lacking[0], 0, 0])
    assert found["quarters_lacking"] == pytest.approx(lacking, abs=0.06)


@pytest.mark.parametrize("missing_right", [0, 1])
def test_a_tree_sends_what_is_missing_its_own_way(missing_right):
    tree = {"names": ["on"], "columns": [[missing_right]], "thresholds": [[0.5]], "leaves": [[-1, 1]]}
    found = Trees({key: np.array(each) for key, each in tree.items()})({"on": np.array([0.2, 0.9, np.nan])})
    assert found.tolist() == [-1, 1, 2 * missing_right - 1]
