"""Likely point pairs, each with a rough pose, by voting (after Drost et al. 2010)."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.registration.proposers.surfaces.pair_table import (
    KEY_SHIFT,
    KEYS,
    TURNS,
    PairTable,
    as_columns,
    describe,
    normal_frames,
    runs_near,
)
from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import ThreadPool

PEAKS = 4


class Votes(NamedTuple):
    poses: np.ndarray
    strength: np.ndarray  # orders them, and means nothing more
    pairs: np.ndarray  # the voter, then the point that it voted for
    voter: np.ndarray


class Scratch(NamedTuple):
    codes: np.ndarray
    seen: np.ndarray  # for each key, a bit for each azimuth: a key votes once in each direction
    cells: np.ndarray
    tally: np.ndarray  # flip and turn × the table's points
    highest: np.ndarray  # for each of those points


def vote(rows: np.ndarray, voters: slice, table: PairTable, thread_pool: ThreadPool) -> Votes:
    """Let each of rows[voters] name the table's points that its surroundings fit best."""
    frames, columns = normal_frames(rows[voters]), as_columns(rows)
    runs, peaks = runs_near(columns, frames), np.zeros((len(frames), PEAKS, 3))

    def count(part: slice) -> None:
        scratch = Scratch(
            codes=np.empty(len(rows), dtype=np.int32),
            seen=np.empty(KEYS, dtype=np.uint32),
            cells=np.empty(np.diff(table.starts).max(), dtype=np.uint32),
            tally=np.empty((2 * TURNS, len(table.frames)), dtype=np.uint16),
            highest=np.empty(len(table.frames), dtype=np.uint16),
        )
        _count_votes(columns, frames[part], runs[part], table, scratch, peaks[part])

    thread_pool.split(count, len(frames), smallest=8)
    voter, rank = np.nonzero(peaks[:, :, 0])
    strength, side, turn = peaks[voter, rank].T
    point, flip = np.divmod(side.astype(int), 2)
    sign, cosine, sine = 1 - 2 * flip, np.cos(turn), np.sin(turn)
    between = np.zeros((len(voter), 4, 4))
    between[:, 0, 0], between[:, 0, 1] = cosine, -sine
    between[:, 1, 0], between[:, 1, 1] = sign * sine, sign * cosine
    between[:, 2, 2], between[:, 3, 3] = sign, 1
    poses = table.frames[point] @ between @ invert(frames)[voter]
    return Votes(poses, strength, np.hstack([frames[voter, :3, 3], table.frames[point, :3, 3]]), voter)


@kernel
def _count_votes(
    columns: np.ndarray,
    frames: np.ndarray,
    runs: np.ndarray,
    table: PairTable,
    scratch: Scratch,
    peaks: np.ndarray,
) -> None:
    starts, entries, weights, gains, _ = table
    codes, seen, cells, tally, highest = scratch
    u, flat = np.uint32, tally.reshape(-1)
    points = u(len(gains))
    for voter in range(len(frames)):
        seen.fill(0)
        flat.fill(0)
        for j in range(describe(columns, frames[voter], runs[voter], codes)):
            key, flip, azimuth = u(codes[j] >> KEY_SHIFT), codes[j] >> 8 & 1, codes[j] & 255
            start, size, bit = np.uint64(starts[key]), u(starts[key + 1] - starts[key]), 1 << (azimuth >> 3)
            if not size or seen[key] & bit:
                continue
            seen[key] |= bit
            # A flipped voter sees the other side of each point, and turns the other way.
            toggle, offset, weight = u(flip * (2 * TURNS - 1)), u(260 - azimuth - 9 * flip), weights[key]
            for i in range(np.uint64(size)):
                entry = entries[start + i]
                row = u((entry >> 3 & TURNS | u(entry + offset) >> 3 & TURNS - 1) ^ toggle)
                cells[i] = u(row * points) + u(entry >> 9)
            for i in range(np.uint64(size)):
                flat[cells[i]] += weight
        _take_peaks(tally, gains, highest, peaks[voter])


@kernel
def _take_peaks(tally: np.ndarray, gains: np.ndarray, highest: np.ndarray, peaks: np.ndarray) -> None:
    """Write the best (strength, point and flip, turn) rows. A peak is two neighbouring turns."""
    highest.fill(0)
    for row in range(2 * TURNS):
        beside = _turned(row, 1)
        for point in range(len(highest)):
            highest[point] = max(highest[point], np.uint16(tally[row, point] + tally[beside, point]))
    last = len(peaks) - 1
    for point in range(len(highest)):
        strength, slot = highest[point] * gains[point], last
        if strength > peaks[last, 0]:
            while slot > 0 and peaks[slot - 1, 0] < strength:
                peaks[slot, 0], peaks[slot, 1] = peaks[slot - 1, 0], peaks[slot - 1, 1]
                slot -= 1
            peaks[slot, 0], peaks[slot, 1] = strength, point
    for slot in range(len(peaks)):
        point, row = int(peaks[slot, 1]), 0
        while np.uint16(tally[row, point] + tally[_turned(row, 1), point]) < highest[point]:
            row += 1
        row = row if tally[row, point] >= tally[_turned(row, 1), point] else _turned(row, 1)
        before, after = 1.0 * tally[_turned(row, -1), point], 1.0 * tally[_turned(row, 1), point]
        turn = row % TURNS + (after - before) / (before + tally[row, point] + after)
        peaks[slot, 1], peaks[slot, 2] = 2 * point + row // TURNS, turn * 2 * math.pi / TURNS


@kernel
def _turned(row: int, step: int) -> int:
    return row & TURNS | row + step & TURNS - 1
