"""What a section is told: where the data is, and how much of it to take."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Row = dict[str, object]
Tables = dict[str, list[Row]]  # by the name of their block in the docs

ROOT = Path(__file__).resolve().parents[3]


@dataclass(frozen=True)
class Plan:
    data: Path
    projects: Path
    store: Path
    output: Path  # for the trials
    pages: Path  # the checkout, or a copy of its docs
    every: int = 1
    suites: tuple[str, ...] = ()  # all, if empty

    def share(self, items: Sequence[Item], every: int = 1) -> Sequence[Item]:
        """`every` is the stride of a full run."""
        return items[:: every * self.every]

    def fewer(self, count: int, least: int = 1) -> int:
        """The share of what a full run has `count` of."""
        return max(least, count // self.every)

    def takes(self, suite: str) -> bool:
        return not self.suites or suite in self.suites
