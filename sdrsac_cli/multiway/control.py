"""Control, check and tie points, in one adjustment with the links.

A point is one more node of the network, which cannot turn, and a pick is its link to a scan.
"""

import itertools
import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrsac_cli.errors import InputError
from sdrsac_cli.geometry.transforms import invert, kabsch, make_pose, mirrored_fit, residuals
from sdrsac_cli.multiway.adjustment import MOST_STEPS, SETTLED, Adjustment, Datum
from sdrsac_cli.multiway.blunders import Misfit, Weighing, weigh
from sdrsac_cli.multiway.given import Pick, lack_of
from sdrsac_cli.multiway.links import TOLERANCE, move_each, speeds
from sdrsac_cli.multiway.network import Network
from sdrsac_cli.multiway.thinned_scan import ThinnedScan
from sdrsac_cli.registration.upright import MOST_TILT

MOST_DRIFT = 0.03  # of the points' extent, that a component's first fit to them may leave
MOST_SAMPLES = 300  # of points, for that fit
STRAINED = 20.0  # times the links' standard deviations, from which bending them is worth a warning
GROUND = -1  # the label of the component whose frame is that of the control, or of the fixed scans

log = logging.getLogger(__name__)


class Placement(NamedTuple):
    poses: np.ndarray
    components: np.ndarray
    draws: np.ndarray  # of the poses' errors
    is_used: np.ndarray  # for each pick
    is_blunder: np.ndarray


class Control:
    """The `picks` go by their scans' indices in `thinned`."""

    def __init__(
        self, picks: Sequence[Pick], file: str, thinned: Sequence[ThinnedScan], datum: Datum, motion: str
    ) -> None:
        self._picks, self._file, self._datum, self._motion = picks, file, datum, motion
        self._scans = np.array([pick.scan for pick in picks], dtype=int)
        own = [thinned[pick.scan] for pick in picks]
        self._local = np.reshape(
            [pick.picked + scan.local_from_file[:3, 3] for pick, scan in zip(picks, own, strict=True)],
            (-1, 3),
        )
        self._points = np.unique([pick.point for pick in picks], return_inverse=True)[1].astype(int)
        self._is_control = np.array([pick.is_control for pick in picks], dtype=bool)
        self._is_tie = np.array([pick.surveyed is None for pick in picks], dtype=bool)
        self._surveyed = np.reshape(
            [pick.surveyed if pick.is_control else [0, 0, 0] for pick in picks], (-1, 3)
        )
        self._voxel = max((scan.voxel for scan in own), default=1.0)
        self._sigma = float(
            np.median([max(scan.noise, min(scan.spacing, scan.voxel) / 10) for scan in own] or [1])
        )

    def place(self, adjustment: Adjustment, components: np.ndarray) -> Placement:
        """From the adjustment of the links alone, in which any fixed scans are in their places."""
        poses, joined = self._joined(adjustment.poses, components)
        # A tie holds only among scans that share a frame.
        nodes = np.unique([self._points, joined[self._scans]], axis=1, return_inverse=True)[1].ravel()
        is_used = self._is_control & (joined[self._scans] == GROUND) | self._tying(nodes, self._is_tie)
        if not is_used.any():
            return Placement(poses, joined, adjustment.network.draws(poses), is_used, is_used)
        rows = np.flatnonzero(is_used)
        weighing = self._weighed(adjustment.network, poses, components, nodes, rows)
        is_used[rows] = weighing.is_kept
        is_used &= self._is_control | self._tying(nodes, is_used)  # of two picks, either could be wrong
        is_blunder = np.isin(np.arange(len(is_used)), rows) & ~is_used
        network, poses = self._with_picks(adjustment.network, poses, joined, nodes, is_used, weighing)
        for _ in range(MOST_STEPS):
            poses, change = network.step(poses)
            if change < SETTLED / 100:
                break
        count = len(joined)
        return Placement(poses[:count], joined, network.draws(poses)[:count], is_used, is_blunder)

    def _positions(self, poses: np.ndarray) -> np.ndarray:
        return move_each(self._local[:, None], poses[self._scans])[:, 0]

    def _tying(self, nodes: np.ndarray, among: np.ndarray) -> np.ndarray:
        return among & (np.bincount(nodes, among, len(nodes))[nodes] > 1)

    def _joined(self, poses: np.ndarray, components: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Move each component onto the control, or onto another, if they have enough points in common."""
        poses = poses.copy()
        labels = np.where(np.isin(components, components[self._datum.fixed]), GROUND, components)
        counts = 0
        while counts != (counts := len(set(labels)) + 1 - (GROUND in labels)):
            for own, other in itertools.combinations(sorted({*labels[self._scans], GROUND}, reverse=True), 2):
                pairs = self._common(poses, labels, own, other)
                if not lack_of(pairs[:, 3:], self._motion):
                    side = labels == own
                    poses[side], labels[side] = self._fitted(pairs, poses[side], other) @ poses[side], other
        if self._is_control.any() and GROUND not in labels:
            most = max((self._common(poses, labels, own, GROUND) for own in set(labels)), key=len)
            raise InputError(
                f"{self._file}: no set of joined scans has control points enough to place it: "
                f"{lack_of(most[:, 3:], self._motion)}. Join more scans with --link, or pick more points"
            )
        return poses, labels

    def _common(self, poses: np.ndarray, labels: np.ndarray, own: int, other: int) -> np.ndarray:
        """For each point that two components share, a row of where it is in one and in the other."""
        positions, where = self._positions(poses), labels[self._scans]
        theirs = {
            self._points[row]: positions[row] for row in np.flatnonzero((where == other) & self._is_tie)
        }
        if other == GROUND:
            theirs |= {self._points[row]: self._surveyed[row] for row in np.flatnonzero(self._is_control)}
        ours = (where == own) & np.isin(self._points, list(theirs))
        pairs = [
            [*np.median(positions[ours & (self._points == point)], axis=0), *theirs[point]]
            for point in np.unique(self._points[ours])
        ]
        return np.reshape(pairs, (-1, 6))

    def _fitted(self, pairs: np.ndarray, poses: np.ndarray, onto: int) -> np.ndarray:
        """The motion that most of the pairs agree on, for the scans at `poses`."""
        limit = TOLERANCE * self._voxel + MOST_DRIFT * np.linalg.norm(np.ptp(pairs[:, :3], axis=0))
        rng, size = np.random.default_rng(0), min(len(pairs), 3)
        samples = (
            pairs[rng.permutation(len(pairs))[:size]] for _ in range(min(MOST_SAMPLES, len(pairs) ** 3))
        )
        misses = min(
            (residuals(pairs, self._motion_of(each)) for each in samples),
            key=lambda each: np.minimum(each, limit).sum(),
        )
        agreeing = pairs[misses <= limit]
        motion = self._motion_of(agreeing) if len(agreeing) else np.eye(4)
        mirrored, proper = (
            residuals(pairs, each).mean() for each in (mirrored_fit(pairs), self._motion_of(pairs))
        )
        up = np.eye(3)[2] if self._datum.up is None else self._datum.up
        upright = np.median((motion[:3, :3] @ poses[:, :3, :3] @ up)[:, 2]) if onto == GROUND else 1.0
        # Points in a plane fit their mirror image too, by turning over.
        if len(pairs) > 3 and mirrored < proper / 3 and (upright < 0 or proper > limit / 3):
            raise InputError(
                f"{self._file}: its points fit only as a mirror image. Are east and north swapped?"
            )
        if 2 * len(agreeing) <= len(pairs) or lack_of(agreeing[:, 3:], self._motion):
            raise InputError(
                f"{self._file}: its points do not fit the joined scans, and miss by about {proper:.3g}. "
                "Check their names, and that they have the scans' unit"
            )
        if (
            self._datum.up is not None
            and upright < np.cos(np.radians(MOST_TILT))
            and not self._datum.fixed.any()
        ):
            raise InputError(f"{self._file}: its points would tilt the scans, which --up says are level")
        if upright < -0.9:
            log.warning(
                "%s: turns the scans' z downwards. If it is up, east and north are swapped", self._file
            )
        return motion

    def _motion_of(self, pairs: np.ndarray) -> np.ndarray:
        """The least-squares one that the `motion` setting allows."""
        here, there, turns = pairs[:, :3], pairs[:, 3:], self._datum.moves[:3]
        rotation = kabsch(here, there)[:3, :3] if turns.all() else np.eye(3)
        if turns.sum() == 1:
            a, b = (turns.argmax() + np.array([1, 2])) % 3
            own, other = ((each - each.mean(axis=0))[:, [a, b]] @ [1, 1j] for each in (here, there))
            turn = np.exp(1j * np.angle(np.vdot(own, other)))
            rotation[np.ix_([a, b], [a, b])] = [[turn.real, -turn.imag], [turn.imag, turn.real]]
        return make_pose(rotation, there.mean(axis=0) - rotation @ here.mean(axis=0))

    def _places(self, poses: np.ndarray, nodes: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """For each of the picks in `rows`, its point: as surveyed, or as its first pick has it."""
        _, firsts, own = np.unique(nodes[rows], return_index=True, return_inverse=True)
        return np.where(
            self._is_control[rows, None], self._surveyed[rows], self._positions(poses)[rows[firsts[own]]]
        )

    def _weighed(
        self, network: Network, poses: np.ndarray, components: np.ndarray, nodes: np.ndarray, rows: np.ndarray
    ) -> Weighing:
        scans, positions, each = self._scans[rows], self._positions(poses)[rows], np.arange(len(rows))
        gains = np.zeros((len(poses), 6, len(rows), 3))
        gains[scans, :, each] = (poses[scans, :3, :3] @ speeds(self._local[rows])).swapaxes(1, 2)
        freedoms = [
            np.kron((nodes[rows] == node)[:, None], np.eye(3))
            for node in np.unique(nodes[rows][self._is_tie[rows]])
        ]
        for label in np.setdiff1d(components[scans], components[self._datum.fixed]):
            arms = positions - positions[is_own := components[scans] == label].mean(axis=0)
            moves = speeds(arms / (np.abs(arms[is_own]).max() or 1)) * is_own[:, None, None]
            freedoms.append(moves.reshape(-1, 6)[:, self._datum.moves])
        misfit = Misfit(
            (positions - self._places(poses, nodes, rows)).ravel(),
            network.covariance_of(poses, gains.reshape(len(poses), 6, -1)),
            np.hstack([np.zeros((3 * len(rows), 1)), *freedoms]),
            self._sigma,
        )
        # A wrong surveyed coordinate spoils every pick of its point.
        shared = np.flatnonzero(np.bincount(nodes[rows], self._is_control[rows]) > 1)
        weighing = weigh(misfit, [*np.eye(len(rows), dtype=bool), *(nodes[rows] == node for node in shared)])
        if weighing.undecided is not None:
            raise InputError(
                f"{self._file}: its points do not fit the scans, and are too few to leave one out. Check "
                f"{self._picks[rows[weighing.undecided.argmax()]].point} first, or add another point"
            )
        if weighing.is_kept.mean() < 0.5:
            raise InputError(
                f"{self._file}: most of its points do not fit the scans. Check their frame and unit"
            )
        if weighing.drift > STRAINED:
            log.warning(
                "%s: bends the links %.0f times as far as their own errors explain",
                self._file,
                weighing.drift,
            )
        return weighing

    def _with_picks(
        self,
        links: Network,
        poses: np.ndarray,
        joined: np.ndarray,
        nodes: np.ndarray,
        is_used: np.ndarray,
        weighing: Weighing,
    ) -> tuple[Network, np.ndarray]:
        """The network and its poses, with a node for each pick's point after those of the scans."""
        rows = np.flatnonzero(is_used)
        _, firsts, own = np.unique(nodes[rows], return_index=True, return_inverse=True)
        places = np.tile(np.eye(4), (len(firsts), 1, 1))
        places[:, :3, 3] = self._places(poses, nodes, rows)[firsts]
        observed = invert(poses[self._scans[rows]])
        observed[:, :3, 3] = self._local[rows]
        shifts = np.arange(6) >= 3
        network = Network(
            np.r_[links.source, len(poses) + own],
            np.r_[links.target, self._scans[rows]],
            np.r_[links.pose, observed],
            np.r_[links.roots / weighing.drift, np.tile(np.diag(shifts / weighing.sigma), (len(rows), 1, 1))],
            np.r_[self._datum.free(joined, joined == GROUND), np.outer(self._is_tie[rows[firsts]], shifts)],
        )
        return network, np.r_[poses, places]
