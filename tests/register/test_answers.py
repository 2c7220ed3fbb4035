"""Which of the judged poses is reported."""

from types import SimpleNamespace

import numpy as np
import pytest

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.answers import reported
from sdrsac_cli.registration.judge.judge import Ranking
from sdrsac_cli.registration.judge.model import Case
from sdrsac_cli.registration.pool import Candidate, Hypothesis


@pytest.mark.parametrize(
    ("own", "other", "winner"),
    [(0.3, 0.6, "start"), (0.02, 0.2, "start"), (0.001, 0.85, ""), (0.08, 0.92, "")],
)
def test_the_files_own_pose_wins_a_tie_but_never_against_one_that_is_sure(own, other, winner):
    job = SimpleNamespace(is_given=False, settings=Settings(), start=np.eye(4))
    pair = SimpleNamespace(job=job, apart=lambda first, second: 0.0)
    candidates = [
        Candidate(np.eye(4), Hypothesis(np.eye(4), role=role), "", True, True) for role in ("start", "")
    ]
    ranking = Ranking(candidates, Case(np.empty(0), {}, {}, 1), np.array([own, other]), np.eye(2))
    assert candidates[reported(pair, ranking)].role == winner
