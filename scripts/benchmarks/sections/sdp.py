"""What the SDP adds: other ways to choose the m pairs of a sample that a pose is fitted to."""

from typing import Any
from unittest import mock

import numpy as np
from harness.methods import Problem, Sdrsac
from harness.plan import Plan, Tables
from harness.suites import read_suite
from harness.tallies import WRONG, counts, middle, saved, split
from harness.trials import listed_cases, run_trials

from sdrsac_cli.registration.proposers.landmarks import neighbourhoods
from sdrsac_cli.registration.proposers.landmarks.triangles import Neighbourhoods
from sdrsac_cli.registration.scan.landmarks import LandmarkSets
from sdrsac_cli.registration.sdrsac import sampling
from sdrsac_cli.registration.sdrsac.matching import Matcher, Sample

SUITES, EVERY = ("low_overlap", "stems"), 2


class WithoutSdp(Sdrsac):
    """Each pose is fitted to pairs drawn at random from those that its sample proposes."""

    def solve(self, problem: Problem) -> dict[str, Any]:
        rng = np.random.default_rng(0)

        def choose_pairs(matcher: Matcher, sample: Sample) -> np.ndarray | None:
            shape = len(sample.source), len(sample.target)
            chosen: dict[int, int] = {}
            for a, b in rng.permutation(
                np.argwhere(np.ones(shape) if sample.allowed is None else sample.allowed)
            ):
                if a not in chosen and b not in chosen.values():
                    chosen[a] = b
            return np.array(list(chosen.items())[: matcher.m]) if len(chosen) >= matcher.m else None

        with mock.patch.object(Matcher, "choose_pairs", choose_pairs):
            return super().solve(problem)


class MostVoted(Sdrsac):
    """Each pose is fitted to the m pairs that its proposer likes best."""

    def solve(self, problem: Problem) -> dict[str, Any]:
        def likeliest(sets: LandmarkSets, each: Neighbourhoods, size: int) -> Sample:
            return Sample(*np.hsplit(sets.points_of(each.likeliest_pairs(size)), 2))

        def choose_pairs(matcher: Matcher, sample: Sample) -> np.ndarray | None:
            first = np.arange(matcher.m)
            return np.column_stack([first, first]) if len(sample.source) >= matcher.m else None

        with (
            mock.patch.object(neighbourhoods, "_sample", likeliest),
            mock.patch.object(sampling, "_spread_out", lambda points, count, _: slice(count)),
            mock.patch.object(Matcher, "choose_pairs", choose_pairs),
        ):
            return super().solve(problem)


CHOOSERS = (
    Sdrsac("The SDP"),
    WithoutSdp("Chance"),
    MostVoted("The most votes"),
    Sdrsac("`solver: exact`", {"solver": "exact"}),
)


def tables(plan: Plan) -> Tables:
    suites = {name: plan.share(read_suite(plan.data / f"{name}.csv"), EVERY) for name in SUITES}
    trials = saved(run_trials(listed_cases(suites), dict.fromkeys(CHOOSERS, 1)), plan.output / "sdp.jsonl")
    rows = []
    for method, own in split(trials, "method").items():
        row: dict[str, object] = {f"right; served; {WRONG}; seconds": method}
        for suite, part in split(own, "suite").items():
            cells = [counts(part)[key] for key in ("right", "served", WRONG)]
            row[f"{suite}, {len(part)} pairs"] = "{}; {}; {}; {:.3f}".format(*cells, middle(part, "seconds"))
        rows.append(row)
    return {"sdp": rows}
