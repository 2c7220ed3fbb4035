"""From links to components of placed scans: span, adjust and verify, until every join stands."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from sdrsac_cli.multiway.adjustment import CRITICAL, Adjustment, Datum, adjust
from sdrsac_cli.multiway.joins import Evidence
from sdrsac_cli.multiway.links import TOLERANCE, Links
from sdrsac_cli.multiway.spanning_tree import spanning_forest
from sdrsac_cli.multiway.topology import label_components, triangle_votes
from sdrsac_cli.multiway.verification import Clashes, Cut, Faults, Rejection, Verification

MOST_PASSES = 8  # of choosing links and adjusting


class Assembly(NamedTuple):
    adjustment: Adjustment
    components: np.ndarray  # a label for each scan
    rejections: list[Rejection | None]  # for each link
    cuts: list[Cut]


def assemble(links: Links, datum: Datum, min_confidence: float, clashes: Clashes) -> Assembly:
    count = len(datum.fixed)
    evidence, votes = Evidence(links, count, min_confidence), triangle_votes(links, count)
    barred: Faults = {}
    while True:  # each pass but the last bars another link
        allowed = np.setdiff1d(np.flatnonzero(links.may_join), list(barred)).astype(int)
        poses, tree = spanning_forest(evidence, allowed, votes, count)
        components = label_components(links, tree, count)
        # Barred links still object, or a third answer would win a draw between two better ones.
        adjustment = _settle(links, ~links.across(components), poses, datum)
        verification = Verification(evidence, adjustment, tree, clashes)
        if not (faults := verification.faults(datum.up)):
            break
        barred |= faults
    rejections: list[Rejection | None] = [
        "no_pose" if not may_join else barred.get(row, "unconfirmed") if is_across else "breaks_cycles"
        for row, (may_join, is_across) in enumerate(
            zip(links.may_join, links.across(components), strict=True)
        )
    ]
    for row in adjustment.rows:
        rejections[row] = None
    return Assembly(adjustment, components, rejections, verification.cuts)


def without_outliers(links: Links, poses: np.ndarray, datum: Datum) -> Adjustment:
    """Of all the links, less those that fail their test. The components stay whole."""
    rows = np.arange(len(links))
    while True:
        adjustment = adjust(links, rows, poses, datum)
        statistics = np.where(links.is_vouched[rows], 0, adjustment.statistics(rows))
        is_kept = (statistics <= CRITICAL) | _spanning(links, rows, statistics, len(poses))
        if is_kept.all():
            return adjustment
        rows, poses = rows[is_kept], adjustment.poses


def _spanning(links: Links, rows: np.ndarray, costs: np.ndarray, count: int) -> np.ndarray:
    """Marks the cheapest of `rows` that connect what all of them do."""
    ranks = 1 + np.argsort(np.argsort(costs, kind="stable"))
    ends = np.sort([links.source[rows], links.target[rows]], axis=0)
    order = np.argsort(ranks)
    best = order[np.unique(ends.T[order], axis=0, return_index=True)[1]]  # of each two scans
    graph = sparse.csr_matrix((ranks[best], tuple(ends[:, best])), (count, count))
    return np.isin(ranks, minimum_spanning_tree(graph).data)


def _settle(links: Links, inside: np.ndarray, poses: np.ndarray, datum: Datum) -> Adjustment:
    """Adjust over the links that the poses meet, and let in those that miss by no more than drift."""
    used = inside & (links.misclosures(poses) <= TOLERANCE)
    was_tried = np.zeros(len(links), dtype=bool)
    for _ in range(MOST_PASSES):
        adjustment = adjust(links, np.flatnonzero(used), poses, datum)
        poses = adjustment.poses
        met = inside & (links.misclosures(poses) <= TOLERANCE) | used & links.is_vouched
        rows = np.flatnonzero(inside & ~met & ~was_tried)
        rows = rows[adjustment.statistics(rows) <= CRITICAL]
        met[rows] = was_tried[rows] = True
        if (met == used).all():
            break
        used = met
    return adjustment
