"""Hypotheses from putative matches (CSDRSAC): groups of matches whose lengths all agree."""

import math

import numpy as np

from sdrsac_cli.geometry.transforms import kabsch, move
from sdrsac_cli.registration.hypotheses.tuning import HYPOTHESES
from sdrsac_cli.registration.preprocess.level import Level
from sdrsac_cli.registration.sdrsac.sampling import residuals
from sdrsac_cli.runtime.jit import kernel

GROUP_SIZE = 24
AGREEING = 1.0  # voxels


class PutativeMatches:
    def __init__(self, level: Level, source: np.ndarray, target: np.ndarray) -> None:
        ends = [
            move(source, level.source.scan.local_from_file),
            move(target, level.target.scan.local_from_file),
        ]
        pairs = np.hstack(ends) / level.voxel
        self.pairs = pairs[
            np.random.default_rng(level.seed).permutation(len(pairs))[: HYPOTHESES.most_matches]
        ]

    def rough_poses(self, gamma: float) -> np.ndarray:
        """A pose for each of the largest groups."""
        groups = _grow_groups(_agreement_bits(np.ascontiguousarray(self.pairs.T), gamma))
        sizes = (groups >= 0).sum(axis=1)
        used = np.zeros(len(self.pairs), dtype=bool)
        poses: list[np.ndarray] = []
        for seed in np.argsort(-sizes, kind="stable"):
            if sizes[seed] < 3 or len(poses) == HYPOTHESES.match_groups:
                break
            if not used[seed]:
                group = groups[seed, : sizes[seed]]
                used[group] = True
                poses.append(kabsch(self.pairs[group, :3], self.pairs[group, 3:]))
        return np.reshape(poses, (-1, 4, 4))

    def refit(self, pose: np.ndarray) -> np.ndarray:
        """Fit the pose to the matches that it nearly satisfies."""
        for reach in (2 * AGREEING, 1.5 * AGREEING, AGREEING):
            near = self.pairs[residuals(self.pairs, pose) < reach]
            if len(near) >= 3:
                pose = kabsch(near[:, :3], near[:, 3:])
        return pose

    def bonus(self, poses: np.ndarray) -> np.ndarray:
        """Score for the matches that each pose satisfies, beyond what any pose can by chance."""
        chance = 4 + len(self.pairs) / 500
        return HYPOTHESES.match_weight * np.log(
            np.maximum(_count_agreeing(self.pairs, np.ascontiguousarray(poses)) / chance, 1)
        )


@kernel
def _count_agreeing(pairs: np.ndarray, poses: np.ndarray) -> np.ndarray:
    counts = np.zeros(len(poses))
    for index in range(len(poses)):
        pose = poses[index]
        for i in range(len(pairs)):
            square = 0.0
            for axis in range(3):
                moved = (
                    pose[axis, 0] * pairs[i, 0] + pose[axis, 1] * pairs[i, 1] + pose[axis, 2] * pairs[i, 2]
                )
                square += (moved + pose[axis, 3] - pairs[i, 3 + axis]) ** 2
            counts[index] += square < AGREEING**2
    return counts


@kernel
def _agreement_bits(columns: np.ndarray, gamma: float) -> np.ndarray:
    """Bit j of row i says that matches i and j span the same length in both clouds."""
    count = columns.shape[1]
    bits = np.zeros((count, (count + 63) // 64), dtype=np.uint64)
    agrees = np.zeros(64 * bits.shape[1], dtype=np.uint64)
    for i in range(count):
        x, y, z, u, v, w = (
            columns[0, i],
            columns[1, i],
            columns[2, i],
            columns[3, i],
            columns[4, i],
            columns[5, i],
        )
        for j in range(count):
            here = math.sqrt((columns[0, j] - x) ** 2 + (columns[1, j] - y) ** 2 + (columns[2, j] - z) ** 2)
            there = math.sqrt((columns[3, j] - u) ** 2 + (columns[4, j] - v) ** 2 + (columns[5, j] - w) ** 2)
            agrees[j] = (abs(here - there) <= gamma) & (min(here, there) > gamma)
        for word in range(bits.shape[1]):
            packed = np.uint64(0)
            for bit in range(64):
                packed |= agrees[64 * word + bit] << np.uint64(bit)
            bits[i, word] = packed
    return bits


@kernel
def _grow_groups(bits: np.ndarray) -> np.ndarray:
    """From each match, keep adding the one that leaves the most others agreeing with the whole group."""
    groups = np.full((len(bits), GROUP_SIZE), -1, dtype=np.int64)
    open_ = np.empty(bits.shape[1], dtype=np.uint64)
    full = 0
    for seed in range(len(bits)):
        member = seed
        open_[:] = ~np.uint64(0)
        for size in range(GROUP_SIZE):
            groups[seed, size] = member
            for word in range(len(open_)):
                open_[word] &= bits[member, word]
            member, most = -1, -1
            for word in range(len(open_)):
                waiting = open_[word]
                while waiting:
                    lowest = waiting & (~waiting + np.uint64(1))
                    waiting ^= lowest
                    other, shared = 64 * word + int(_count_bits(lowest - np.uint64(1))), 0
                    for k in range(len(open_)):
                        shared += int(_count_bits(open_[k] & bits[other, k]))
                    if shared > most:
                        member, most = other, shared
            if member < 0:
                break
        full += groups[seed, -1] >= 0
        if full == 8:  # right matches abound, and each further seed would be slow and find them again
            break
    return groups


@kernel
def _count_bits(word: np.uint64) -> np.int64:
    """The compiler knows this idiom, and emits one instruction for it."""
    u = np.uint64
    word = word - (word >> u(1) & u(0x5555555555555555))
    word = (word & u(0x3333333333333333)) + (word >> u(2) & u(0x3333333333333333))
    return np.int64(((word + (word >> u(4)) & u(0x0F0F0F0F0F0F0F0F)) * u(0x0101010101010101)) >> u(56))
