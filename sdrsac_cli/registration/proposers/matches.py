"""Hypotheses from putative matches (CSDRSAC): groups of matches whose lengths all agree."""

import math
from collections.abc import Iterator

import numpy as np

from sdrsac_cli.geometry.transforms import kabsch, residuals
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis, Proposal, Subsets
from sdrsac_cli.registration.judge.score import score
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.landmarks import line_through
from sdrsac_cli.registration.sdrsac.sampling import samples_of
from sdrsac_cli.registration.upright import turn_about
from sdrsac_cli.runtime.jit import kernel

GROUP_SIZE, GROUPS, HEARD = 24, 60, 4
ON_A_LINE = 0.02  # the width of some points, over their length


def from_matches(pair: ScanPair, found: Findings) -> Iterator[Proposal]:
    """The poses of the largest groups, by how many of all the matches they satisfy."""
    matches = pair.matches
    assert matches is not None
    gamma = pair.settings.gamma or pair.views.voxel
    groups = _grow_groups(_agreement_bits(np.ascontiguousarray(matches.T), gamma))
    sizes, used = (groups >= 0).sum(axis=1), np.zeros(len(matches), dtype=bool)
    poses: list[np.ndarray] = []
    for seed in np.argsort(-sizes, kind="stable"):
        if sizes[seed] >= 3 and not used[seed] and len(poses) < GROUPS:
            used[group := groups[seed, : sizes[seed]]] = True
            poses.append(kabsch(matches[group, :3], matches[group, 3:]))
    if pair.control_points and not poses:  # they lie too close together to form a group
        poses.append(kabsch(matches[:, :3], matches[:, 3:]))
    near = [matches[residuals(matches, pose) < 1.5 * pair.views.voxel] for pose in poses]
    for rank, index in enumerate(np.argsort([-len(each) for each in near], kind="stable")[:HEARD]):
        if not rank and not line_through(near[index][:, 3:], ON_A_LINE):
            yield Subsets(
                samples_of(near[index], pair.settings.n_sample, pair.views.voxel, pair.rng("matches"))
            )
        if 2 * len(near[index]) > max(map(len, near)):
            yield from map(Hypothesis, _turned(pair, poses[index], near[index]))


def _turned(pair: ScanPair, pose: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Matches on a line leave the turn about it to the surfaces."""
    if not pair.kind.has_surfaces or not (line := line_through(pairs[:, 3:], ON_A_LINE)):
        return pose[None]
    (axis, centre), view = line, pair.views.at(pose)
    turns = [turn_about(axis, angle, centre) for angle in np.radians(np.arange(0, 360, 3))]
    poses = np.stack(turns) @ pose
    rough = view.resolution.from_files(poses)
    return poses[view.resolution.metric.distinct(rough, score(view, rough), 3.0, 2)]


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
