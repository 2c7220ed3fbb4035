"""The algorithm. Each stage is a function of its arguments.

prepare ─► propose ─► match (SDP) ─► ICP ─► measure ─► decide ─► last fit ─► record
              ▲                                          │
              └──────── variants, or the next search ◄───┘
"""

import logging
from collections.abc import Mapping
from functools import partial

from sdrsac_cli.registration import plan
from sdrsac_cli.registration.consensus import inlier_share
from sdrsac_cli.registration.derived import derived_settings
from sdrsac_cli.registration.hypotheses import Candidate, Findings, Step
from sdrsac_cli.registration.judge.decide import Decision
from sdrsac_cli.registration.judge.judge import Judge
from sdrsac_cli.registration.judge.measure import measure, measure_closely
from sdrsac_cli.registration.judge.model import load_model
from sdrsac_cli.registration.match import match
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.refine import refine
from sdrsac_cli.registration.result import Result, result_of

log = logging.getLogger(__name__)

MOST_LEADERS = 2  # that meet their variants after one search


def register(problem: Problem) -> Result:
    with problem.progress.stage("prepare"):
        pair = ScanPair(problem)
    judge = Judge(load_model(), problem.settings)
    found, decision = search(pair, judge)
    return result_of(pair, found, decision, judge.is_final(found, decision))


def search(pair: ScanPair, judge: Judge) -> tuple[Findings, Decision | None]:
    """Round after round, until the right pose has been found or nothing more is worth trying."""
    found, decision = Findings(), None
    for name, proposer in plan.searches(pair):
        if not judge.is_worth_searching(name, found, decision):
            continue
        found, decision = _round(pair, judge, found, {name: proposer})
        for _ in range(MOST_LEADERS):
            if not decision or not decision.is_ripe or decision.table.faults[decision.leader]:
                break
            leader = found.candidates[decision.leader]
            variants = plan.variants(pair, found, leader)
            if not (names := judge.worthwhile_variants([*variants], found, decision)):
                break
            found, decision = _round(pair, judge, found, {name: variants[name] for name in names}, leader)
        if judge.is_final(found, decision) or found.work.iterations >= pair.settings.max_iter:
            break
    return found, decision


def _round(
    pair: ScanPair,
    judge: Judge,
    found: Findings,
    proposers: Mapping[str, plan.Proposer],
    leader: Candidate | None = None,
) -> tuple[Findings, Decision | None]:
    stage = pair.problem.progress.stage
    with stage("sample"):
        proposals = pair.thread_pool.map(lambda propose: [*propose(pair, found)], proposers.values())
    with stage("match"):
        proposals = [[*match(pair, each, found.work)] for each in proposals]
    with stage("refine"):
        found = refine(pair, found, [Step(name, leader) for name in proposers], proposals)
    if not found.candidates:
        return found, None
    with stage("score"):
        decision = judge.weigh(found, measure(pair, found), partial(measure_closely, pair, found))
    if pair.problem.progress.observer:
        _show(pair, found.candidates[decision.leader])
    log.debug(
        "%s: %d poses, the best at %.3f", ", ".join(proposers), len(found.candidates), decision.confidence
    )
    return found, decision


def _show(pair: ScanPair, leader: Candidate) -> None:
    problem, epsilon = pair.problem, pair.once(derived_settings, pair).epsilon
    assert epsilon
    share = inlier_share(problem.source, problem.target, leader.pose, epsilon, pair.thread_pool)
    problem.progress.report(round(share * problem.source.count))
