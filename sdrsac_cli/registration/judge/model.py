"""From evidence to probabilities. scripts/fit/ writes every weight.

Each pose gets a merit, from trees and a small network alike, and "none of them" has a merit of 0.
A softmax turns those into shares. A pose's confidence is its own share plus those of the poses that are
the same answer, which is fitted too.
"""

import functools
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdrsac_cli.registration.judge.learners import Columns, Network, Trees

SAY = 1, 2  # of the trees and the network; the trees help on real scans, and err more on odd shapes

# Measurements that are also taken against the best of the other answers.
LEADS = (  # by difference; each with its most, which an unopposed pose gets
    dict.fromkeys(("coarse_score", "closer_score", "beyond_chance"), 30.0)
    | dict.fromkeys(("on", "agreeing", "parallel", "gaps_under_0.15", "mingled", "mingled_closely"), 1.0)
    | dict.fromkeys(("upheld", "upheld_closely", "upheld_of_all", "matched_share"), 1.0)
    | dict.fromkeys(("relief", "shade", "fine_image", "worst_quarter"), 1.0)
)
FAULTS = ("differing", "through", "behind", "residual", "misfit", "usual_gap")  # of which less is better
RATIOS = (  # by ratio; each with what is next to nothing
    dict.fromkeys(("agreeing_count", "voted_count", "beyond_chance", "paired", "matched"), 1.0)
    | dict.fromkeys(("relief_sigmas", "shade_sigmas", "fine_image_sigmas", "coarse_image_sigmas"), 1.0)
    | dict.fromkeys(("on_smaller", "grip", *FAULTS), 0.005)
)
OF_BOTH = (
    "noise",
    "smooth",
    "residual",
    "flat",
    "misfit",
    "loosest",
    "fine_image",
    "agreeing",
    "scaled",
    "points",
)


class Case(NamedTuple):
    """All that was measured of a pool. What does not apply is missing, or NaN."""

    poses: np.ndarray
    own: Columns  # a value for each pose
    between: Columns  # a table for each two
    searches: int  # that have been made
    proposers: tuple[str, ...] = ()  # of each pose, for the fit's tables; the model is blind to them


class Odds(NamedTuple):
    shares: np.ndarray  # that each pose is the right one
    same: np.ndarray  # that the row's pose is right, if the column's is


class Model:
    def __init__(self, weights: dict[str, Any]) -> None:
        self._same, self._merits = (
            Trees(weights["same"]),
            (Trees(weights["trees"]), Network(weights["network"])),
        )

    def odds(self, case: Case) -> Odds:
        same = same_answers(self._same(likeness(case)))
        columns = with_rivals(case, same)
        merits = np.average([merit(columns) for merit in self._merits], axis=0, weights=SAY)
        return Odds(softmax(merits), same)


@functools.cache
def load_weights() -> dict[str, Any]:
    return json.loads(Path(__file__).with_name("weights.json").read_text())


@functools.cache
def load_model() -> Model:
    return Model(load_weights())


def softmax(merits: np.ndarray) -> np.ndarray:
    odds = np.exp(merits - (top := max(merits.max(), 0)))
    return odds / (odds.sum() + np.exp(-top))


def same_answers(log_odds: np.ndarray) -> np.ndarray:
    return np.maximum(1 / (1 + np.exp(-log_odds)), np.eye(len(log_odds)))


def likeness(case: Case) -> Columns:
    """What tells whether two poses are one answer."""
    own, between = case.own, case.between
    found: Columns = {
        name: between[name] for name in ("apart", "turn", "growth", "across") if name in between
    }
    found |= {name: np.fmin(own[name], own[name][:, None]) for name in OF_BOTH if name in own}
    found["pushed"] = np.maximum(own["push"], own["push"][:, None])
    if "wins" in between:  # each is right where the other is wrong
        counts = np.minimum(own["agreeing_count"], own["agreeing_count"][:, None]) + 10
        found["contested"] = np.minimum(between["wins"], between["wins"].T) / counts
        found["outdone"] = between["wins"].T / counts
    if "cell" in own:  # images show a shift that is far under a voxel
        found["apart_in_cells"] = found["apart"] / np.fmin(own["cell"], own["cell"][:, None])
        quarters = np.array([own[f"quarter_{k}"] for k in range(4)])
        gains = (quarters[:, :, None] - quarters[:, None]).max(axis=0)
        found["quarters_contested"], found["quarters_outdone"] = np.minimum(gains, gains.T), gains.T
    if "across" in found and "residual" in found:
        found["across_in_residuals"] = found["across"] / (found["residual"] + 1e-4)
    return found


def with_rivals(case: Case, same: np.ndarray) -> Columns:
    """Each pose's own evidence, and how it stands against the strongest of the other answers."""
    own, between = case.own, case.between
    is_other = (np.maximum(same, same.T) < 0.5) | (own["faulty"] != own["faulty"][:, None])
    is_rival = is_other & ((own["faulty"] == 0) | (own["faulty"][:, None] > 0))

    def against_best(table: np.ndarray, unopposed: float | np.ndarray) -> np.ndarray:
        """The least of each row's values against its rivals."""
        least = np.fmin.reduce(np.where(is_rival, table, np.nan), axis=-1)
        return np.where(np.isnan(table.diagonal(0, -2, -1)), np.nan, np.fmin(least, unopposed))

    found = {name: values for name, values in own.items() if not name.startswith("quarter_")}
    if "coinciding" in own:  # one scan was made from the other, so its noise matches as well as any feature
        found["copied"] = np.full(len(same), np.fmax.reduce(own["coinciding"]))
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
    if "wins" in between:
        wins, counts = between["wins"], own["agreeing_count"]
        is_strong = counts > 0.5 * counts[:, None]
        sigmas = (wins - wins.T) / np.sqrt(wins + wins.T + 1)
        found["duel"] = against_best(sigmas, 15.0)
        found["duel_with_strong"] = against_best(np.where(is_strong, sigmas, 15.0), 15.0)
        found["duel_ratio"] = against_best(np.where(is_strong, np.log((wins + 2) / (wins.T + 2)), 4.0), 4.0)
        found["duel_losses"] = -against_best(-wins.T / (counts[:, None] + 5), 0.0)
        found["salient_lead"] = against_best(np.where(is_strong, between["salient_lead"], 15.0), 15.0)
    return found


def _stacked(own: Columns, numbers: dict[str, float]) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The names that were measured, a row of values for each, and a column of their `numbers`."""
    names = [name for name in numbers if name in own]
    values = np.reshape([own[name] for name in names], (len(names), len(own["faulty"])))
    return names, values, np.array([numbers[name] for name in names])[:, None]
