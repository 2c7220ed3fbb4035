"""A frozen pair, decided again as the product would: by its judge, with no search."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from corpus import Entry, Round

from sdrsac_cli.registration.hypotheses import Findings
from sdrsac_cli.registration.judge.decide import CAUSES, Decision
from sdrsac_cli.registration.judge.judge import Judge, prospects
from sdrsac_cli.registration.judge.measure import CLOSELY
from sdrsac_cli.registration.judge.model import Model
from sdrsac_cli.registration.judge.table import Columns

CHANGE = 0.15  # of a confidence: a step that moves one by more has changed the outcome


class Outcome(NamedTuple):
    status: str = "failed"
    cause: str = "no_fit"
    confidence: float = 0.0
    is_right: bool = False  # never, for a pair that the data cannot decide
    is_near: bool = False
    steps: tuple[str, ...] = ()  # that were run


def replay(entry: Entry, model: Model, without: frozenset[str] = frozenset()) -> Outcome:
    """`without` some families of evidence, or rows of the plan."""
    judge, found, decision = Judge(model, entry.settings), Findings(), None
    run: set[int] = set()
    for each, new in _with_new_steps(entry):
        steps = {number: each.found.steps[number] for number in new}
        steps = {number: step for number, step in steps.items() if step.name not in without}
        if (leader := each.found.steps[-1].leader) is None:
            if judge.is_final(found, decision):
                break
            chosen = [k for k, step in steps.items() if judge.is_worth_searching(step.name, found, decision)]
        elif decision and leader.step in run:
            names = judge.worthwhile_variants([step.name for step in steps.values()], found, decision)
            chosen = [number for number, step in steps.items() if step.name in names]
        else:
            continue
        if chosen:
            run.update(chosen)
            found, rows = _as_run(each, run)
            decision = _weighed(judge, found, each, rows, without)
    steps = tuple(step.name for step in found.steps)
    if decision is None or decision.answer is None:
        return Outcome(*decision.outcome[:2], steps=steps) if decision else Outcome(steps=steps)
    row, is_decidable = rows[decision.answer], not entry.is_undecidable
    labels = bool(entry.right[row] and is_decidable), bool(entry.near[row] or entry.as_good[row])
    return Outcome(*decision.outcome[:2], decision.confidence, *labels, steps)


def steps_taken(entry: Entry, model: Model) -> Iterator[tuple[Columns, list[bool]]]:
    """For the steps of each round that the product would ask about: their prospects, and if they mattered."""
    judge, found, before, is_over = Judge(model, entry.settings), Findings(), None, False
    for each, new in _with_new_steps(entry):
        is_search = each.found.steps[-1].leader is None
        if is_over := is_over or (is_search and judge.is_final(found, before)):
            return
        every = np.arange(len(each.found.candidates))
        after = _weighed(judge, each.found, each, every)
        if before and after and (found.searches or not is_search):
            changed = [_has_changed(before, after, every[: len(found.candidates)])]
            if not is_search:  # each variant by what would be lost without it
                kept = [np.flatnonzero([one.step != k for one in each.found.candidates]) for k in new]
                changed = [
                    len(rows) < len(every) and _matters(judge, each, after, rows, changed[0]) for rows in kept
                ]
            yield prospects([each.found.steps[k].name for k in new], found, before), changed
        found, before = each.found, after


def _matters(judge: Judge, each: Round, whole: Decision, rows: np.ndarray, has_changed: bool) -> bool:
    """Two variants may find poses that would each have been enough, so a notable share counts too."""
    is_own = ~np.isin(np.arange(len(whole.confidences)), rows)
    if whole.odds.shares[is_own].sum() < CHANGE / 5:
        return False
    is_other = whole.odds.same[np.ix_(is_own, rows)].max(axis=1) < 0.5
    if has_changed and (whole.odds.shares[is_own] * is_other).sum() > CHANGE / 3:
        return True
    return _has_changed(_weighed(judge, each.found, each, rows), whole, rows)


def _has_changed(part: Decision, whole: Decision, rows: np.ndarray) -> bool:
    """Whether a decision among some `rows` differs from that among all."""
    faults = whole.table.faults
    expected = (whole.odds.same * (faults == faults[:, None]))[:, rows] @ part.odds.shares
    blame = max(abs(whole.share_of(fault) - part.share_of(fault)) for fault in CAUSES)
    return (
        part.outcome.status != whole.outcome.status == "aligned"
        or max(np.abs(whole.confidences - expected).max(), blame) > CHANGE
    )


def _with_new_steps(entry: Entry) -> Iterator[tuple[Round, range]]:
    done = 0
    for each in entry.rounds:
        yield each, range(done, done := len(each.found.steps))


def _as_run(each: Round, run: set[int]) -> tuple[Findings, np.ndarray]:
    """The findings of only some steps, and the rows of their candidates."""
    rows = np.flatnonzero([candidate.step in run for candidate in each.found.candidates])
    steps = tuple(step for number, step in enumerate(each.found.steps) if number in run or not number)
    return each.found._replace(steps=steps), rows


def _weighed(
    judge: Judge, found: Findings, each: Round, rows: np.ndarray, without: frozenset[str] = frozenset()
) -> Decision | None:
    def look(contenders: np.ndarray) -> Columns:
        return (
            each.table(True, without | (each.families.keys() - CLOSELY.keys())).of(rows[contenders]).columns
        )

    return judge.weigh(found, each.table(False, without).of(rows), look) if len(rows) else None
