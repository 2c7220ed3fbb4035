"""The published synthetic experiments on the Stanford bunny, and their plot.

10,000 of its points go onto a randomly moved, noisy copy with some points removed. The noise σ and ε are both
4 % of the diagonal. Three sweeps each vary one thing from 30 % removed, N = 16 and m = 4.
"""

from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

import numpy as np
from harness.cells import figure
from harness.clouds import Array, diagonal, moved, random_pose, read_finite, subsample
from harness.methods import METHODS, Problem
from harness.plan import Plan, Row, Tables
from harness.suites import Truth
from harness.tallies import Trial, middle, saved, split, values
from harness.trials import Case, run_trials
from matplotlib.figure import Figure

TRIALS = 3  # at each step of a sweep
PUBLISHED_NOISE = 0.04  # σ = 0.01 on a bunny whose diagonal is 0.25
MAX_DEG, MAX_SHIFT = 5.0, 0.03  # of the diagonal
BASE = {"removed": 30, "n_sample": 16, "m": 4}
SWEEPS = {"removed": range(10, 51, 10), "n_sample": range(8, 19, 2), "m": range(3, 8)}
AXES = {"removed": "points removed (%)", "n_sample": "N", "m": "m"}
PANELS = [  # label, field of a trial, average, scale
    ("share right", "right", mean, "linear"),
    ("median rotation error (°)", "degrees", median, "log"),
    ("mean consensus (%)", "consensus", mean, "linear"),
    ("median seconds", "seconds", median, "log"),
]


def tables(plan: Plan) -> Tables:
    cases = sweep_cases(read_finite(plan.data / "stanford_bunny" / "bun_zipper.ply"), plan)
    strides = {METHODS[name]: 1 for name in ("default", "paper", "ransac", "icp")}
    trials = saved(run_trials(cases, strides), plan.output / "paper.jsonl")
    plot(plan.pages / "docs" / "images" / "published.png", trials)
    return {"paper": [{"method": name} | _row(own) for name, own in split(trials, "method").items()]}


def sweep_cases(cloud: Array, plan: Plan) -> Iterator[Case]:
    """Trial k has the same points and pose at every step of a sweep, so that only the swept value varies."""
    size = diagonal(cloud)
    epsilon = PUBLISHED_NOISE * size
    steps = [(sweep, value) for sweep in SWEEPS for value in SWEEPS[sweep][:: max(1, plan.every // TRIALS)]]
    for number in range(plan.fewer(TRIALS)):
        for sweep, value in steps:
            rng = np.random.default_rng([0, number])
            source, pose = subsample(cloud, 10_000, rng), random_pose(rng, size)
            chosen = BASE | {sweep: value}
            kept = subsample(source, round(len(source) * (1 - chosen.pop("removed") / 100)), rng)
            target = moved(kept + rng.normal(scale=epsilon, size=kept.shape), pose)
            problem = Problem(source, target, epsilon, settings=chosen | {"epsilon": epsilon, "seed": number})
            truth = Truth(pose, source.mean(axis=0), MAX_DEG, MAX_SHIFT * size)
            yield Case(sweep, str(value), f"{value}, trial {number}", number, problem, truth)


def _row(trials: list[Trial]) -> Row:
    sweeps = split(trials, "suite")
    removed = sweeps["removed"]
    right = {name: f"{sum(values(part, 'right'))}/{len(part)}" for name, part in sweeps.items()}
    return {
        "right": right["removed"],
        "rotation error, °": figure(middle(removed, "degrees"), 2),
        "consensus, %": figure(mean(values(removed, "consensus"))),
        "seconds": figure(middle(removed, "seconds"), 2),
        "right as N varies": right["n_sample"],
        "as m varies": right["m"],
    }


def plot(path: Path, trials: list[Trial]) -> None:
    sweeps = split(trials, "suite")
    sheet = Figure(figsize=(1 + 3.2 * len(sweeps), 9), layout="constrained")
    grid = sheet.subplots(len(PANELS), len(sweeps), sharex="col", sharey="row", squeeze=False)
    for column, (sweep, swept) in zip(grid.T, sweeps.items(), strict=True):
        for axes, (label, key, average, scale) in zip(column, PANELS, strict=True):
            for method, part in split(swept, "method").items():
                steps = {int(value): values(step, key) for value, step in split(part, "group").items()}
                heights = [average(found) if found else np.nan for found in steps.values()]
                axes.plot(list(steps), heights, "o-", label=method.replace("`", ""))
            axes.set(xlabel=AXES[sweep], xticks=SWEEPS[sweep], ylabel=label, yscale=scale)
            axes.grid(alpha=0.3)
            axes.label_outer()
    grid[0, 0].set_ylim(-0.05, 1.05)
    sheet.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    sheet.savefig(path, dpi=100)
