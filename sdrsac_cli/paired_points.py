"""The points of two scans that a pose brings together."""

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.transforms import move, residuals
from sdrsac_cli.io.sidecars.paired_points import PairedPoints
from sdrsac_cli.registration.last_fit.fit import Fit
from sdrsac_cli.registration.scan.chance import one_to_one
from sdrsac_cli.scans import Scan

NAMED = 5  # of the points that were left out
LABELLED = 100_000  # points; a larger file is not read again for its labels


def pair_points(
    source: Scan,
    target: Scan,
    transform: np.ndarray,
    epsilon: float,
    matches: tuple[np.ndarray, np.ndarray] | None,
) -> PairedPoints:
    """The `matches`, however they fit; then the other points within epsilon, one to one, in source order."""
    moving, fixed = _tree_of(source), _tree_of(target)
    given = matches or (np.empty((0, 3)), np.empty((0, 3)))
    given_rows = np.c_[_rows_at(source, moving, given[0]), _rows_at(target, fixed, given[1])]
    pairs = one_to_one(
        np.arange(len(moving.points)), *fixed.nearest(move(moving.points, transform), epsilon)
    )[0]
    rows = np.c_[_stored_rows(source, moving)[pairs[:, 0]], _stored_rows(target, fixed)[pairs[:, 1]]]
    rows = rows[~(np.isin(rows[:, 0], given_rows[:, 0]) | np.isin(rows[:, 1], given_rows[:, 1]))]
    rows = rows[np.argsort(rows[:, 0])]
    here, there = (
        np.vstack([given[0], source.rows[rows[:, 0]]]),
        np.vstack([given[1], target.rows[rows[:, 1]]]),
    )
    return PairedPoints(
        np.vstack([given_rows, rows]), there - move(here, transform), np.arange(len(here)) < len(given_rows)
    )


def points_in_words(fit: Fit, source: Scan, target: Scan) -> str:
    """How the landmarks or control points fit, and which were left out. Empty if surfaces fix the pose."""
    if not (points := fit.points):
        return ""
    left_out = np.vstack([points.left_out, points.displaced])
    kept, misses = (residuals(pairs, fit.pose) for pairs in (points.kept, left_out))
    counted = f"{len(kept)} of {len(kept) + len(misses)}" if len(misses) else f"{len(kept)}"
    words = (
        f"{counted} {points.kind} fix the pose, and fit to {fit.residual:.3g} RMS, {kept.max():.3g} at worst."
    )
    if not len(misses):
        return words
    worst = np.argsort(-misses, kind="stable")[:NAMED]
    names = _names(source, target, left_out[worst])
    named = [f"{name} is off by {miss:.3g}" for name, miss in zip(names, misses[worst], strict=True)]
    more = f", and {len(misses) - NAMED} more by less" if len(misses) > NAMED else ""
    return f"{words} Left out, as the others disagree: {', '.join(named)}{more}."


def _names(source: Scan, target: Scan, pairs: np.ndarray) -> list[str]:
    """By the files' labels, or else by the source's row, or else by its place."""
    labels: list[dict[str, None]] = [{} for _ in pairs]
    rows = [
        _rows_at(scan, _tree_of(scan), places)
        for scan, places in ((source, pairs[:, :3]), (target, pairs[:, 3:]))
    ]
    for scan, found in zip((source, target), rows, strict=True):
        if (found >= 0).any() and scan.prepared.count <= LABELLED and (own := scan.labels()) is not None:
            for each, row in zip(labels, found, strict=True):
                each |= {str(own[row]): None} if row >= 0 and own[row] != "" else {}
    return [
        "/".join(each)
        or (f"the source's row {row}" if row >= 0 else "the point at ({:.8g}, {:.8g}, {:.8g})".format(*place))
        for each, row, place in zip(labels, rows[0], pairs[:, :3], strict=True)
    ]


def _tree_of(scan: Scan) -> KdTree:
    """Of the file's own points, not of the samples on its faces."""
    return scan.prepared.tree if scan.prepared.vertices is None else KdTree(scan.points)


def _stored_rows(scan: Scan, tree: KdTree) -> np.ndarray:
    """The file's row of each point in the scan's tree."""
    return np.flatnonzero(np.isfinite(scan.rows).all(axis=1))[tree.rows]


def _rows_at(scan: Scan, tree: KdTree, places: np.ndarray) -> np.ndarray:
    found = tree.nearest(places, 1e-3 * scan.prepared.spacing)[0]
    return np.where(found >= 0, _stored_rows(scan, tree)[found], -1)
