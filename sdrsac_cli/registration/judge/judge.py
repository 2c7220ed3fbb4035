"""What is worth its time: a close look at a pose, a variant of it, or another search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.hypotheses import Findings
from sdrsac_cli.registration.judge.decide import BELIEVED, Decision, decide
from sdrsac_cli.registration.judge.model import Model
from sdrsac_cli.registration.judge.table import Columns, Table

MOST_CONTENDERS = 8
# The worth of a step that mattered fewer times in the fit is not trusted. Such a search is always run; and so
# is such a variant of a pose that is believed, since skipping it could let a wrong one pass.
FEW_SEARCHES, FEW_VARIANTS = 40, 150

Look = Callable[[np.ndarray], Columns]  # measures some rows closely


@dataclass(frozen=True)
class Judge:
    """Its bars are shares of the doubt that both `p_s` and `min_confidence` allow."""

    model: Model
    settings: Settings
    glance: float = 0.6  # that a glance may leave, since it errs more often than a close look
    contending: float = 0.2  # the share from which a pose could still win
    search: float = 0.4  # the chance that a search changes the outcome, from which it is run
    variant: float = 0.04  # the same for a variant of a pose that is believed
    rescue: float = 0.15  # and of one that is not, where skipping it lets no wrong one pass

    def weigh(self, found: Findings, table: Table, look: Look) -> Decision:
        """Decides at a glance; if that leaves doubt, after a close look at the poses that could win."""
        decision, doubt = decide(table, self.model, self.settings), self._doubt
        rows = np.argsort(-decision.odds.shares, kind="stable")[:MOST_CONTENDERS]
        rows = np.sort(rows[decision.odds.shares[rows] > self.contending * doubt])
        if not len(rows) or not decision.is_ripe or 1 - decision.surety <= self.glance * doubt:
            return decision
        columns = look(rows)
        return decide(table.with_columns(columns, rows), self.model, self.settings) if columns else decision

    def is_final(self, found: Findings, decision: Decision | None) -> bool:
        """Whether the right pose has been found. A tie gets a second search, which may add to it."""
        if not decision or not decision.is_ripe or self._owes_iterations(found):
            return False
        sure = 1 - self._doubt
        return decision.surety >= sure or (found.searches > 1 and decision.share_of("") >= sure)

    def is_worth_searching(self, name: str, found: Findings, decision: Decision | None) -> bool:
        if not decision or not found.searches or self.settings.effort > 1 or self._owes_iterations(found):
            return True
        return self.model.examples(name) < FEW_SEARCHES or bool(
            self._likely([name], found, decision, self.search)
        )

    def worthwhile_variants(self, names: Sequence[str], found: Findings, decision: Decision) -> list[str]:
        is_believed = decision.confidences[decision.leader] > BELIEVED
        bar = (self.variant if is_believed else self.rescue) / self.settings.effort
        likely = self._likely(names, found, decision, bar) if names else []
        return [
            name
            for name in names
            if name in likely or (is_believed and self.model.examples(name) < FEW_VARIANTS)
        ]

    @property
    def _doubt(self) -> float:
        return 1 - max(self.settings.p_s, self.settings.min_confidence)

    def _likely(self, names: Sequence[str], found: Findings, decision: Decision, bar: float) -> list[str]:
        chances = self.model.worth(prospects(names, found, decision))
        return [name for name, each in zip(names, chances, strict=True) if each > bar * self._doubt]

    def _owes_iterations(self, found: Findings) -> bool:
        return max(found.work.iterations, 1) < self.settings.min_iter


def prospects(names: Sequence[str], found: Findings, decision: Decision) -> Columns:
    """What tells whether a step could change a decision, with a row for each of some steps."""
    values = {name: each[decision.leader] for name, each in decision.odds.inputs.items()}
    values |= {
        "confidence": decision.confidence,
        "found": decision.odds.shares.sum(),
        "searched": found.searches,
    }
    columns = dict(
        zip(values, np.array([*values.values()], dtype=float)[:, None].repeat(len(names), 1), strict=True)
    )
    columns |= {f"step_{name}": np.where(np.equal(names, name), 1.0, np.nan) for name in names}
    return columns | {
        "repeats": np.array([sum(step.name == name for step in found.steps) for name in names], float)
    }
