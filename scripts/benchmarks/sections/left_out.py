"""Every real pair and the generated suites, each under the weights that were fitted without its site.

The pairs are the corpus's own recipes, and go through `sdrsac_cli.register`. A trial's seconds are processor
time, with reading.
"""

import logging
import multiprocessing
import pickle
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path
from unittest import mock

import numpy as np
from harness.plan import ROOT, Plan, Row, Tables
from harness.tallies import Trial, counts, saved
from threadpoolctl import threadpool_limits

import sdrsac_cli
from sdrsac_cli.errors import ConfigError, InputError, SdrsacError
from sdrsac_cli.registration.judge.model import WEIGHTS, Model
from sdrsac_cli.runtime.threads import usable_cores

sys.path.append(str(ROOT / "scripts" / "fit"))

from folds import Folds, fold_of  # noqa: E402
from pairs import Recipe, is_as_good, is_right, recipes  # noqa: E402

BINS = (0, 0.1, 0.5, 0.9, 0.99, 1.001)
SUITES = {
    name: name
    for name in (
        *("indoor", "low_overlap", "objects", "lidar", "stress", "airborne", "in_scene", "unrelated"),
        *("depth_frames", "two_epochs", "wide_lidar", "crops", "sweeps", "stems", "models"),
        *("photogrammetry", "symmetric", "strangers", "more_scans"),
    )
}
PROJECTS = {
    "overlapping": "overlapping",
    "any_two": "any_two",
    "overlapping_shifted": "overlapping, shifted",
    "any_two_shifted": "any_two, shifted",
    "windows": "windows",
    "parts": "parts",
    "plain": "plain",
}
GENERATED = {"fine": "fine"} | {
    f"field_{name}": name for name in ("painted", "sparse", "large", "meshes", "scaled", "traps")
}
HEADLINE = {
    "Rooms": ["indoor"],
    "Rooms, 10 to 30 % overlap": ["low_overlap"],
    "Objects": ["objects"],
    "LiDAR": ["lidar"],
    "Airborne, mostly forest": ["airborne"],
    "Raw depth frames": ["depth_frames"],
    "Two surveys of a beach": ["two_epochs"],
    "2D sweeps and maps": ["sweeps"],
    "Stems and other landmarks": ["stems"],
    "Small noisy crops": ["crops"],
    "A model in a scene": ["models"],
    "Photogrammetry, with `--scale`": ["photogrammetry"],
    "Symmetric or nearly symmetric shapes": ["symmetric"],
    "Scans that do not belong together": ["unrelated", "strangers"],
    "**All suites, with those not shown**": [*SUITES],
    "Stations of a project that overlap": ["overlapping"],
    "Any two stations of a project; most share little or nothing": ["any_two"],
    "A depth camera's view of a part, against its CAD model": ["parts"],
}

_models: list[Model] = []  # of a worker, by fold


def tables(plan: Plan) -> Tables:
    known = [*SUITES, *PROJECTS, *GENERATED]
    if unknown := set(plan.suites) - set(known):
        raise ConfigError(f"--suites: {', '.join(sorted(unknown))} is not of {', '.join(known)}")
    folds, weights = read_folds(plan.store)
    every = recipes(plan.data, plan.projects)
    chosen = [
        recipe
        for suite in filter(plan.takes, known)
        for recipe in plan.share([recipe for recipe in every if recipe.suite == suite])
    ]
    if strange := {recipe.site for recipe in chosen} - folds.keys():
        raise InputError(f"{plan.store}: no fold left out {', '.join(sorted(strange))}")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(usable_cores(), context, _start_worker, (weights,)) as workers:
        trials = workers.map(_try, chosen, [fold_of(recipe, folds) for recipe in chosen])
        return tables_of(saved(trials, plan.output / "left_out.jsonl"))


def read_folds(store: Path) -> tuple[Folds, list[dict[str, np.ndarray]]]:
    """The last weights are of all sites. Only if those are shipped do the folds speak for the product."""
    folds, weights = pickle.loads((store / "folds.pickle").read_bytes())
    own = weights[-1] if weights else {}
    with np.load(WEIGHTS) as shipped:
        if own.keys() != set(shipped) or not all(np.array_equal(own[key], shipped[key]) for key in own):
            raise InputError(f"{store}: is not the store that the shipped weights were fitted from")
    return folds, weights


def tables_of(trials: list[Trial]) -> Tables:
    def rows(heading: str, groups: dict[str, list[str]]) -> list[Row]:
        parts = {name: [each for each in trials if each["suite"] in own] for name, own in groups.items()}
        return [{heading: name} | counts(part) for name, part in parts.items() if part]

    def each_alone(labels: dict[str, str]) -> dict[str, list[str]]:
        return {label: [suite] for suite, label in labels.items()}

    headline = [{key: row[key] for key in row if key != "blunders"} for row in rows("scans", HEADLINE)]
    return {
        "headline": headline,
        "suites": rows("suite", each_alone(SUITES) | {"**all**": [*SUITES]}),
        "projects": rows("suite", each_alone(PROJECTS)),
        "generated": rows("suite", each_alone(GENERATED)),
        "calibration": [
            {"confidence": name} | _calibration(part)
            for name, suites in {"Real pairs": SUITES | PROJECTS, "fine": ["fine"]}.items()
            if (part := [trial for trial in trials if trial["suite"] in suites])
        ],
    }


def _calibration(trials: list[Trial]) -> Row:
    row: Row = {}
    for low, high in pairwise(BINS):
        right = [trial["right"] for trial in trials if low <= trial["confidence"] < high]
        row[f"{low:g} to {min(high, 1):g}"] = f"{sum(right)}/{len(right)}"
    return row


def _start_worker(weights: list[dict[str, np.ndarray]]) -> None:
    logging.getLogger("sdrsac_cli").setLevel(logging.ERROR)
    _models[:] = map(Model, weights)
    sdrsac_cli.register(ROOT / "examples/source.ply", ROOT / "examples/target.ply", threads=1)  # not timed
    threadpool_limits(1)


def _try(recipe: Recipe, fold: int) -> Trial:
    """A pair that the data cannot decide is never right, so it is wrong if it is `aligned` at all."""
    judged = mock.patch("sdrsac_cli.registration.register.load_model", return_value=_models[fold])
    with tempfile.TemporaryDirectory() as scratch, judged as load_model:
        case = recipe.make(Path(scratch))
        start = time.process_time()
        try:
            record = sdrsac_cli.register(
                case.source, case.target, matches=case.matches, init=case.init, threads=1, **case.settings
            )
            load_model.assert_called()
            answer = {key: record[key] for key in ("status", "cause", "confidence", "transform")}
            answer["stages"] = record["seconds"]
        except SdrsacError as error:
            answer = {"status": "error", "confidence": 0.0, "transform": None, "error": str(error)}
        seconds = time.process_time() - start
    pose = answer["transform"]
    return {
        "suite": recipe.suite,
        "id": recipe.id,
        "method": "sdrsac",
        "site": recipe.site,
        "has_truth": case.truth is not None and not case.is_undecidable,
        "right": is_right(case, pose) and not case.is_undecidable,
        "far": not (is_right(case, pose, 3) or case.is_undecidable and is_as_good(case, pose)),
        "seconds": seconds,
    } | answer
