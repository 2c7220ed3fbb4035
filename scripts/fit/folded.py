"""A fit for each fold, and one for all sites, on every core."""

import multiprocessing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import models
import numpy as np
from corpus import Entry, entry_at
from folds import FOLDS, Folds, fold_of, is_left_out
from replay import Outcome, replay, steps_taken

from sdrsac_cli.registration.judge.model import Model
from sdrsac_cli.registration.judge.trees import Trees
from sdrsac_cli.runtime.threads import usable_cores

Item, Result = TypeVar("Item"), TypeVar("Result")
Weights = dict[str, np.ndarray]

ALL_SITES = FOLDS  # the index of the fit that leaves nothing out

_job: list[Any] = []


def on_every_core(work: Callable[[Item], Result], items: Sequence[Item], chunk: int = 1) -> list[Result]:
    """The workers are forked, so the work may be a closure over the whole corpus."""
    _job[:] = work, items
    with multiprocessing.get_context("fork").Pool(usable_cores()) as workers:
        return workers.map(_work_on, range(len(items)), chunk)


def _work_on(index: int) -> Any:
    return _job[0](_job[1][index])


def _named(name: str, trees: Weights) -> Weights:
    return {f"{name}.{key}": values for key, values in trees.items()}


class Corpus(NamedTuple):
    entries: list[Entry]
    folds: Folds

    @classmethod
    def read(cls, store: Path, folds: Folds) -> "Corpus":
        """Those that have changed are measured again on every core first."""
        paths = sorted((store / "entries").glob("*.pickle"))
        on_every_core(lambda path: bool(entry_at(path)), paths, 16)
        return cls([entry for entry in map(entry_at, paths) if entry.site in folds], folds)

    def fit(
        self, count: int = FOLDS, without: frozenset[str] = frozenset(), size: float = 1.0
    ) -> tuple[list[Weights], np.ndarray]:
        """The weights of the first `count` fits, and each entry's log loss in its fold."""
        entries = [entry for entry in self.entries if entry.rounds]
        examples = on_every_core(lambda entry: models.same_examples(entry, without), entries, 64)
        sames = on_every_core(lambda fold: models.fit_same(self._of(examples, entries, fold)), range(count))
        trees, homes = (
            [*map(Trees, sames)],
            np.array([fold_of(entry.site, self.folds) for entry in self.entries]),
        )
        groups = models.stacked_groups(
            self.entries,
            on_every_core(
                lambda k: models.ranking_groups(self.entries[k], trees[homes[k]], without),
                range(len(homes)),
                64,
            ),
        )
        entry_weights = models.entry_weights(self.entries)

        def fit_fold(fold: int) -> tuple[Weights, np.ndarray]:
            is_used = np.array([self._is_used(entry, fold) for entry in self.entries])
            logit = models.fit_logits(groups.of(is_used[groups.entries]), entry_weights, size)
            tested, losses = groups.of(homes[groups.entries] == fold), np.zeros(len(homes))
            if len(tested.sizes):
                parts = np.array_split(tested.table, len(tested.table) // 500 + 1)
                logits = map(Trees(logit), (dict(zip(tested.names, part.T, strict=True)) for part in parts))
                np.add.at(losses, tested.entries, models.log_losses(tested, np.concatenate([*logits])))
            return _named("same", sames[fold]) | _named("logit", logit), losses

        weights, losses = zip(*on_every_core(fit_fold, range(count)), strict=True)
        return [*weights], sum(losses) / np.bincount(groups.entries, minlength=len(homes)).clip(1)

    def with_worth(self, weights: list[Weights]) -> list[Weights]:
        """From what each step did to the decisions of a judge that had not seen its site."""
        judges = [*map(Model, weights)]
        steps = on_every_core(
            lambda entry: [*steps_taken(entry, judges[fold_of(entry.site, self.folds)])], self.entries, 16
        )

        def fit_fold(fold: int) -> Weights:
            examples = [example for each in self._of(steps, self.entries, fold) for example in each]
            return weights[fold] | _named("worth", models.fit_worth(examples)) | models.examples_of(examples)

        return on_every_core(fit_fold, range(len(weights)))

    def replay(self, weights: list[Weights], without: frozenset[str] = frozenset()) -> list[Outcome]:
        """Each entry under the weights of its fold."""
        judges = [*map(Model, weights)]
        return on_every_core(
            lambda entry: replay(entry, judges[fold_of(entry.site, self.folds)], without), self.entries, 16
        )

    def _of(self, values: Sequence[Item], entries: Sequence[Entry], fold: int) -> list[Item]:
        return [value for value, entry in zip(values, entries, strict=True) if self._is_used(entry, fold)]

    def _is_used(self, entry: Entry, fold: int) -> bool:
        return entry.origin != "held_out" and not is_left_out(entry.site, fold, self.folds)
