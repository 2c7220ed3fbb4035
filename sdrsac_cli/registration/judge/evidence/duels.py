"""Each pose against each: how far apart they are, and who is right where they disagree.

A boss on a shaft would be lost in their totals.
"""

from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.judge.evidence.contact import Reading
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.detail import NORMAL, POINT


def between(pair: ScanPair, poses: np.ndarray, readings: Sequence[list[Reading]]) -> dict[str, np.ndarray]:
    """Tables with a row and a column for each pose."""
    scales = np.linalg.norm(poses[:, :3, :3], axis=(1, 2)) / np.sqrt(3)
    cosines = (
        np.einsum("aij,bij->ab", poses[:, :3, :3], poses[:, :3, :3]) / np.outer(scales, scales) - 1
    ) / 2
    tables = {
        "apart": np.stack([pair.apart(poses, pose) for pose in poses]),
        "turn": np.degrees(np.arccos(cosines.clip(-1, 1))),
        "growth": np.abs(np.log(scales / scales[:, None])),
    }
    if not all(readings):
        return tables
    wins, leads, squares = np.zeros((3, len(poses), len(poses)))
    for detail in dict.fromkeys(each.way.moving for both in readings for each in both):
        found = {k: each for k, both in enumerate(readings) for each in both if each.way.moving is detail}
        rows, said = list(found), list(found.values())
        size, cells = min(len(each.queries) for each in said), np.ix_(rows, rows)
        if (
            len({each.even for each in said}) > 1
        ):  # views of unlike size have only the first queries in common
            size = min(each.even for each in said)
        agreeing = np.stack([each.agreeing[:size] for each in said])
        wins[cells] += (agreeing > 0.3) @ np.stack([each.against[:size] for each in said]).T.astype(float)
        lead = agreeing[:, None, said[0].even :] - agreeing[:, said[0].even :]
        leads[cells] += lead.sum(axis=2)
        squares[cells] += (lead**2).sum(axis=2)
    across = np.stack([_across(both[0], poses, pose) for pose, both in zip(poses, readings, strict=True)])
    return tables | {
        "wins": wins,
        "salient_lead": leads / np.sqrt(squares + 1),
        "across": across,
    }


def _across(reading: Reading, poses: np.ndarray, pose: np.ndarray) -> np.ndarray:
    """How far from `pose` each of the poses puts the surface, along its normals. In voxels."""
    way, queries = reading.way, reading.queries[:100]
    steps = [
        move(queries[:, POINT], each) - queries[:, POINT]
        for each in invert(way.oriented(pose)) @ way.oriented(poses)
    ]
    return (
        np.sqrt(np.mean(np.einsum("kni,ni->kn", steps, queries[:, NORMAL]) ** 2, axis=1))
        * way.scale
        / way.voxel
    )
