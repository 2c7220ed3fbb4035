"""The robust adjustment of the links, and the test that each must pass.

A link's covariance knows only its own pair. Loops show what that leaves out, such as warped scans: a scatter
that all links have besides, which is estimated as a variance component.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from sdrsac_cli.multiway.links import Links
from sdrsac_cli.multiway.network import DRAWS, Network, errors_of, relative
from sdrsac_cli.multiway.topology import label_components

CRITICAL = chdtri(6, 0.001)  # of a link's test statistic, which is χ² with six degrees of freedom
LEAST_SCATTER = 1e-3  # voxels RMS; no link is more exact
LENIENCE = 3.0  # times the scatter that a test allows, since real errors have long tails
UNCHECKED = 10.0  # the same, of the links' own errors, which are all there is to go by before a loop closes
ALLOWANCE = 0.05, 0.5  # voxels RMS: the least and the most of either
MOST_STEPS = 20
PLAIN_STEPS = 2  # before any link is faded out, so that one that closes a long loop gets to pull
SETTLED = 0.02  # standard deviations


class Datum(NamedTuple):
    """What an adjustment may not change."""

    fixed: np.ndarray  # a mask of the scans
    moves: np.ndarray = np.ones(6, dtype=bool)  # the parts of a twist that the `motion` setting leaves
    up: np.ndarray | None = None  # if the scans are said to be level

    def free(self, components: np.ndarray, anchored: np.ndarray | None = None) -> np.ndarray:
        """One scan holds each component, unless it has a fixed one, or one that control has `anchored`."""
        held = self.fixed.copy()
        labels, firsts = np.unique(components, return_index=True)
        held[firsts[~np.isin(labels, components[held if anchored is None else held | anchored])]] = True
        return ~held[:, None] & self.moves


@dataclass(frozen=True)
class Adjustment:
    links: Links
    rows: np.ndarray  # the links that it rests on
    poses: np.ndarray  # from each scan's local frame to its component's
    network: Network
    allowance: float  # the scatter that tests allow

    @cached_property
    def drift(self) -> np.ndarray:
        """Draws of the poses' errors, if the links scatter as far as tests allow."""
        roots = _roots(self.links, self.rows, self.allowance)
        return self.network._replace(roots=roots).draws(self.poses)

    def statistics(self, rows: np.ndarray) -> np.ndarray:
        """Of links within components. One that was left out is also allowed the drift along its loop."""
        links, others = self.links, ~np.isin(rows, self.rows)
        source, target = links.source[rows], links.target[rows]
        covariances = links.covariance[rows] + self.allowance**2 * links.looseness[rows]
        if others.any():
            draws = relative(self.drift, self.poses, source[others], target[others])
            covariances[others] += draws @ draws.swapaxes(1, 2) / DRAWS
        return _squares(errors_of(self.poses, source, target, links.pose[rows]), np.linalg.inv(covariances))


def adjust(links: Links, rows: np.ndarray, poses: np.ndarray, datum: Datum) -> Adjustment:
    """The poses that best meet the links in `rows`, with Cauchy's weights."""
    components = label_components(links, rows, len(poses))
    ends = links.source[rows], links.target[rows], links.pose[rows]
    loops = len(rows) - len(poses) + len(set(components))
    stiffness = np.linalg.inv(6 * links.looseness[rows])
    own = np.einsum("kij,kji->k", stiffness, links.covariance[rows])  # in square voxels, as the scatter's is
    measured = own[links.is_aligned[rows] & ~links.is_vouched[rows]]
    unchecked = UNCHECKED * np.sqrt(np.median(measured)) if len(measured) else np.inf
    scatter, fading, free = np.inf, np.ones(len(rows)), datum.free(components)
    for number in range(MOST_STEPS):
        errors = errors_of(poses, *ends)
        squares = _squares(errors, stiffness)
        if number >= PLAIN_STEPS or not loops:
            # A link that lies on no loop is met exactly. The others show the loops' share of their errors.
            checked = squares > 1e-14 if loops else np.zeros(len(rows), dtype=bool)
            excess = squares[checked] * max(checked.sum() / max(loops, 1), 1) - own[checked]
            scatter = np.sqrt(max(np.median(excess), 0)) if checked.any() else 0.0
        scatter = float(np.clip(scatter, LEAST_SCATTER, ALLOWANCE[1]))
        roots = _roots(links, rows, scatter)
        if number >= PLAIN_STEPS:
            statistics = np.square(roots @ errors[..., None]).sum(axis=(1, 2))
            fading = np.where(links.is_vouched[rows], 1, 1 / (1 + statistics / CRITICAL))
        network = Network(*ends, roots * np.sqrt(fading)[:, None, None], free)
        poses, change = network.step(poses)
        if change < SETTLED and (number >= PLAIN_STEPS or not loops):
            break
    allowance = float(np.clip(max(LENIENCE * scatter, unchecked), *ALLOWANCE))
    return Adjustment(links, rows, poses, network, allowance)


def _roots(links: Links, rows: np.ndarray, scatter: float) -> np.ndarray:
    return np.linalg.inv(np.linalg.cholesky(links.covariance[rows] + scatter**2 * links.looseness[rows]))


def _squares(twists: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("ki,kij,kj->k", twists, weights, twists)
