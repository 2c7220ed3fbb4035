"""The points of two scans that a pose brings together."""

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.io.sidecars.paired_points import PairedPoints
from sdrsac_cli.registration.scan.chance import one_to_one
from sdrsac_cli.scans import Scan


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


def _tree_of(scan: Scan) -> KdTree:
    """Of the file's own points, not of the samples on its faces."""
    return scan.prepared.tree if scan.prepared.vertices is None else KdTree(scan.points)


def _stored_rows(scan: Scan, tree: KdTree) -> np.ndarray:
    """The file's row of each point in the scan's tree."""
    return np.flatnonzero(np.isfinite(scan.rows).all(axis=1))[tree.rows]


def _rows_at(scan: Scan, tree: KdTree, places: np.ndarray) -> np.ndarray:
    found = tree.nearest(places, 1e-3 * scan.prepared.spacing)[0]
    return np.where(found >= 0, _stored_rows(scan, tree)[found], -1)
