"""Whether the scans agree over whole patches. Surfaces that only cut through each other agree along lines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.registration.judge.evidence.contact import Reading
from sdrsac_cli.registration.pair import Pair
from sdrsac_cli.registration.scan.detail import POINT

SIZE = 8  # probes in a patch
MOST, FEW = 0.8, 0.2  # of them


class Patches(NamedTuple):
    """An entry for the patch around each even probe of a reading."""

    is_over: np.ndarray
    agreeing: np.ndarray  # the share of its probes, of those that lie over the other scan
    on: np.ndarray  # likewise, to a part of a voxel and not to the noise
    lift: np.ndarray  # the size of its mean gap, in voxels

    @property
    def is_settled(self) -> np.ndarray:
        return self.is_over & (self.agreeing > MOST)

    @property
    def is_parted(self) -> np.ndarray:
        return self.is_over & (self.agreeing < FEW)


def read(pair: Pair, reading: Reading) -> Patches:
    even, contact = slice(reading.even), reading.contact
    around = pair.kept((reading.way.moving, reading.even), lambda: _neighbours(reading.probes[even, POINT]))
    is_over, gaps = contact.over[even] > 0.5, contact.gaps[even] / reading.way.voxel
    is_on = contact.is_facing[even] & (np.abs(gaps) < 0.3)
    each = np.column_stack(
        [
            is_over,
            is_over & (reading.agreeing[even] > 0.2),
            is_on,
            contact.normals[even] * (is_on * gaps)[:, None],
        ]
    )
    sums = each.take(around, axis=0).sum(axis=0)
    over, agreeing, on = sums[:, :3].T
    lift = np.linalg.norm(sums[:, 3:], axis=1) / np.maximum(on, 1)
    counts = np.maximum(over, 1)
    return Patches(is_over & (over >= SIZE / 2), agreeing / counts, on / counts, lift)


def evidence(readings: Sequence[Reading], patches: Sequence[Patches]) -> dict[str, float]:
    pooled = Patches(*map(np.concatenate, zip(*patches, strict=True)))
    over, settled = pooled.is_over.sum() + 3, pooled.is_settled.sum()
    is_seated = pooled.is_over & (pooled.on > MOST)
    found = {
        "settled": settled / over,
        "settled_count": settled,
        "mottled": (over - settled - pooled.is_parted.sum()) / (over + settled),
        "seated": is_seated.sum() / over,
        "seated_count": is_seated.sum(),
    }
    if is_seated.sum() >= 6:
        found["lift"] = np.quantile(pooled.lift[is_seated], 0.3)
        found["lift_in_noise"] = found["lift"] * readings[0].way.voxel / readings[0].way.noise
    return {name: float(value) for name, value in found.items()}


def _neighbours(points: np.ndarray) -> np.ndarray:
    """SIZE rows of indices, with a column for each point."""
    tree = KdTree(points)
    return tree.rows[tree.neighbours(points, SIZE)[0].clip(0).T]
