"""Likely point pairs, each with a rough pose, by voting (after Drost et al. 2010)."""

import math

import numpy as np

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.registration.hypotheses.pair_table import (
    KEY_SHIFT,
    KEYS,
    TURNS,
    PairTable,
    describe,
    normal_frames,
)
from sdrsac_cli.registration.hypotheses.pool import Proposal
from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import Team

PEAKS = 4
BUCKET_SHARE = 0.25  # keys more common than this, for each point of the table, say too little for their cost


def vote(rows: np.ndarray, voters: slice, table: PairTable, team: Team) -> Proposal:
    """Let each of rows[voters] name the table's points that its surroundings fit best."""
    frames, columns = normal_frames(rows[voters]), np.ascontiguousarray(rows.T)
    peaks = np.zeros((len(frames), PEAKS, 3))
    limit = max(300, int(BUCKET_SHARE * len(table.frames)))

    def count(part: slice) -> None:
        _count_votes(
            columns, frames[part], table.starts, table.entries, len(table.frames), limit, peaks[part]
        )

    team.split(count, len(frames), smallest=8)
    voter, rank = np.nonzero(peaks[:, :, 0])
    strength, side, turn = peaks[voter, rank].T
    point, flip = np.divmod(side.astype(int), 2)
    sign, cosine, sine = 1 - 2 * flip, np.cos(turn), np.sin(turn)
    between = np.zeros((len(voter), 4, 4))
    between[:, 0, 0], between[:, 0, 1] = cosine, -sine
    between[:, 1, 0], between[:, 1, 1] = sign * sine, sign * cosine
    between[:, 2, 2], between[:, 3, 3] = sign, 1
    poses = table.frames[point] @ between @ invert(frames)[voter]
    return Proposal(poses, strength, np.hstack([frames[voter, :3, 3], table.frames[point, :3, 3]]))


@kernel
def _count_votes(
    columns: np.ndarray,
    frames: np.ndarray,
    starts: np.ndarray,
    entries: np.ndarray,
    points: int,
    bucket_limit: int,
    peaks: np.ndarray,
) -> None:
    codes = np.empty(columns.shape[1], dtype=np.int32)
    tally = np.zeros(2 * points * TURNS, dtype=np.int32)
    seen = np.empty(KEYS, dtype=np.uint32)  # a bit for each azimuth: a key votes once in each direction
    cells = np.empty(bucket_limit, dtype=np.uint32)
    for voter in range(len(frames)):
        seen[:] = 0
        for j in range(describe(columns, frames[voter], codes)):
            key, flip, azimuth = codes[j] >> KEY_SHIFT, codes[j] >> 8 & 1, codes[j] & 255
            start, size, bit = starts[key], np.int64(starts[key + 1] - starts[key]), 1 << (azimuth >> 3)
            if size > bucket_limit or seen[key] & bit:
                continue
            seen[key] |= bit
            weight = np.int32(1024 / math.sqrt(size + 10))
            # A flipped voter sees the other side of each point, and turns the other way.
            toggle, offset = np.uint32(flip * (2 * TURNS - 1)), np.uint32(260 - azimuth - 9 * flip)
            bucket = entries[start : start + size]
            for i in range(size):
                entry = bucket[i]
                cells[i] = np.uint32((entry >> 8 << 5 | (entry + offset) >> 3 & TURNS - 1) ^ toggle)
            for i in range(size):
                tally[cells[i]] += weight
        _take_peaks(tally, peaks[voter])


@kernel
def _take_peaks(tally: np.ndarray, peaks: np.ndarray) -> None:
    """Write the best (strength, point and flip, turn) rows, and clear the tally."""
    last = len(peaks) - 1
    for side in range(len(tally) // TURNS):
        base = np.uint64(side * TURNS)
        highest = np.int32(0)
        for turn in range(TURNS):
            highest = max(highest, tally[base + np.uint64(turn)])
        if 2 * highest > peaks[last, 0]:
            turn = 0
            while tally[side * TURNS + turn] < highest:
                turn += 1
            before, after = tally[side * TURNS + (turn - 1) % TURNS], tally[side * TURNS + (turn + 1) % TURNS]
            strength, slot = highest + max(before, after), last
            if strength > peaks[last, 0]:
                while slot > 0 and peaks[slot - 1, 0] < strength:
                    for column in range(3):
                        peaks[slot, column] = peaks[slot - 1, column]
                    slot -= 1
                angle = (turn + (after - before) / (highest + before + after)) * 2 * math.pi / TURNS
                peaks[slot, 0], peaks[slot, 1], peaks[slot, 2] = strength, side, angle
    tally[:] = 0
