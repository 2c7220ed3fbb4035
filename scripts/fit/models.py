"""The fits: which poses are one answer, each pose's logit, and what each step of the plan is worth."""

import zlib
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np
from corpus import Entry
from scipy.special import expit
from trees import Stored, fit_trees

from sdrsac_cli.registration.judge.model import likeness, same_answers, with_rivals
from sdrsac_cli.registration.judge.table import Table
from sdrsac_cli.registration.judge.trees import Columns, Trees, as_table

LOGIT_TREES, SAME_TREES, WORTH_TREES = 750, 90, 200
# Of the log odds that two poses are one answer. Most pairs in the fit have one poor pose, unlike two that
# share the judge's belief.
SHARPENING = 2
LEAST_CREDIT = 0.02  # of a right pose
LONE_CREDIT = 0.4  # of the only pose that was found, where others are as good
PLACED_CREDIT = 3.0  # times the others', of the pose that the files have, where others are as good
AS_GIVEN = 0.4  # of the pairs also stand for one that comes with a pose
SEARCHED = frozenset(["votes", "field", "top_view"])  # the evidence that only a search leaves
# The made pairs are traps far more often than users' pairs are.
WEIGHTS = {"real": 4.0, "augmented": 1.2, "generated": 1.0, "held_out": 0.0}
# Which way a measurement must count, which keeps the judge sane on kinds of data that it has not seen.
FOR = """
    closer_score closer_firmness closer_contact closer_touching coarse_score coarse_firmness coarse_contact
    coarse_touching residuals_* on on_smaller on_larger agreeing agreeing_smaller agreeing_count parallel
    mingled* extent grip firmness min_eigenvalue upheld* relief relief_sigmas intensity intensity_sigmas
    shown_* voted* over_mirror fine_image* coarse_image* image_tops image_ground image_intensity worst_quarter
    *duel *duel_with_strong beyond_chance* paired* close_of_smaller closer_fit matched matched_share
    sharpness* *_lead *_ratio
"""
AGAINST = """
    closer_near closer_far coarse_near coarse_far *_violations differing passed passed_least passed_smaller
    passed_larger behind violations violations_deep violations_flat violations_least violations_most
    violations_of_* violations*_within opposed_* inside_out play turn_play usual_gap raster
    turned_over *duel_losses quarter*_lacking* torn* faulty mirrored outside
"""
APART = "apart* turn growth across* perturbed *contested *outdone"  # against being one answer


class Groups(NamedTuple):
    """Ranking groups: the poses of one round, of which a right one is to be chosen, or "none of them"."""

    names: list[str]
    table: np.ndarray  # a row for each pose
    sizes: np.ndarray
    credit: np.ndarray  # for each pose
    is_shared: np.ndarray  # for each group: its credit is the wanted shares, and not a choice among poses
    entries: np.ndarray  # the index of each group's pair

    def of(self, is_kept: np.ndarray) -> "Groups":
        rows = np.repeat(is_kept, self.sizes)
        kept = self.sizes[is_kept], self.credit[rows], self.is_shared[is_kept], self.entries[is_kept]
        return Groups(self.names, self.table[rows], *kept)


def entry_weights(entries: Sequence[Entry]) -> np.ndarray:
    """A site of hundreds of pairs counts for more than one of ten, but not by that much."""
    sizes = Counter((entry.suite, entry.site) for entry in entries)
    weights = np.array([min(1.0, (12 / sizes[entry.suite, entry.site]) ** 0.3) for entry in entries])
    return weights * [WEIGHTS[entry.origin] for entry in entries]


def same_examples(entry: Entry, without: frozenset[str]) -> tuple[Columns, np.ndarray]:
    """Given that one pose is right, whether another is."""
    table, right = entry.rounds[-1].table(True, without), entry.right
    is_asked = right & ~np.eye(len(right), dtype=bool) & (table.faults == table.faults[:, None])
    columns = {name: values[is_asked] for name, values in likeness(table.columns).items()}
    return columns, np.broadcast_to(right[:, None], is_asked.shape)[is_asked]


def fit_same(examples: Sequence[tuple[Columns, np.ndarray]]) -> Stored:
    trees = _fit_odds(examples, APART, SAME_TREES, depth=4, feature_fraction=0.7, min_data_in_leaf=15)
    return trees | {"leaves": SHARPENING * trees["leaves"]}


def fit_worth(examples: Sequence[tuple[Columns, Sequence[bool]]]) -> Stored:
    return _fit_odds(examples, "", WORTH_TREES, depth=5, feature_fraction=0.5, min_data_in_leaf=60)


def examples_of(examples: Sequence[tuple[Columns, Sequence[bool]]]) -> Stored:
    """How often each step mattered."""
    counts = Counter(
        name.removeprefix("step_")
        for columns, mattered in examples
        for name, values in columns.items()
        if name.startswith("step_") and mattered[np.nanargmax(values)]
    )
    return {"steps": np.array([*counts]), "examples": np.array([*counts.values()])}


def ranking_groups(entry: Entry, same: Trees, without: frozenset[str]) -> list[tuple[Columns, np.ndarray]]:
    """The inputs and the credit of a few of a pair's rounds, each at a glance or after a close look."""
    rng, found = np.random.default_rng(zlib.crc32(entry.id.encode())), []
    ripe = [each for each in entry.rounds if each.found.searches or each.table(False).columns["given"][0]]
    picks = {0, 1, rng.integers(len(ripe) or 1), len(ripe) - 1} & set(range(len(ripe)))
    tables = [
        (ripe[pick].table(bool(turn % 2), without), None)
        for turn, pick in enumerate(sorted(picks), rng.integers(2))
    ]
    if ripe and rng.random() < AS_GIVEN:
        tables.append(_as_if_given(entry, rng, without))
    for table, rows in tables:
        rows = np.arange(len(table.faults)) if rows is None else rows
        alike = same_answers(same(likeness(table.columns)))
        part = entry._replace(right=entry.right[rows], as_good=entry.as_good[rows])
        credit = (_as_good if entry.is_undecidable else _wanted)(part, table, alike)
        found.append((with_rivals(table.columns, alike), credit))
    return found


def _as_if_given(entry: Entry, rng: np.random.Generator, without: frozenset[str]) -> tuple[Table, np.ndarray]:
    """One good-looking pose and its variants, with no search, as with `--init`."""
    last = entry.rounds[-1]
    table, found = last.table(bool(rng.integers(2)), without | SEARCHED), last.found
    looks = np.nan_to_num(table.columns.get("coarse_score", table.columns.get("beyond_chance", entry.right)))
    row = np.argmax(looks - 1e3 * (table.faults != "") - 1e2 * entry.near * rng.integers(2))
    given = found.candidates[row]
    rows = np.flatnonzero(
        [each is given or found.steps[each.step].leader is given for each in found.candidates]
    )
    table = table.of(rows)
    table.columns.pop("from_start", None)
    table.columns["searches"][:] = 0
    return table, rows


def stacked_groups(entries: Sequence[Entry], groups: Sequence[list[tuple[Columns, np.ndarray]]]) -> Groups:
    """From the `groups` of each entry."""
    owners = np.repeat(np.arange(len(entries)), [len(each) for each in groups])
    inputs, credits = zip(*(group for each in groups for group in each), strict=True)
    names, is_shared = (
        sorted(set().union(*inputs)),
        np.array([each.is_undecidable for each in entries])[owners],
    )
    sizes = np.array([len(each) for each in credits])
    return Groups(names, _table(inputs, names), sizes, np.concatenate(credits), is_shared, owners)


def fit_logits(groups: Groups, weights: np.ndarray, size: float = 1.0) -> Stored:
    """A conditional logit. `weights` are the entries'; a smaller `size` is quicker, and a bit worse."""
    owners = np.repeat(np.arange(len(groups.sizes)), groups.sizes)
    weight = (weights / np.bincount(groups.entries, minlength=len(weights)).clip(1) ** 0.7)[groups.entries][
        owners
    ]
    is_shared = groups.is_shared[owners]

    def objective(logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        odds = np.exp(logits.clip(-30, 30))
        shares, earned = odds / (1 + np.bincount(owners, odds))[owners], groups.credit * odds
        chosen = earned / np.maximum(np.bincount(owners, earned), 1e-30)[owners]
        wanted = np.where(is_shared, groups.credit, chosen)
        return weight * (shares - wanted), weight * (shares * (1 - shares) + 1e-4)

    names = groups.names
    signs = dict.fromkeys(_matching(names, FOR), 1) | dict.fromkeys(_matching(names, AGAINST), -1)
    signs |= {"area_ratio": 0, "size_ratio": 0}
    options = {
        "extra_trees": True,
        "min_data_in_leaf": 40,
        "lambda_l2": 0.5,
        "learning_rate": 0.2 / size**0.5,
    }
    return fit_trees(groups.table, names, objective, signs, int(size * LOGIT_TREES), depth=7, **options)


def log_losses(groups: Groups, logits: np.ndarray) -> np.ndarray:
    """For each group."""
    owners, odds = np.repeat(np.arange(len(groups.sizes)), groups.sizes), np.exp(logits.clip(-30, 30))
    totals, credit = 1 + np.bincount(owners, odds), np.bincount(owners, groups.credit)
    chosen = np.where(credit > 0, np.bincount(owners, groups.credit * odds), 1)
    shared = np.log(totals) - np.bincount(owners, groups.credit * np.log(odds))
    return np.where(groups.is_shared, shared, np.log(totals / chosen))


def _fit_odds(examples: Sequence[tuple[Columns, Any]], against: str, count: int, **options: Any) -> Stored:
    rows, labels = zip(*examples, strict=True)
    names, wanted = sorted(set().union(*rows)), np.concatenate(labels)

    def objective(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return expit(values) - wanted, expit(values) * expit(-values)

    signs = dict.fromkeys(_matching(names, against), -1)
    return fit_trees(_table(rows, names), names, objective, signs, count, **options)


def _matching(names: list[str], patterns: str) -> list[str]:
    return [name for name in names if any(fnmatchcase(name, each) for each in patterns.split())]


def _table(rows: Sequence[Columns], names: list[str]) -> np.ndarray:
    return np.vstack([as_table(columns, names).astype(np.float32) for columns in rows])


def _plainest(is_good: np.ndarray, table: Table) -> np.ndarray:
    """A pose that finds fault with the scans gets no credit, if one that finds none is as good."""
    is_plain = is_good & (table.faults == "")
    return is_plain if is_plain.any() else is_good


def _wanted(entry: Entry, table: Table, same: np.ndarray) -> np.ndarray:
    """The right poses that are one answer with the best of them: belief that is split serves no pair."""
    is_right, columns = _plainest(entry.right, table), table.columns
    support = 1 + np.nan_to_num(columns.get("agreeing_count", 0)) + np.nan_to_num(columns.get("paired", 0))
    return is_right * np.maximum(same[np.argmax(support * is_right)], LEAST_CREDIT)


def _as_good(entry: Entry, table: Table, same: np.ndarray) -> np.ndarray:
    """Where the data cannot decide, the answers that are as good as the truth share the credit."""
    is_good = _plainest(entry.as_good, table)
    answers = is_good / (same[:, is_good].sum(axis=1) + 1e-9)
    if answers.sum() < 1.5:
        return LONE_CREDIT * answers
    answers *= np.where(entry.is_placed & entry.right, PLACED_CREDIT, 1)
    return answers / answers.sum()
