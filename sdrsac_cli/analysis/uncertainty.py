"""A 95 % bound on how far a pose's own error moves the source.

The pose is fitted once more, to first order. The error is the step that this fit still asks for, plus the
fit's own scatter. Sums use einsum, because a BLAS sum may depend on its number of threads.
"""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.analysis.gaps import Gaps
from sdrsac_cli.analysis.misfit import agreeing_rms
from sdrsac_cli.analysis.motions import Motions

LEVEL = 0.95
TUKEY = 4.685  # standard deviations, at which a gap stops counting


class Bounding(NamedTuple):
    halvings: int = 4  # of the overlap, into blocks
    parallel: float = 0.7  # the cosine between two normals of one surface
    unseen: float = 0.5  # voxels: the scatter of a motion that no query holds, in a pose that is aligned
    by_chance: float = 0.5  # of the scatter in a motion's information that noisy normals cause
    feature: float = 4.0  # times the usual difference between the scans' normals: a slope that is no noise
    small: float = 0.1  # of the queries: the most that small features make up
    by_features: float = 0.7  # of a motion's information, from which they alone count
    least_share: float = 0.2  # of the queries' independent noise, that is taken to be left in the pose
    shortfall: float = 1.8  # the whole way over one step of a robust fit, whose nearest points lag behind
    freedom: int = 6  # degrees of it, in a scatter taken from blocks of unequal weight
    most: float = 2.0  # voxels; a pose that is farther off would not be aligned
    draws: int = 1000


BOUNDING = Bounding()


def of_surfaces(gaps: Gaps, motions: Motions, voxel: float, share: float) -> float:
    """The queries are this `share` of the points that the pose was fitted to.

    Textbook covariance takes every gap's error as independent. Here whole blocks of the overlap are the
    samples, so an error that neighbours share does not average out.
    """
    roughness = np.maximum(gaps.roughness, np.median(gaps.roughness))
    noise = np.maximum(
        roughness * agreeing_rms(gaps.lengths / roughness), max(motions.rounding, 1e-9 * voxel)
    )
    squares = np.minimum((gaps.lengths / (TUKEY * noise)) ** 2, 1)
    is_parallel = np.einsum("ki,ki->k", gaps.normals, gaps.own_normals) > BOUNDING.parallel
    weights = is_parallel * ((1 - squares) / noise) ** 2
    slope = max(np.sum((1 - squares) * (1 - 5 * squares)) / np.sum((1 - squares) ** 2), 0.3)

    theirs, own = (motions.along(gaps.points, normals) for normals in (gaps.normals, gaps.own_normals))
    theirs, own = _by_features(theirs, own, weights)
    strengths, axes = _information(theirs, own, slope * weights)
    # A motion that is held no better than noise could seem to hold it, counts as held just that well.
    noisy = np.einsum("k,ka,ab->kb", np.sqrt(weights / 2), theirs - own, axes)
    strengths = np.maximum(strengths, BOUNDING.by_chance * np.linalg.norm(noisy**2, axis=0))
    textbook = axes / (strengths + (BOUNDING.unseen * voxel) ** -2) @ axes.T

    rows = (theirs + own) / 2
    gains = np.einsum("ka,ab->kb", rows * weights[:, None], textbook)
    step = np.einsum("ka,k->a", gains, gaps.lengths)
    pulls = gains * (gaps.lengths - slope * np.einsum("ka,a->k", rows, step))[:, None]
    blocks = pulls[_blocks(gaps.points)].sum(axis=1)
    by_block = np.einsum("ka,kb->ab", blocks, blocks) * len(blocks) / (len(blocks) - 2)

    # Independent noise does average out, over more points than were probed.
    independent = float(np.sum(pulls**2))
    spare = independent * (1 - max(share, BOUNDING.least_share))
    covariance = by_block + textbook
    variance = max(np.trace(by_block), np.trace(textbook), independent) - spare
    step *= BOUNDING.shortfall * np.sqrt(max(1 - independent / (step @ step + 1e-300), 0))
    covariance *= variance / np.trace(covariance)
    return min(_bound(step, covariance, BOUNDING.freedom), BOUNDING.most * voxel) + motions.rounding


def of_point_pairs(pairs: np.ndarray, motions: Motions) -> float:
    """`pairs` are K×6: a moved point, then its partner. Their errors are independent, and all of one kind."""
    steps, gaps = motions.steps(pairs[:, 3:]), pairs[:, 3:] - pairs[:, :3]
    gains = np.einsum("ab,kib->kia", np.linalg.pinv(np.einsum("kia,kib->ab", steps, steps)), steps)
    step = np.einsum("kia,ki->a", gains, gaps)
    left = gaps - np.einsum("kia,a->ki", steps, step)
    freedom = max(motions.dimensions * len(pairs) - motions.count, 1)
    noise = np.einsum("ki,kj->ij", left, left) * motions.dimensions / freedom
    # Heights are often worse than positions, but a few pairs cannot tell in which direction.
    even = min(4 / len(pairs), 1)
    noise = (1 - even) * noise + even * np.eye(3) * np.trace(noise) / motions.dimensions
    covariance = np.einsum("kia,ij,kjb->ab", gains, noise, gains)
    return _bound(step, covariance, freedom) + motions.rounding


def _information(theirs: np.ndarray, own: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How firmly the queries hold the principal motions, and those as columns.

    Noise in one scan's normals would pass for relief, so only what both scans show counts.
    """
    products = np.einsum("ka,kb->ab", theirs * weights[:, None], own)
    return np.linalg.eigh((products + products.T) / 2)


def _by_features(theirs: np.ndarray, own: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In the principal motions. Where small features hold one, the plain surface adds only noise to it."""
    strengths, axes = _information(theirs, own, weights)
    theirs, own = (np.einsum("ka,ab->kb", rows, axes) for rows in (theirs, own))
    is_feature = np.minimum(np.abs(theirs), np.abs(own)) > BOUNDING.feature * np.median(
        np.abs(theirs - own), axis=0
    )
    held = np.einsum("k,ka->a", weights, theirs * own * is_feature)
    is_kept = (
        is_feature | (held < BOUNDING.by_features * strengths) | (is_feature.mean(axis=0) > BOUNDING.small)
    )
    return theirs * is_kept, own * is_kept


def _blocks(points: np.ndarray) -> np.ndarray:
    """The rows of compact parts of equal size, a part in each row. The few that are left over are dropped."""
    halvings = min(BOUNDING.halvings, int(np.log2(len(points))))
    blocks = np.arange(len(points) >> halvings << halvings)[None]
    for _ in range(halvings):
        places = points.T[:, blocks]
        along = places[np.ptp(places, axis=2).argmax(axis=0), np.arange(len(blocks))]
        blocks = np.take_along_axis(blocks, np.argsort(along, kind="stable"), axis=1).reshape(
            2 * len(blocks), -1
        )
    return blocks


def _bound(step: np.ndarray, covariance: np.ndarray, freedom: int) -> float:
    """The length that the step, with Student's scatter about it, stays within."""
    rng = np.random.default_rng(0)
    variances, axes = np.linalg.eigh(covariance)
    errors = rng.normal(size=(BOUNDING.draws, len(step))) * np.sqrt(np.maximum(variances, 0))
    errors *= np.sqrt(freedom / rng.chisquare(freedom, (BOUNDING.draws, 1)))
    return float(np.quantile(np.linalg.norm(errors + np.abs(step @ axes), axis=1), LEVEL))
