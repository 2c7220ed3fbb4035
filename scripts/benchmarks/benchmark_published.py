"""Repeat the published synthetic experiments on any cloud, and plot them.

    python scripts/benchmarks/benchmark_published.py bunny.ply --plot published.png --trials 5

10,000 of the cloud's points go onto a randomly moved, noisy copy with some points removed. The noise σ and
ε are both 4 % of the diagonal, as 0.01 is of the Stanford bunny's. Three sweeps each vary one thing from
30 % removed, N = 16 and m = 4. A pose is right within 5° and 3 % of the diagonal.
"""

from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

import numpy as np
from harness.clouds import Array, diagonal, moved, random_pose, read_finite, subsample
from harness.command import length, markdown, parser_for, positive, run
from harness.methods import PEERS, SDRSAC, Method, Problem
from harness.suites import Truth
from harness.trials import Case, Trial, add_method_options, choose_methods, run_trials
from tables import Cells, by_method, figure, share, split, values

from sdrsac_cli.io.safe import atomic_path, check_outputs
from sdrsac_cli.runtime.extras import require

METHODS: dict[str, Method] = {**SDRSAC, **PEERS}
PUBLISHED_NOISE = 0.04  # σ = 0.01 on a bunny whose diagonal is 0.25
MAX_DEG, MAX_SHIFT = 5.0, 0.03  # of the diagonal
BASE = {"removed": 30, "n_sample": 16, "m": 4}
SWEEPS = {"removed": range(10, 51, 10), "n_sample": range(8, 19, 2), "m": range(3, 8)}
AXES = {"removed": "points removed (%)", "n_sample": "N", "m": "m"}
PANELS = [  # label, field of a trial, average, scale
    ("recall", "right", mean, "linear"),
    ("median rotation error (°)", "degrees", median, "log"),
    ("mean consensus", "consensus", mean, "linear"),
    ("median seconds", "seconds", median, "log"),
]


def noisy_copy(points: Array, sigma: float, removed: float, rng: np.random.Generator) -> Array:
    kept = subsample(points, round(len(points) * (1 - removed)), rng)
    return kept + rng.normal(scale=sigma, size=kept.shape)


def sweep_cases(cloud: Array, sweeps: list[str], trials: int, noise: float, seed: int) -> Iterator[Case]:
    """Trial k has the same points and pose at every step of a sweep, so that only the swept value varies."""
    size = diagonal(cloud)
    epsilon = PUBLISHED_NOISE * size
    steps = [(sweep, value) for sweep in sweeps for value in SWEEPS[sweep]]
    for number in range(trials):
        for sweep, value in steps:
            rng = np.random.default_rng([seed, number])
            source, pose = subsample(cloud, 10_000, rng), random_pose(rng, size)
            chosen = BASE | {sweep: value}
            target = moved(noisy_copy(source, noise * size, chosen.pop("removed") / 100, rng), pose)
            problem = Problem(
                source, target, epsilon, settings={**chosen, "epsilon": epsilon, "seed": number}
            )
            truth = Truth(pose, source.mean(axis=0), MAX_DEG, MAX_SHIFT * size)
            yield Case(sweep, str(value), f"{value}, trial {number}", number, problem, truth, epsilon)


def figures(trials: list[Trial]) -> Cells:
    return {
        "recall": share([trial["right"] for trial in trials]),
        "rotation error, all poses": figure(trials, "degrees", "{:.2f}°"),
        "consensus": figure(trials, "consensus", "{:.0f}", mean),
        "true poses' consensus": figure(trials, "true_consensus", "{:.0f}", mean),
        "seconds": figure(trials, "seconds"),
    }


def sweep_table(sweep: str, trials: list[Trial]) -> str:
    steps = split(trials, "group").items()
    return markdown([{AXES[sweep]: value} | row for value, part in steps for row in by_method(part, figures)])


def plot(path: Path, trials: list[Trial]) -> None:
    from matplotlib.figure import Figure

    sweeps = split(trials, "suite")
    sheet = Figure(figsize=(1 + 3.2 * len(sweeps), 9), layout="constrained")
    grid = sheet.subplots(len(PANELS), len(sweeps), sharex="col", sharey="row", squeeze=False)
    for column, (sweep, swept) in zip(grid.T, sweeps.items(), strict=True):
        for axes, (label, key, average, scale) in zip(column, PANELS, strict=True):
            for method, part in split(swept, "method").items():
                steps = {int(value): values(step, key) for value, step in split(part, "group").items()}
                heights = [average(found) if found else np.nan for found in steps.values()]
                axes.plot(list(steps), heights, "o-", label=method)
            axes.set(xlabel=AXES[sweep], xticks=SWEEPS[sweep], ylabel=label, yscale=scale)
            axes.grid(alpha=0.3)
            axes.label_outer()
    grid[0, 0].set_ylim(-0.05, 1.05)
    sheet.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    with atomic_path(path) as temporary:
        sheet.savefig(
            temporary, dpi=100, format=path.suffix[1:] if path.suffix in (".svg", ".pdf") else "png"
        )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("cloud", type=Path)
    parser.add_argument("--plot", type=Path, metavar="FILE", help=".png, .svg or .pdf")
    parser.add_argument("--trials", type=positive, default=5, help="at each step of a sweep (%(default)s)")
    parser.add_argument("--sweeps", nargs="+", choices=SWEEPS, default=list(SWEEPS))
    parser.add_argument("--noise", type=length, default=PUBLISHED_NOISE, help="σ / diagonal (%(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    add_method_options(parser, METHODS, ["default", "paper"])
    options = parser.parse_args()
    methods = choose_methods(options.methods, METHODS)
    check_outputs([options.output, options.plot], [options.cloud])
    if options.plot:
        require("matplotlib", "benchmark", "--plot")

    cases = sweep_cases(
        read_finite(options.cloud), options.sweeps, options.trials, options.noise, options.seed
    )
    trials = run_trials(cases, methods, options.output)
    print("\n\n".join(sweep_table(sweep, part) for sweep, part in split(trials, "suite").items()))
    if options.plot:
        plot(options.plot, trials)


if __name__ == "__main__":
    run(main)
