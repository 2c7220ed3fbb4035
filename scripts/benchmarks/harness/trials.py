"""Running methods on problems with known answers, and the JSON Lines file that keeps each trial."""

import argparse
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harness.clouds import inliers
from harness.command import positive, progress
from harness.methods import Method, Problem, Runner
from harness.suites import Truth, judge
from sdrsac_cli.errors import ConfigError, InputError

Trial = dict[str, Any]


@dataclass(frozen=True)
class Case:
    suite: str
    group: str
    id: str
    number: int  # a method that takes every k-th case takes those where k divides this
    problem: Problem
    truth: Truth | None
    epsilon: float


def add_method_options(
    parser: argparse.ArgumentParser, known: Mapping[str, Method], default: Iterable[str]
) -> None:
    parser.add_argument(
        "--methods",
        default=",".join(default),
        metavar="NAME[:K],...",
        help=f"of {', '.join(known)}; NAME:K takes only every K-th case (%(default)s)",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="save each trial as a JSON line")


def choose_methods(text: str, known: Mapping[str, Method]) -> list[tuple[Method, int]]:
    """'default,paper:10' gives each method with the stride at which it takes cases."""
    chosen = {}
    for word in text.split(","):
        name, _, stride = word.strip().partition(":")
        try:
            chosen[name] = known[name], positive(stride or "1")
        except (KeyError, ValueError, argparse.ArgumentTypeError):
            raise ConfigError(f"--methods: {word!r} is not NAME or NAME:K of {', '.join(known)}") from None
    return list(chosen.values())


def run_trials(cases: Iterable[Case], methods: list[tuple[Method, int]], output: Path | None) -> list[Trial]:
    """The methods take turns on each case, so a machine whose speed drifts treats them alike."""
    trials = []
    with ExitStack() as stack:
        file = stack.enter_context(open(output, "w", encoding="utf-8")) if output else None
        runners = [(stack.enter_context(closing(Runner(method))), stride) for method, stride in methods]
        for case in cases:
            for trial in _try_case(case, [runner for runner, stride in runners if case.number % stride == 0]):
                trials.append(trial)
                if file:
                    print(json.dumps(trial), file=file, flush=True)
                outcome = trial.get("error") or ("right" if trial["right"] else "not right")
                progress(f"{case.suite}: {case.id}: {trial['method']}: {outcome}")
    return trials


def _try_case(case: Case, runners: list[Runner]) -> Iterator[Trial]:
    def consensus(pose: Any) -> int:
        if pose is None:
            return 0
        return int(inliers(case.problem.source, case.problem.target, np.array(pose), case.epsilon).sum())

    shared = {
        "suite": case.suite,
        "group": case.group,
        "id": case.id,
        "voxel": case.problem.voxel,
        "epsilon": case.epsilon,
        "has_truth": case.truth is not None,
        "true_consensus": consensus(case.truth.pose) if case.truth else None,
    }
    for runner in runners:
        outcome = runner.run(case.problem)
        pose = outcome["transform"]
        measured = judge(case.truth, pose) | {"consensus": consensus(pose)}
        yield shared | {"method": runner.method.label} | measured | outcome


def read_trials(paths: Iterable[Path]) -> list[Trial]:
    """Where a method met a pair more than once, the last trial counts."""
    latest = {}
    for path in paths:
        for number, line in enumerate(path.read_bytes().splitlines(), 1):
            try:
                trial = json.loads(line)
                latest[trial["suite"], trial["id"], trial["method"]] = trial
            except (ValueError, KeyError, TypeError):
                raise InputError(f"{path}, line {number}: is not a trial saved by a benchmark") from None
    return list(latest.values())
