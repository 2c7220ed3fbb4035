"""Similarities from points alone: from matches whose lengths share one ratio, and from landmarks."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import fit_similarity, scale_of, scaling
from sdrsac_cli.registration.hypotheses.landmark_tuning import CONTROL, LANDMARKS
from sdrsac_cli.registration.hypotheses.scale_tuning import SCALES
from sdrsac_cli.registration.job import Job
from sdrsac_cli.registration.preprocess.landmarks import LandmarkSets
from sdrsac_cli.registration.preprocess.resized import in_other_unit
from sdrsac_cli.registration.refine.landmarks import grow, settle
from sdrsac_cli.registration.scoring.chance import Agreement, agreement
from sdrsac_cli.registration.sdrsac.sampling import residuals


class PointFit(NamedTuple):
    transform: np.ndarray  # in the files' coordinates
    pairs: int
    bound: float  # 95 %, on the logarithm of the scale
    rival: float | None = None  # another scale that pairs about as many


def from_matches(matches: tuple[np.ndarray, np.ndarray]) -> PointFit | None:
    """The similarity of the largest group of matches that form similar triangles."""
    pairs = spread(np.hstack(matches), SCALES.compared)
    here, there = (_lengths(ends) for ends in (pairs[:, :3], pairs[:, 3:]))
    with np.errstate(all="ignore"):
        ratios = np.where((here > 0) & (there > 0), np.log(there / here), np.nan).astype(np.float32)
    first, second = np.nonzero(np.triu(np.isfinite(ratios)))
    drawn = np.random.default_rng(0).permutation(len(first))[: SCALES.trials]
    first, second = first[drawn], second[drawn]
    ratio = ratios[first, second, None]
    groups = np.maximum(np.abs(ratios[first] - ratio), np.abs(ratios[second] - ratio)) < SCALES.alike
    best = pairs[:0]
    for k in np.argsort(-groups.sum(axis=1), kind="stable")[:20]:
        others = np.flatnonzero(groups[k])
        # Those that only happen to suit the first two disagree among themselves.
        support = (np.abs(ratios[np.ix_(others, others)] - ratio[k]) < SCALES.alike).sum(axis=1)
        group = np.r_[first[k], second[k], others[support >= 0.7 * support.max(initial=0)]]
        best = max(best, _settled(pairs, pairs[group]), key=len)
    is_control = len(best) >= max(3, CONTROL.agreeing * len(pairs))
    if not is_control and len(best) < SCALES.fewest_matches + len(pairs) / 100:
        return None
    transform = fit_similarity(best[:, :3], best[:, 3:])
    return PointFit(transform, len(best), _bound(best[:, 3:], residuals(best, transform)))


def _lengths(points: np.ndarray) -> np.ndarray:
    return np.sqrt(sum((column[:, None] - column) ** 2 for column in points.T))


def _settled(pairs: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The matches that the similarity of `kept` satisfies, to a tolerance that shrinks with the source."""
    for _ in range(3):
        if len(kept) < 3 or not (kept[:, :3].var(axis=0).any() and kept[:, 3:].var(axis=0).any()):
            return pairs[:0]
        misfits = residuals(pairs, transform := fit_similarity(kept[:, :3], kept[:, 3:]))
        reach = CONTROL.tolerance * math.sqrt(kept[:, 3:].var(axis=0).sum())
        typical = float(np.median(residuals(kept, transform)))
        kept = pairs[misfits <= np.clip(CONTROL.blunder * typical, 1e-3 * reach, reach)]
    return kept


def _bound(ends: np.ndarray, misfits: np.ndarray) -> float:
    variance = np.sum(misfits**2) / (3 * len(ends) - 7)
    return SCALES.errors * math.sqrt(variance / (len(ends) * ends.var(axis=0).sum()))


class SimilarSets(LandmarkSets):
    """Their fits have a scale."""

    def fit(self, pairs: np.ndarray, mirrored: bool = False) -> np.ndarray:
        ends = self.smaller.points[pairs[:, 0]], self.larger.points[pairs[:, 1]]
        return fit_similarity(*ends, super().fit(pairs, mirrored))


def from_landmarks(job: Job, start: np.ndarray | None = None) -> PointFit | None:
    """The similarity that pairs far more landmarks than chance would, at any scale or from a `start`."""
    factor = job.target.spacing / job.source.spacing if start is None else scale_of(start)
    sets = SimilarSets(in_other_unit(job.source, factor), job.target)
    fits: list[Agreement] = []
    if start is not None:
        fits.append(settle(sets, sets.from_files(start @ scaling(1 / factor)), None, steps=30))
    for pairs in _similar_neighbourhoods(sets) if start is None else []:
        if not any((fit.pairs == pairs[0]).all(axis=1).any() and _is_sure(fit) for fit in fits):
            fits.append(agreement(sets, grow(sets, sets.fit(pairs), pairs[0, 0])))
    best = max(fits, key=lambda fit: fit.evidence, default=None)
    if best is None or not _is_sure(best):
        return None

    def in_files(fit: Agreement) -> np.ndarray:
        return sets.to_files(fit.pose) @ scaling(factor)

    rivals = (
        scale_of(in_files(fit))
        for fit in fits
        if abs(math.log(scale_of(fit.pose) / scale_of(best.pose))) > SCALES.same_scale
        and fit.evidence >= LANDMARKS.aligned
        and len(fit.pairs) - 3 >= LANDMARKS.rival * (len(best.pairs) - 3)
    )
    bound = _bound(sets.larger.points[best.pairs[:, 1]], best.distances)
    return PointFit(in_files(best), len(best.pairs), bound, next(rivals, None))


def _is_sure(fit: Agreement) -> bool:
    return fit.evidence >= LANDMARKS.aligned + SCALES.free_scale


def _similar_neighbourhoods(sets: LandmarkSets) -> list[np.ndarray]:
    """Pairs of points, from the edges whose neighbours lie most alike along them and beside them."""
    sizes = len(sets.smaller.points), len(sets.larger.points)
    own = min(sizes[0] - 1, 8)
    partners = sizes[1] - 1 if sizes[1] <= LANDMARKS.whole else 14
    around = sets.larger.neighbours(sets.larger.points, partners + 1)[0]
    places = _by_edges(sets.larger.points[around]).reshape(-1, partners)
    count = int(np.clip(SCALES.edge_work // (places.size * own), 8, SCALES.edges))
    centres = np.random.default_rng(0).permutation(sizes[0])[np.arange(count) % sizes[0]]
    found = []
    for number, near in enumerate(sets.smaller.neighbours(sets.smaller.points[centres], own + 1)[0]):
        end = (own // 2 + number // sizes[0]) % own  # an edge of middling length, and another at each lap
        others = np.delete(np.arange(own), end)
        own_places = _by_edges(sets.smaller.points[near][None])[0, end, others]
        gaps = np.stack([np.abs(places - place).min(axis=1) for place in own_places], axis=1)
        strengths = -np.log(np.clip(gaps / 0.25, 0.01, 1)).sum(axis=1)
        edge = int(strengths.argmax())
        centre, partner = divmod(edge, partners)
        closest = np.argsort(gaps[edge], kind="stable")[:3]
        closest = closest[gaps[edge, closest] <= 4 * gaps[edge].min() + 0.02]
        mates = np.abs(places[edge] - own_places[closest, None]).argmin(axis=1)
        pairs = np.c_[
            near[np.r_[-1, end, others[closest]] + 1], around[centre, np.r_[-1, partner, mates] + 1]
        ]
        found.append((strengths[edge], pairs))
    return [pairs for _, pairs in sorted(found, key=lambda each: -each[0])[: SCALES.fitted_edges]]


def _by_edges(around: np.ndarray) -> np.ndarray:
    """For each centre, edge to a neighbour, and neighbour: along + i × beside, in lengths of the edge."""
    spokes = around[:, 1:] - around[:, :1]
    products = np.einsum("nik,njk->nij", spokes, spokes)
    squares = np.einsum("nii->ni", products)
    along = products / squares[:, :, None]
    beside = np.sqrt(np.maximum(squares[:, None] / squares[:, :, None] - along**2, 0))
    return (along + 1j * beside).astype(np.complex64)
