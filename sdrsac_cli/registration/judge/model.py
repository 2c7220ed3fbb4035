"""From evidence to probabilities. scripts/fit/ writes every weight.

Each pose gets a logit, from boosted trees, and "none of them" has a logit of 0.
A softmax turns those into shares. A pose's confidence is its own share plus those of the poses that are
the same answer, which is fitted too.
"""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdrsac_cli.registration.judge.trees import Columns, Trees

WEIGHTS, SCORE = (Path(__file__).with_name(name) for name in ("weights.npz", "score.json"))

# Measurements that are also taken against the best of the other answers.
LEADS = (  # by difference; each with its most, which an unopposed pose gets
    dict.fromkeys(("coarse_score", "closer_score", "beyond_chance", "sharpness_sigmas"), 30.0)
    | dict.fromkeys(("on", "agreeing", "parallel", "residuals_under_0.15", "mingled", "mingled_closely"), 1.0)
    | dict.fromkeys(("upheld", "upheld_closely", "upheld_of_all", "matched_share"), 1.0)
    | dict.fromkeys(("relief", "intensity", "fine_image", "worst_quarter"), 1.0)
)
FAULTS = (
    "differing",
    "violations",
    "violations_of_hold",
    "passed",
    "behind",
    "residual",
    "misfit",
    "usual_gap",
)  # of which less is better
RATIOS = (  # by ratio; each with what is next to nothing
    dict.fromkeys(("agreeing_count", "voted_count", "beyond_chance", "paired", "matched"), 1.0)
    | dict.fromkeys(("relief_sigmas", "intensity_sigmas", "fine_image_sigmas", "coarse_image_sigmas"), 1.0)
    | dict.fromkeys(("on_smaller", "grip", *FAULTS), 0.005)
)
NEAR = 4.0  # voxels RMS: as far as a part of a scene may have moved
FREE_SPACE = ("violations", "violations_deep", "violations_least", "violations_of_hold")
DUELS = {"wins": "duel", "close_wins": "close_duel", "dense_wins": "dense_duel"}
OF_BOTH = (
    "noise",
    "smooth",
    "residual",
    "flat",
    "misfit",
    "min_eigenvalue",
    "fine_image",
    "agreeing",
    "scaled",
    "points",
)


class Odds(NamedTuple):
    shares: np.ndarray  # that each pose is the right one
    same: np.ndarray  # that the row's pose is right, if the column's is
    inputs: Columns  # that the shares came from


class Model:
    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        """The arrays of each sum of trees are named like "same.leaves"."""
        self._examples = dict(zip(weights.get("steps", ()), weights.get("examples", ()), strict=True))
        self._trees = {
            name: Trees(
                {key.partition(".")[2]: weights[key] for key in weights if key.startswith(f"{name}.")}
            )
            for name in {key.partition(".")[0] for key in weights if "." in key}
        }

    def odds(self, columns: Columns) -> Odds:
        same = same_answers(self._trees["same"](likeness(columns)))
        inputs = with_rivals(columns, same)
        return Odds(softmax(self._trees["logit"](inputs)), same, inputs)

    def examples(self, step: str) -> int:
        """How often it changed an outcome in the fit."""
        return self._examples.get(step, 0)

    def worth(self, prospects: Columns) -> np.ndarray:
        """The chance that each of some steps changes the outcome. It is fitted last, and until then is 1."""
        if "worth" not in self._trees:
            return np.ones(len(prospects["repeats"]))
        return 1 / (1 + np.exp(-self._trees["worth"](prospects)))


@functools.cache
def load_model() -> Model:
    with np.load(WEIGHTS) as weights:
        return Model(weights)


@functools.cache
def load_score() -> dict[str, float]:
    return json.loads(SCORE.read_text())


def softmax(logits: np.ndarray) -> np.ndarray:
    odds = np.exp(logits - (top := max(logits.max(), 0)))
    return odds / (odds.sum() + np.exp(-top))


def same_answers(log_odds: np.ndarray) -> np.ndarray:
    return np.maximum(1 / (1 + np.exp(-log_odds)), np.eye(len(log_odds)))


def likeness(columns: Columns) -> Columns:
    """What tells whether two poses are one answer."""
    found: Columns = {
        name: columns[name] for name in ("apart", "turn", "growth", "across") if name in columns
    }
    found |= {name: np.fmin(columns[name], columns[name][:, None]) for name in OF_BOTH if name in columns}
    found["perturbed"] = np.maximum(columns["perturbed"], columns["perturbed"][:, None])
    if "wins" in columns:  # each is right where the other is wrong
        counts = np.minimum(columns["agreeing_count"], columns["agreeing_count"][:, None]) + 10
        found["contested"] = np.minimum(columns["wins"], columns["wins"].T) / counts
        found["outdone"] = columns["wins"].T / counts
    if "dense_wins" in columns:
        found["densely_outdone"] = columns["dense_wins"].T
    if "cell" in columns:  # images show a shift that is far under a voxel
        found["apart_in_cells"] = found["apart"] / np.fmin(columns["cell"], columns["cell"][:, None])
        quarters = np.array([columns[f"quarter_{k}"] for k in range(4)])
        gains = (quarters[:, :, None] - quarters[:, None]).max(axis=0)
        found["quarters_contested"], found["quarters_outdone"] = np.minimum(gains, gains.T), gains.T
    if "across" in found and "residual" in found:
        found["across_in_residuals"] = found["across"] / (found["residual"] + 1e-4)
    return found


def with_rivals(columns: Columns, same: np.ndarray) -> Columns:
    """Each pose's own evidence, and how it stands against the strongest of the other answers."""
    own = {name: values for name, values in columns.items() if values.ndim == 1}
    is_other = (np.maximum(same, same.T) < 0.5) | (own["faulty"] != own["faulty"][:, None])
    is_rival = is_other & ((own["faulty"] == 0) | (own["faulty"][:, None] > 0))

    def against_best(table: np.ndarray, unopposed: float | np.ndarray) -> np.ndarray:
        """The least of each row's values against its rivals."""
        least = np.fmin.reduce(np.where(is_rival, table, np.nan), axis=-1)
        return np.where(np.isnan(table.diagonal(0, -2, -1)), np.nan, np.fmin(least, unopposed))

    found = {
        name: values
        for name, values in own.items()
        if not name.startswith(("quarter_", "consensus", "given"))
    }
    if "coinciding" in own:  # one scan was made from the other, so its noise matches as well as any feature
        found["copied"] = np.full(len(same), np.fmax.reduce(own["coinciding"]))
    if "violations" in own and "stations_within" in own:
        is_sure = own["stations_within"] == 2
        found |= {f"{name}_within": np.where(is_sure, own[name], np.nan) for name in FREE_SPACE}
    names, values, most = _stacked(own, LEADS)
    leads = against_best(values[:, :, None] - values[:, None], most)
    found |= {f"{name}_lead": row for name, row in zip(names, leads, strict=True)}
    names, values, least = _stacked(own, RATIOS)
    logs = np.log(np.maximum(values, 0) + least)
    logs[[name in FAULTS for name in names]] *= -1
    ratios = against_best(logs[:, :, None] - logs[:, None], 3.0)
    found |= {f"{name}_ratio": row for name, row in zip(names, ratios, strict=True)}
    if "misfit" in own:  # only their relief tells nearly flat points from their mirror image
        logs = np.log(own["misfit"])
        table = np.where(
            is_other & (own["paired"] >= own["paired"][:, None] - 1), logs - logs[:, None], np.inf
        )
        found["closer_fit"] = np.fmin(
            np.fmin.reduce(table, axis=1) * np.sqrt(np.maximum(own["paired"] - 2.5, 0.1)), 20
        )
    for name in DUELS.keys() & columns.keys():
        wins, counts, duel = columns[name], own["agreeing_count"], DUELS[name]
        is_strong = ~(counts <= 0.5 * counts[:, None])
        sigmas, ratios = (wins - wins.T) / np.sqrt(wins + wins.T + 1), np.log((wins + 2) / (wins.T + 2))
        strong = against_best(np.where(is_strong, [sigmas, ratios], np.inf), np.array([[15.0], [4.0]]))
        found[f"{duel}_with_strong"], found[f"{duel}_ratio"] = strong
        found[duel] = against_best(sigmas, 15.0)
        found[f"{duel}_losses"] = -against_best(-wins.T / (counts[:, None] + 5), 0.0)
    return found | _against_near_poses(columns)


def _against_near_poses(columns: Columns) -> Columns:
    """Whether parts of the scene follow other poses, even ones so near that they pass for the same answer."""
    found: Columns = {}
    is_near = (columns["apart"] < NEAR) & (columns["faulty"] == 0)
    np.fill_diagonal(is_near, True)
    if "cell" in columns:
        quarters = np.array([columns[f"quarter_{k}"] for k in range(4)]).clip(0)
        best = np.fmax.reduce(np.where(is_near, quarters[:, None], np.nan), axis=-1)
        lacking = np.sort((best - quarters) / (best.mean(axis=0) + 0.05), axis=0)
        found |= {f"quarter_lacking_{rank}": values for rank, values in enumerate(lacking)}
        found["quarters_lacking"] = lacking.mean(axis=0)
    if "wins" in columns:
        wins, counts = columns["wins"], columns["agreeing_count"][:, None] + 10
        found["torn"] = np.fmax.reduce(is_near * np.minimum(wins, wins.T) / counts, axis=1)
        found["torn_evenly"] = np.fmax.reduce(is_near * wins.T / (wins + 0.2 * counts), axis=1)
    return found


def _stacked(own: Columns, numbers: dict[str, float]) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The names that were measured, a row of values for each, and a column of their `numbers`."""
    names = [name for name in numbers if name in own]
    values = np.reshape([own[name] for name in names], (len(names), len(own["faulty"])))
    return names, values, np.array([numbers[name] for name in names])[:, None]
