"""Matches and control points: pairs of row numbers, of labels, or of coordinates."""

import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sdrsac_cli.errors import InputError
from sdrsac_cli.geometry.points import bounds, finite_points
from sdrsac_cli.io.files import Malformed, PathLike, reading
from sdrsac_cli.io.formats.npy import load_array
from sdrsac_cli.io.sidecars.match_columns import SHAPE, match_columns
from sdrsac_cli.io.sidecars.match_names import SIDES, Labels, NamedMatches, Side, read_named, rows_meant
from sdrsac_cli.io.text.table import Table

log = logging.getLogger(__name__)

_NEIGHBOURS = 12  # whose heights must agree, for a match that gives none


def read_matches(
    given: PathLike | ArrayLike,
    source_rows: np.ndarray,
    target_rows: np.ndarray,
    labels: Sequence[Labels] = (lambda: None, lambda: None),
    tell: Callable[[str], None] = lambda note: log.info("matches: %s", note),
) -> tuple[np.ndarray, np.ndarray]:
    """The matched points of each cloud, K×3. Row numbers count from 0 in the clouds as stored.

    `labels` reads each cloud's labels, if they are needed. `tell` hears of any reading but the plainest.
    """
    sides = [Side(rows, read) for rows, read in zip((source_rows, target_rows), labels, strict=True)]
    if isinstance(given, str | os.PathLike):
        with reading(given):
            if Path(given).suffix.lower() == ".npy":
                return _usable(_from_array(load_array(given), sides), given)
            return _usable(_from_text(given, sides, tell), given)
    try:
        return _usable(_from_array(given, sides), "matches")
    except Malformed as error:
        raise InputError(f"matches: {error}") from None


def _from_array(array: ArrayLike, sides: list[Side]) -> list[np.ndarray]:
    try:
        values = np.asarray(array)
        widths = (2, 4, 6) if all(side.is_flat for side in sides) else (2, 6)
        if values.ndim != 2 or values.shape[1] not in widths or values.dtype.kind not in "fiu":
            raise Malformed(f"{SHAPE}, but this is {values.dtype!s:.20} of shape {values.shape}")
    except (TypeError, ValueError):
        raise Malformed(SHAPE) from None
    halves = np.hsplit(values.astype(np.float64), 2)
    if values.shape[1] > 2:
        return [_with_heights(half, side, "", ()) for half, side in zip(halves, sides, strict=True)]
    for role, rows, side in zip(SIDES, values.T, sides, strict=True):
        for match in np.flatnonzero(~((rows >= 0) & (rows < len(side.rows)) & (rows == np.rint(rows))))[:1]:
            raise Malformed(f"match {match}: {side.row_fault(float(rows[match]), role)}")
    return [side.rows[rows.astype(np.intp)] for side, rows in zip(sides, values.T, strict=True)]


def _from_text(path: PathLike, sides: list[Side], tell: Callable[[str], None]) -> list[np.ndarray]:
    if not (named := read_named(path, sides)):
        try:
            table = Table(path)
        except Malformed as error:
            raise Malformed(f"{error}: {SHAPE}") if "no rows" in str(error) else error from None
        taken = match_columns(table, all(side.is_flat for side in sides))
        blocks = list(table.blocks([place for each in taken for place in each.places]))
        values = np.concatenate([block.values for block in blocks])
        lines = [line for block in blocks for line in block.lines]
        halves = np.hsplit(values, [len(taken[0].places)])
        if values.shape[1] > 2:
            if any(taken[0].names) or taken[0].places + taken[1].places != tuple(range(6)):
                tell(f"source {taken[0]}; target {taken[1]}")
            for each in zip(halves, sides, SIDES, strict=True):
                _refuse_swapped(*each)
            return [_with_heights(*each, lines) for each in zip(halves, sides, SIDES, strict=True)]
        cells = [{"either": [f"{value:.15g}" for value in column]} for column in values.T]
        named = NamedMatches(lines, cells)
    found = rows_meant(named, sides, tell)
    return [
        np.where(rows[:, None] < 0, np.nan, side.rows[rows]) for side, rows in zip(sides, found, strict=True)
    ]


def _refuse_swapped(places: np.ndarray, side: Side, role: str) -> None:
    """Control points with north first fit each other as well as any, and would turn the wrong way."""
    plan = places[np.isfinite(places).all(axis=1), :2]
    low, high = (corner[:2] for corner in bounds(side.rows))
    margin = 0.5 * (high - low).max()

    def are_near(points: np.ndarray) -> np.ndarray:
        return ((low - margin <= points) & (points <= high + margin)).all(axis=1)

    if len(plan) and not are_near(plan).any() and are_near(plan[:, ::-1]).all():
        raise Malformed(
            f"is ambiguous: its points lie far from the {role}, and on it with x and y swapped. If north "
            f"comes first, head those columns {role}_north and {role}_east, or give the cloud's --columns"
        )


def _with_heights(places: np.ndarray, side: Side, role: str, lines: Sequence[int]) -> np.ndarray:
    """A match with only x and y gets the cloud's height there, where that has just one."""
    if places.shape[1] == 3:
        return places
    points = finite_points(side.rows)
    if side.is_flat:
        return np.column_stack([places, np.full(len(places), points[0, 2])])
    from scipy.spatial import KDTree  # slow to import

    tree = KDTree(points[:, :2], balanced_tree=False)
    heights = np.full(len(places), np.nan)
    is_surface = len(points) > 4 * _NEIGHBOURS  # between a few landmarks there is no ground
    for match in np.flatnonzero(np.isfinite(places).all(axis=1)).tolist():
        distances, rows = tree.query(places[match], min(_NEIGHBOURS, len(points)))
        near = points[rows]
        reach = np.linalg.norm(np.ptp(near[:, :2], axis=0))
        if distances[0] <= 0.01 * reach < distances[1]:  # it is one of the cloud's points
            heights[match] = near[0, 2]
        elif is_surface and distances[0] <= reach and np.ptp(near[:, 2]) <= 0.5 * reach:
            heights[match] = np.median(near[:3, 2])
        else:
            raise Malformed(
                f"line {lines[match]}: gives no z, and the {role} has no single height at that x and y. "
                "Add a z column for each side"
            )
    return np.column_stack([places, heights])


def _usable(halves: list[np.ndarray], name: object) -> tuple[np.ndarray, np.ndarray]:
    source, target = halves
    finite = np.isfinite(source).all(axis=1) & np.isfinite(target).all(axis=1)
    if not finite.all():
        log.warning(
            "%s: dropped %d matches of points that are missing, not finite, or withheld",
            name,
            np.count_nonzero(~finite),
        )
    if np.count_nonzero(finite) < 3:
        raise Malformed(f"has {np.count_nonzero(finite)} usable matches, and a pose needs at least 3")
    return source[finite], target[finite]
