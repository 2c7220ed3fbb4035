"""sdrsac beside Open3D and KISS-Matcher. Their settings are in peers.py and harness/voxels.yaml."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import mean

from field.catalogue import SUITES as GENERATED
from field.catalogue import make_job
from harness.cells import figure, ranked
from harness.methods import METHODS, Problem
from harness.plan import Plan, Row, Tables
from harness.suites import read_suite
from harness.tallies import Trial, counts, middle, saved, split, values
from harness.trials import Case, derived_voxel, listed_cases, run_trials

from sdrsac_cli.errors import ConfigError

SUITES = ("indoor", "low_overlap", "objects", "lidar", "depth_frames", "stress", "overlapping")
# Each method, and the stride at which it takes pairs. The first is set against the others.
STRIDES = {"default": 1, "kiss-thin": 1, "ransac": 3, "kiss": 18, "fgr": 18, "icp": 18, "paper": 54}
AIRBORNE_EVERY, SPARSE_SEEDS = 2, 3
ERROR, CONSENSUS, RATIO = "rotation error, °", "consensus, %", "time ratio"


def tables(plan: Plan) -> Tables:
    def listed(suite: str, every: int = 1) -> Sequence:
        folder = plan.projects if suite == "overlapping" else plan.data
        return plan.share(read_suite(folder / f"{suite}.csv"), every) if plan.takes(suite) else []

    def all_trials() -> Iterator[Trial]:
        strides = {METHODS[name]: stride for name, stride in STRIDES.items()}
        yield from run_trials(listed_cases({suite: listed(suite) for suite in SUITES}), strides)
        forests = listed_cases({"airborne": listed("airborne", AIRBORNE_EVERY)})
        sparse = plan.share([*_sparse_cases()]) if plan.takes("sparse") else []
        # Open3D's RANSAC is too slow on forests.
        yield from run_trials([*forests, *sparse], {METHODS["default"]: 1, METHODS["kiss-thin"]: 1})

    trials = saved(all_trials(), plan.output / "other_tools.jsonl")
    default, kiss, ransac, *others = (METHODS[name].label for name in STRIDES)
    duels = [{"method": name} | row for name in others if (row := duel(trials, default, name))]
    return {
        "kiss": _without(by_suite(trials, default, kiss), CONSENSUS),
        "ransac": _without(by_suite(trials, default, ransac), RATIO),
        "other_methods": _without(duels, ERROR, CONSENSUS, RATIO),
    }


def own_tables(lists: list[Path], names: list[str], voxel: float | None, every: int, output: Path) -> Tables:
    """Of a user's pair lists."""
    if unknown := set(names) - METHODS.keys():
        raise ConfigError(f"--methods: {', '.join(sorted(unknown))} is not of {', '.join(METHODS)}")
    suites = {path.stem: read_suite(path)[::every] for path in lists}
    if len(suites) < len(lists):
        raise ConfigError("--pairs: two of the lists have the same name, so their results would mix")
    strides = {METHODS[name]: 1 for name in names}
    trials = saved(run_trials(listed_cases(suites, voxel), strides), output / "pairs.jsonl")
    first, *others = (method.label for method in strides)
    verdicts = [
        {"suite": suite, "method": method} | counts(own) | {"seconds": figure(middle(own, "seconds"))}
        for suite, part in split(trials, "suite").items()
        for method, own in split(part, "method").items()
    ]
    return {"verdicts": verdicts} | {
        f"{first}, then {name}": by_suite(trials, first, name) for name in others
    }


def by_suite(trials: list[Trial], first: str, second: str) -> list[Row]:
    parts = split(trials, "suite").items()
    return [{"suite": suite} | row for suite, part in parts if (row := duel(part, first, second))]


def duel(trials: list[Trial], first: str, second: str) -> Row:
    """On the pairs that both took. Errors are of those that both got right, so neither pays for hard ones."""
    own, other = (
        {(t["suite"], t["id"]): t for t in trials if t["method"] == name} for name in (first, second)
    )
    if not (common := [key for key in own if key in other]):
        return {}
    sides = [[side[key] for key in common] for side in (own, other)]
    both_right = [key for key in common if own[key]["right"] and other[key]["right"]]
    errors = [middle([side[key] for key in both_right], "degrees") for side in (own, other)]
    seconds, true = [middle(side, "seconds") for side in sides], values(sides[0], "true_consensus")
    consensus = ranked([mean(values(side, "consensus")) for side in sides], max)
    return {
        "pairs": len(common),
        "right": ", ".join(ranked([sum(values(side, "right")) for side in sides], max)),
        ERROR: ", ".join(ranked(errors, min, 2)),
        CONSENSUS: f"{', '.join(consensus)} ({figure(mean(true) if true else None)})",
        "seconds": ", ".join(ranked(seconds, min, 2)),
        RATIO: f"{seconds[0] / seconds[1]:.2f}" if all(seconds) else "–",
    }


def _without(rows: list[Row], *columns: str) -> list[Row]:
    return [{key: cell for key, cell in row.items() if key not in columns} for row in rows]


def _sparse_cases() -> Iterator[Case]:
    for name in GENERATED["sparse"]:
        for seed in range(SPARSE_SEEDS):
            job = make_job(name, seed)
            problem = Problem(job.source, job.target, derived_voxel(job.source, job.target))
            yield Case("sparse", name, f"{name}_{seed}", 0, problem, job.truth)
