"""The pairs of points that a hypothesis offers to the SDP."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.pool import Candidate
from sdrsac_cli.registration.refine import usable_ways
from sdrsac_cli.registration.scan.chance import PLAIN, agreement
from sdrsac_cli.registration.scan.detail import POINT
from sdrsac_cli.registration.sdrsac.matching import Sample
from sdrsac_cli.registration.sdrsac.sampling import sample_of

QUERIES = 400


class Around(NamedTuple):
    sample: Sample
    max_distance: float | None  # that ICP must close after a fit to such pairs


def sample_around(pair: ScanPair, hypothesis: Candidate, is_first: bool) -> Around:
    """At first the proposer's own likely pairs, if it has enough. Else those that the pose joins."""
    pose, origin, sets = hypothesis.pose, hypothesis.origin, pair.landmarks
    pairs, max_distance, unit = origin.pairs, 0.8, pair.view(pose).voxel
    fewest = pair.settings.m if pair.matches is None else 3
    if pairs is None or len(pairs) < fewest * (2 if pair.matches is None else 1) or not is_first:
        found = agreement(sets, pose) if sets else None
        if sets and found and (found.evidence > PLAIN or not pair.has_surface):
            pairs = sets.points_of(found.pairs)
        else:
            pairs, max_distance = _feet(pair, pose), 0.05
    sample = sample_of(pairs, pose, pair.settings.n_sample, unit, pair.rng)
    if hypothesis.attempts > 1:  # on a regular layout, crossed pairs can tie with the true ones for ever
        sample = sample._replace(allowed=np.eye(len(sample.source), dtype=bool))
    return Around(sample, None if origin.max_distance is None else max_distance)


def _feet(pair: ScanPair, pose: np.ndarray) -> np.ndarray:
    """Probes with the places beneath them on the other scan: the nearer third."""
    way = usable_ways(pair.view(pose))[0]
    along = way.oriented(pose)
    queries = way.queries_over(along, 1, QUERIES)
    contact = way.touch(queries, along)
    gaps = np.einsum("ki,ki->k", way.fixed.tree.points[contact.found] - contact.points, contact.normals)
    order = np.lexsort((np.abs(gaps), contact.over < 0.5))
    rows = order[contact.found[order] >= 0][
        : max(np.count_nonzero(contact.over > 0.5) // 3, 2 * pair.settings.n_sample)
    ]
    ends = [queries[rows, POINT], contact.points[rows] + gaps[rows, None] * contact.normals[rows]]
    return np.hstack(ends[::-1] if way.is_backward else ends)
