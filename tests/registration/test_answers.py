"""Which of the judged poses is reported."""

from types import SimpleNamespace

import numpy as np
import pytest

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.transforms import make_pose
from sdrsac_cli.registration.answers import poses, reported
from sdrsac_cli.registration.judge.judge import Ranking
from sdrsac_cli.registration.judge.model import Case
from sdrsac_cli.registration.judge.verdict import decide
from sdrsac_cli.registration.pool import Candidate, Hypothesis


@pytest.mark.parametrize(
    ("own", "other", "winner"),
    [(0.3, 0.6, "start"), (0.02, 0.2, "start"), (0.001, 0.85, ""), (0.08, 0.92, "")],
)
def test_the_files_own_pose_wins_a_tie_but_never_against_one_that_is_sure(own, other, winner):
    problem = SimpleNamespace(is_given=False, settings=Settings(), start=np.eye(4))
    pair = SimpleNamespace(problem=problem, apart=lambda first, second: 0.0)
    candidates = [
        Candidate(np.eye(4), Hypothesis(np.eye(4), role=role), "", True, True) for role in ("start", "")
    ]
    ranking = Ranking(candidates, Case(np.empty(0), {}, {}, 1), np.array([own, other]), np.eye(2))
    assert candidates[reported(pair, ranking)].role == winner


def judged(shares):
    """Of poses that are a unit apart, with the first as the answer."""
    problem = SimpleNamespace(is_limited=False, settings=Settings())
    pair = SimpleNamespace(
        problem=problem,
        apart=lambda first, second: 1.0,
        view=lambda pose: SimpleNamespace(voxel=1),
        are_landmarks=False,
    )
    stack = np.stack([make_pose(np.eye(3), [place, 0, 0]) for place in range(len(shares))])
    candidates = [Candidate(pose, Hypothesis(pose), "", True, True) for pose in stack]
    ranking = Ranking(candidates, Case(stack, {}, {}, 1), np.array(shares), np.eye(len(shares)))
    return decide(pair, ranking, 0), poses(pair, ranking, 0)[1]


def test_a_rival_that_the_verdict_names_is_among_the_candidates():
    verdict, others = judged([0.88, 0.02, 0.03])
    assert (verdict.status, verdict.cause) == ("ambiguous", "rival")
    assert "less well" in verdict.finding
    assert [(each.confidence, each[0][0, 3]) for each in others] == [(0.03, 2)]
    assert "about as well" in judged([0.5, 0.4])[0].finding


def test_a_likely_pose_without_a_rival_is_not_said_to_fit_badly():
    verdict, others = judged([0.85, 0.01])
    assert (verdict.status, verdict.cause, others) == ("failed", "no_fit", [])
    assert "likelier than not" in verdict.finding
