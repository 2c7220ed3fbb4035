"""Second thoughts: cut each group where it was joined, and weigh what holds the cut against what does not."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.multiway.graph import groups_of, tree_cuts
from sdrsac_cli.multiway.ties import Scales

MARGIN = 1.0  # the support by which a tie must beat one that contradicts it
CONFIRMED = 7.0  # two sure links on separate surfaces, which no check of the geometry could outweigh
BEYOND_DOUBT = 8.0  # support that further pairs need not add to

Rejection = Literal["no_pose", "unconfirmed", "breaks_cycles", "contested", "clashes"]
# Given poses, the scans on one side of a tie, those on its other side, and its links: do they collide?
ClashTest = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], bool]


class Cut(NamedTuple):
    row: int  # the link that made the join
    side: np.ndarray  # a mask of the scans on the smaller side
    holding: np.ndarray  # the links across it that the poses meet
    against: np.ndarray  # the others across it
    support: float


class Review:
    def __init__(
        self,
        scales: Scales,
        poses: np.ndarray,
        tree: np.ndarray,
        used: np.ndarray,
        clashes: ClashTest,
    ) -> None:
        self._scales, self._poses, self._clashes = scales, poses, clashes
        links = scales.links
        self._groups = groups_of(links, tree, len(poses))
        unmet = ~used & (self._groups[links.source] == self._groups[links.target])
        self._cuts = []
        for row, side in tree_cuts(links, tree, len(poses)):
            across = side[links.source] != side[links.target]
            holding, against = np.flatnonzero(across & used), np.flatnonzero(across & unmet)
            self._cuts.append(Cut(row, side, holding, against, scales.support(holding, poses)))
        # The worst first: the links against one false join also cross the sound ones on their way to it.
        self._cuts.sort(key=lambda cut: (cut.support - scales.strength[cut.against].sum(), cut.row))
        self.weak_cuts = [cut for cut in self._cuts if cut.support < BEYOND_DOUBT]
        self._is_spent = np.zeros(len(links), dtype=bool)  # across a cut that is undone already
        self._is_misplaced = np.zeros(len(poses), dtype=bool)

    def faults(self) -> dict[int, Rejection]:
        """The links that must not make a join again."""
        faults: dict[int, Rejection] = {}
        for cut in self._cuts:
            if self._is_spent[cut.holding].any() or self._is_misplaced[cut.side].all():
                continue
            if cut.support < self._scales.enough:
                faults |= self._undo(cut, "unconfirmed")
            elif cut.support < CONFIRMED and self._collides(cut):
                faults |= self._undo(self._culprit(cut), "clashes")
            else:
                faults |= self._contest(cut)
        return faults

    def _rest(self, cut: Cut) -> np.ndarray:
        return (self._groups == self._groups[cut.side.argmax()]) & ~cut.side & ~self._is_misplaced

    def _collides(self, cut: Cut) -> bool:
        return self._clashes(self._poses, cut.side, self._rest(cut), cut.holding)

    def _culprit(self, cut: Cut) -> Cut:
        """A false join misplaces all that hangs on it, so the blame goes to the widest side that collides."""
        wider = [other for other in self.weak_cuts if other is not cut and other.side[cut.side].all()]
        return next(filter(self._collides, sorted(wider, key=lambda other: -other.side.sum())), cut)

    def _contest(self, cut: Cut) -> dict[int, Rejection]:
        """Undo a join that a rival tie comes close to or beats. In a draw, the rival is barred too."""
        against = cut.against[~self._is_spent[cut.against]]
        needed = max(cut.support - MARGIN, self._scales.enough)
        if self._scales.strength[against].sum() + len(against) < needed:  # more than any tie of them has
            return {}
        rival = self._scales.best_tie(against, self._poses, cut.side[self._scales.links.source[against]])
        moved = np.where(cut.side[:, None, None], rival.motion @ self._poses, self._poses)
        if rival.support < needed or self._clashes(moved, cut.side, self._rest(cut), rival.rows):
            return {}
        drawn = rival.rows.tolist() if rival.support <= cut.support + MARGIN else []
        return self._undo(cut, "contested") | dict.fromkeys(drawn, "contested")

    def _undo(self, cut: Cut, cause: Rejection) -> dict[int, Rejection]:
        self._is_spent[cut.holding] = self._is_spent[cut.against] = self._is_misplaced[cut.side] = True
        return dict.fromkeys([cut.row, *cut.holding.tolist()], cause)
