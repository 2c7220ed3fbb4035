"""Whether the scans meet at this pose and not beside it, as rows of trees or a smooth slope would."""

from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.hypotheses import Candidate, Findings
from sdrsac_cli.registration.judge.evidence import contact
from sdrsac_cli.registration.judge.table import Columns, of_each
from sdrsac_cli.registration.pair import ScanPair

QUERIES = 700
SHIFT, NEAR = 1.0, 0.35  # voxels


def measure(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    return of_each(_of_pose, pair, candidates) if pair.kind.has_surfaces else {}


def _of_pose(pair: ScanPair, candidate: Candidate) -> dict[str, float]:
    """Against the best of a shift each way along the two directions that the contact holds least."""
    reading = pair.once(contact.read, pair, candidate)[0]
    way, normals = reading.way, reading.contact.normals[reading.is_on]
    axes = np.linalg.eigh(np.einsum("ki,kj->ij", normals, normals))[1].T
    axes = axes[:2] if way.fixed.plane is None else axes[np.abs(axes @ way.fixed.plane) < 0.5]
    places = move(way.moving.places[:QUERIES], way.oriented(candidate.pose))
    shifts = np.vstack([np.zeros(3), axes, -axes]) * SHIFT * way.voxel
    reach = NEAR * way.voxel
    distances = way.fixed.tree.nearest((places + shifts[:, None]).reshape(-1, 3), reach)[1]
    own, *shifted = np.maximum(1 - (distances.reshape(len(shifts), -1) / reach) ** 2, 0)
    gains = own - np.array(shifted)
    return {
        "sharpness": float((gains.sum(axis=1) / (own.sum() + 5)).min()),
        "sharpness_sigmas": float((gains.sum(axis=1) / np.sqrt((gains**2).sum(axis=1) + 1)).min()),
    }
