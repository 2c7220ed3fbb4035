"""Cut each component where it was joined, and weigh the links that hold the cut against the whole model."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.multiway.adjustment import Adjustment
from sdrsac_cli.multiway.clashes import near_pairs, pairs_within
from sdrsac_cli.multiway.joins import VOUCHED, Evidence, Join
from sdrsac_cli.multiway.topology import label_components, tree_cuts
from sdrsac_cli.registration.upright import MOST_TILT

MARGIN = 1.0  # the support by which a join must beat one that contradicts it
BENEFIT = 150  # queries counted as agreeing, so that a handful that clash decide nothing
CLASHING = 0.06  # of the agreeing queries, since people and furniture move
PER_SUPPORT = 0.035  # and this much more for each unit of a join's support
SUSPECT = 0.7  # of the worst cut's clash, from which a weaker cut is the likelier cause

Rejection = Literal["no_pose", "unconfirmed", "breaks_cycles", "contested", "clashes", "tilted"]
Faults = dict[int, Rejection]  # the links that must not make a join again
# As `Contacts.clashes`.
Clashes = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Cut(NamedTuple):
    row: int  # the link that made the join
    side: np.ndarray  # a mask of the scans on the smaller side
    holding: np.ndarray  # the links across it that the poses meet
    against: np.ndarray  # the others across it
    support: float


class Verification:
    def __init__(
        self, evidence: Evidence, adjustment: Adjustment, tree: np.ndarray, clashes: Clashes
    ) -> None:
        self._evidence, self._adjustment, self._clashes = evidence, adjustment, clashes
        links, poses = self._links, self._poses = evidence.links, adjustment.poses
        self._components = label_components(links, tree, len(poses))
        used = np.isin(np.arange(len(links)), adjustment.rows)
        unmet = ~used & ~links.across(self._components) & links.may_join
        self.cuts = []
        for row, side in tree_cuts(links, tree, len(poses)):
            across = np.flatnonzero(links.across(side))
            holding = across[used[across] & links.may_join[across]]
            if (support := evidence.support(holding, poses)) < VOUCHED:
                self.cuts.append(Cut(row, side, holding, across[unmet[across]], support))
        # The worst first: the links against one false join also cross the sound ones on their way to it.
        self.cuts.sort(key=lambda cut: (cut.support - evidence.strength[cut.against].sum(), cut.row))
        self._is_spent = np.zeros(len(links), dtype=bool)  # across a cut that is undone already

    def faults(self, up: np.ndarray | None) -> Faults:
        """A join that clashes must go before its rival is barred for a draw with it."""
        return self._outvoted(MARGIN) or self._clashing() or self._outvoted(-MARGIN) or self._tilted(up)

    def _outvoted(self, margin: float) -> Faults:
        """Undo the joins that a rival join beats by the margin. In a draw, the rival is barred too."""
        faults: Faults = {}
        for cut in self.cuts:
            if self._is_spent[cut.holding].any():
                continue
            if not self._evidence.is_enough(cut.holding, cut.support):
                faults |= self._undo(cut, "unconfirmed")
            elif rival := self._rival(cut, max(cut.support + margin, self._evidence.enough)):
                drawn = rival.rows.tolist() if margin < 0 else []
                faults |= self._undo(cut, "contested") | dict.fromkeys(drawn, "contested")
        return faults

    def _rival(self, cut: Cut, needed: float) -> Join | None:
        against = cut.against[~self._is_spent[cut.against]]
        if not len(against) or self._evidence.most_support(against) < needed:
            return None
        rival = self._evidence.best_join(against, self._poses, cut.side[self._links.source[against]])
        if rival.support < needed:
            return None
        moved = np.where(cut.side[:, None, None], rival.motion @ self._poses, self._poses)
        rest = (self._components == self._components[cut.side.argmax()]) & ~cut.side
        pairs = self._unjudged(near_pairs(moved, np.flatnonzero(cut.side), np.flatnonzero(rest)), rival.rows)
        return (
            None if _excess(self._clashes(moved, self._adjustment.drift, pairs), rival.support) > 0 else rival
        )

    def _clashing(self) -> Faults:
        """A false join lies between all the scans that it makes clash, and a sound one between some."""
        pairs = self._unjudged(pairs_within(self._poses, self._components), self._adjustment.rows)
        if not len(pairs) or not self.cuts:
            return {}
        counts = self._clashes(self._poses, self._adjustment.drift, pairs)
        faults: Faults = {}
        suspects = [
            (cut, np.flatnonzero(cut.side[pairs[:, 0]] != cut.side[pairs[:, 1]])) for cut in self.cuts
        ]
        while suspects := [(cut, rows) for cut, rows in suspects if _excess(counts[rows], cut.support) > 0]:
            clashing = [counts[rows, 0].sum() for _, rows in suspects]
            least = SUSPECT * max(clashing)
            likeliest = (each for each, count in zip(suspects, clashing, strict=True) if count >= least)
            cut, rows = min(likeliest, key=lambda each: self._weakness(each[0]))
            faults |= self._undo(cut, "clashes")
            counts[rows] = 0
        return faults

    def _unjudged(self, pairs: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Without those that are aligned in `rows`: their verdicts weighed what had changed between them."""
        links, rows = self._links, rows[self._links.is_aligned[rows]]
        judged = np.sort(np.column_stack([links.source[rows], links.target[rows]]), axis=1)
        return pairs[~np.isin(pairs @ [len(self._poses), 1], judged @ [len(self._poses), 1])]

    def _tilted(self, up: np.ndarray | None) -> Faults:
        """Tilts that each pair may have add up. Part the scans that lean most, at their weakest join."""
        faults: Faults = {}
        for label in np.unique(self._components) if up is not None else ():
            members = np.flatnonzero(self._components == label)
            ups = self._poses[members, :3, :3] @ up
            least = np.array([(ups @ each).min() for each in ups])
            if least.min() < np.cos(np.radians(MOST_TILT)):
                first, second = members[[least.argmin(), (ups @ ups[least.argmin()]).argmin()]]
                if between := [cut for cut in self.cuts if cut.side[first] != cut.side[second]]:
                    faults |= self._undo(min(between, key=self._weakness), "tilted")
        return faults

    def _weakness(self, cut: Cut) -> tuple[float, float]:
        return cut.support, self._links.confidence[cut.row]

    def _undo(self, cut: Cut, cause: Rejection) -> Faults:
        self._is_spent[cut.holding] = self._is_spent[cut.against] = True
        return dict.fromkeys([cut.row, *cut.holding.tolist()], cause)


def _excess(counts: np.ndarray, support: float) -> float:
    """Positive if more queries clash than a join with this support can bear."""
    clashing, agreeing = counts.sum(axis=0)
    return clashing - (CLASHING + PER_SUPPORT * support) * (agreeing + BENEFIT)
