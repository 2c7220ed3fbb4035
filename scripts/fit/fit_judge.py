"""Fit every weight of the judge, and tell how it does on sites that were left out.

    python scripts/fit/fit_judge.py STORE --data DATA -o sdrsac_cli/registration/judge/weights.json

A round registers the real pairs, and newly altered and generated ones. Each gets the weights of its fold,
which its site had no part in. The round keeps what the judge was shown, and fits again. So its tables are of
left-out sites, and the judge learns from the pools that its own decisions lead to. The first round of a new
STORE starts from the weights in use, so its tables are not. `--rounds 0` fits to what STORE holds, and
`--no-fit` only registers.
"""

import argparse
import functools
import json
import multiprocessing
import pickle
import random
import re
import shutil
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))

import models  # noqa: E402
from ablation import proposer_table  # noqa: E402
from folds import FOLDS, assign, fold_of, is_left_out  # noqa: E402
from outcomes import calibration_table, served_table  # noqa: E402
from pairs import Recipe, recipes  # noqa: E402
from trials import Trial, run_trial  # noqa: E402

from sdrsac_cli.registration.judge.model import Model, load_model, load_weights  # noqa: E402
from sdrsac_cli.runtime.threads import usable_cores  # noqa: E402

ALL_SITES = "all.json"
KEPT_ROUNDS = 2  # of each real pair, that a fit learns from; the others are new in every round


def rounds_in(store: Path) -> list[Path]:
    return sorted(store.glob("round*.pickle"))


def fold_file(store: Path, site: str, folds: dict[str, int]) -> Path:
    return store / f"fold{fold_of(site, folds)}.json"


def register_all(chosen: list[Recipe], folds: dict[str, int], store: Path, jobs: int) -> list[Trial]:
    work = [(recipe, fold_file(store, recipe.site, folds)) for recipe in chosen]
    random.Random(0).shuffle(work)  # so that a round which is cut short is still a fair sample
    trials = []
    path = store / f"round{len(rounds_in(store)):02}.pickle"
    with multiprocessing.Pool(jobs) as workers, open(path, "wb") as file:
        for trial in workers.imap_unordered(_try, work):
            pickle.dump(trial, file)
            file.flush()
            trials.append(trial)
    return trials


def stored_trials(store: Path) -> list[Trial]:
    """The latest of each pair. The store is trusted: it holds pickles."""
    found: dict[tuple[str, str], list[Trial]] = {}
    for path in rounds_in(store):
        with open(path, "rb") as file:
            while file.peek(1):
                trial = pickle.load(file)
                found.setdefault((trial.suite, trial.id), []).append(trial)
    return [trial for key in sorted(found) for trial in found[key][-KEPT_ROUNDS:]]


def fit_all(trials: list[Trial], folds: dict[str, int], store: Path, jobs: int) -> None:
    """Writes to the store the weights of all sites, and then those of each fold."""
    parts = {store / ALL_SITES: trials}
    for fold in range(FOLDS):
        parts[store / f"fold{fold}.json"] = [
            each for each in trials if not is_left_out(each.site, fold, folds)
        ]
    with multiprocessing.Pool(jobs) as workers:
        for path, weights in zip(parts, workers.imap(models.fit, parts.values()), strict=True):
            weights = {"score": load_weights()["score"]} | weights
            path.write_text(json.dumps(weights, separators=(",", ":")) + "\n")
    _model.cache_clear()


def _try(work: tuple[Recipe, Path]) -> Trial:
    return run_trial(work[0], _model(work[1]))


@functools.cache
def _model(path: Path) -> Model:
    return Model(json.loads(path.read_text())) if path.exists() else load_model()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("store", type=Path, help="a folder for the trials and the folds' weights")
    parser.add_argument("--data", type=Path, help="the folder of the real suites")
    parser.add_argument("-o", "--output", type=Path, help="the file of weights to write")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument(
        "--origins", nargs="+", default=["real", "augmented", "generated"], help="to register"
    )
    parser.add_argument(
        "--only", default="", metavar="PATTERN", help="register the pairs whose ids hold this"
    )
    parser.add_argument("--no-fit", action="store_true")
    parser.add_argument("--jobs", type=int, default=usable_cores())
    given = parser.parse_args()
    given.store.mkdir(parents=True, exist_ok=True)
    folds = assign(recipes(given.data))
    for _ in range(max(given.rounds, 1)):
        if given.rounds:
            every = recipes(given.data, draw=len(rounds_in(given.store)))
            chosen = [
                each for each in every if each.origin in given.origins and re.search(given.only, each.id)
            ]
            trials = register_all(chosen, folds, given.store, given.jobs)
            print(
                served_table(trials),
                calibration_table(trials),
                proposer_table(trials, lambda trial: _model(fold_file(given.store, trial.site, folds))),
                sep="\n\n",
                flush=True,
            )
        if not given.no_fit:
            fit_all(stored_trials(given.store), folds, given.store, given.jobs)
    if given.output and not given.no_fit:
        shutil.copyfile(given.store / ALL_SITES, given.output)


if __name__ == "__main__":
    main()
