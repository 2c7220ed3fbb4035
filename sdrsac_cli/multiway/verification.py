"""Cut each component where it was joined, and weigh the edges that hold the cut against the others."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.multiway.edges import Edges
from sdrsac_cli.multiway.joins import Evidence
from sdrsac_cli.multiway.tilts import leaning_apart
from sdrsac_cli.multiway.topology import adjacency, label_components, tree_cuts
from sdrsac_cli.multiway.tuning import MULTIWAY

Rejection = Literal["no_pose", "unconfirmed", "breaks_cycles", "contested", "clashes", "tilted"]
# Given poses, the scans on one side of a join, those on its other side, and its edges: do they collide?
CollisionTest = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], bool]


class Cut(NamedTuple):
    row: int  # the edge that made the join
    side: np.ndarray  # a mask of the scans on the smaller side
    holding: np.ndarray  # the edges across it that the poses meet
    against: np.ndarray  # the others across it
    support: float
    echoes: float  # further support, from edges across it that the poses miss by no more than drift could

    @property
    def is_confirmed(self) -> bool:
        """If so, a collision is drift's doing."""
        return self.support + self.echoes >= MULTIWAY.confirmed


def _far_apart(edges: Edges, used: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """Marks the edges among `rows` whose scans are joined only by a chain that is long enough to drift."""
    step = adjacency(edges, np.flatnonzero(used), count)
    within = step
    for _ in range(MULTIWAY.long_loop - 2):
        within = within + within @ step
    is_far = np.zeros(len(edges), dtype=bool)
    if len(rows):
        is_far[rows] = np.ravel(within[edges.source[rows], edges.target[rows]]) == 0
    return is_far


def _echoes(is_echo: np.ndarray) -> float:
    return MULTIWAY.confirmation * min(int(is_echo.sum()), MULTIWAY.most_echoes)


class Verification:
    def __init__(
        self,
        evidence: Evidence,
        poses: np.ndarray,
        tree: np.ndarray,
        used: np.ndarray,
        collides: CollisionTest,
        ups: np.ndarray | None,
    ) -> None:
        self._ups = ups
        self._evidence, self._poses, self._collision_test = evidence, poses, collides
        edges = evidence.edges
        self._components = label_components(edges, tree, len(poses))
        unmet = ~used & (self._components[edges.source] == self._components[edges.target])
        self._is_far = _far_apart(edges, used, np.flatnonzero(unmet), len(poses))
        is_near = self._is_far & edges.are_near(poses)
        self._cuts = []
        for row, side in tree_cuts(edges, tree, len(poses)):
            across = side[edges.source] != side[edges.target]
            holding, against = (
                np.flatnonzero(across & used),
                np.flatnonzero(across & unmet & ~edges.is_free & ~is_near),
            )
            echoes = _echoes(across & is_near)
            self._cuts.append(Cut(row, side, holding, against, evidence.support(holding, poses), echoes))
        # The worst first: the edges against one false join also cross the sound ones on their way to it.
        self._cuts.sort(key=lambda cut: (cut.support - evidence.strength[cut.against].sum(), cut.row))
        self.weak_cuts = [cut for cut in self._cuts if cut.support < MULTIWAY.beyond_doubt]
        self._is_spent = np.zeros(len(edges), dtype=bool)  # across a cut that is undone already
        self._is_misplaced = np.zeros(len(poses), dtype=bool)

    def faults(self) -> dict[int, Rejection]:
        """The edges that must not make a join again."""
        faults: dict[int, Rejection] = {}
        for cut in self._cuts:
            if self._is_spent[cut.holding].any() or self._is_misplaced[cut.side].all():
                continue
            if not self._evidence.is_enough(cut.holding, cut.support):
                faults |= self._undo(cut, "unconfirmed")
            elif (
                not cut.is_confirmed
                and self._collides(cut)
                and not (culprit := self._culprit(cut)).is_confirmed
            ):
                faults |= self._undo(culprit, "clashes")
            else:
                faults |= self._contest(cut)
        return faults or self._tilts()

    def _tilts(self) -> dict[int, Rejection]:
        """Tilts that each pair may have add up. Part the scans that lean most, at their weakest join."""
        faults: dict[int, Rejection] = {}
        for first, second in leaning_apart(self._poses, self._components, self._ups):
            between = (cut for cut in self._cuts if cut.side[first] != cut.side[second])
            faults |= self._undo(min(between, key=lambda cut: cut.support), "tilted")
        return faults

    def _rest(self, cut: Cut) -> np.ndarray:
        return (self._components == self._components[cut.side.argmax()]) & ~cut.side & ~self._is_misplaced

    def _collides(self, cut: Cut) -> bool:
        return self._collision_test(self._poses, cut.side, self._rest(cut), cut.holding)

    def _culprit(self, cut: Cut) -> Cut:
        """A false join misplaces all that hangs on it, so the blame goes to the widest side that collides."""
        wider = [other for other in self.weak_cuts if other is not cut and other.side[cut.side].all()]
        return next(filter(self._collides, sorted(wider, key=lambda other: -other.side.sum())), cut)

    def _contest(self, cut: Cut) -> dict[int, Rejection]:
        """Undo a join that a rival join comes close to or beats. In a draw, the rival is barred too."""
        against = cut.against[~self._is_spent[cut.against]]
        needed = max(cut.support - MULTIWAY.margin, self._evidence.enough)
        if self._evidence.strength[against].sum() + len(against) < needed:  # more than any join of them has
            return {}
        rival = self._evidence.best_join(against, self._poses, cut.side[self._evidence.edges.source[against]])
        moved = np.where(cut.side[:, None, None], rival.motion @ self._poses, self._poses)
        if rival.support < needed or self._collision_test(moved, cut.side, self._rest(cut), rival.rows):
            return {}
        edges = self._evidence.edges
        is_echo = (cut.side[edges.source] != cut.side[edges.target]) & self._is_far & edges.are_near(moved)
        is_echo[rival.rows] = False
        if cut.support + cut.echoes > rival.support + _echoes(is_echo) + 2 * MULTIWAY.margin:
            return {}
        drawn = rival.rows.tolist() if rival.support <= cut.support + MULTIWAY.margin else []
        return self._undo(cut, "contested") | dict.fromkeys(drawn, "contested")

    def _undo(self, cut: Cut, cause: Rejection) -> dict[int, Rejection]:
        self._is_spent[cut.holding] = self._is_spent[cut.against] = self._is_misplaced[cut.side] = True
        return dict.fromkeys([cut.row, *cut.holding.tolist()], cause)
