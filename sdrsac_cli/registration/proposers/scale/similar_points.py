"""Similarities from points alone: from matches whose lengths share one ratio, and from landmarks."""

import math
from collections.abc import Iterator

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import fit_similarity, residuals, scale_of
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis, Proposal, Subsets
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.control import CONTROL
from sdrsac_cli.registration.scan.landmarks import LANDMARKS, LandmarkSets
from sdrsac_cli.registration.sdrsac.sampling import samples_of

COMPARED, TRIALS = 1000, 3000  # matches, and pairs of them
ALIKE = 0.04  # two ratios of lengths
EDGE_WORK = 30_000_000  # comparisons of two neighbours, over all edges
EDGES, FITTED_EDGES = 48, 10  # of the smaller set, and the best pairs of edges


def similar_matches(pair: ScanPair, found: Findings) -> Iterator[Proposal]:
    """The similarity of the largest group of matches that form similar triangles."""
    assert pair.matches is not None
    pairs = spread(pair.matches, COMPARED)
    here, there = (_lengths(ends) for ends in (pairs[:, :3], pairs[:, 3:]))
    with np.errstate(all="ignore"):
        ratios = np.where((here > 0) & (there > 0), np.log(there / here), np.nan).astype(np.float32)
    first, second = np.nonzero(np.triu(np.isfinite(ratios)))
    drawn = np.random.default_rng(0).permutation(len(first))[:TRIALS]
    first, second = first[drawn], second[drawn]
    ratio = ratios[first, second, None]
    groups = np.maximum(np.abs(ratios[first] - ratio), np.abs(ratios[second] - ratio)) < ALIKE
    best = pairs[:0]
    for k in np.argsort(-groups.sum(axis=1), kind="stable")[:20]:
        others = np.flatnonzero(groups[k])
        # Those that only happen to suit the first two disagree among themselves.
        support = (np.abs(ratios[np.ix_(others, others)] - ratio[k]) < ALIKE).sum(axis=1)
        group = np.r_[first[k], second[k], others[support >= 0.7 * support.max(initial=0)]]
        best = max(best, _settled(pairs, pairs[group]), key=len)
    if len(best) >= 3:
        yield from _fitted(pair, best, True)


def similar_landmarks(pair: ScanPair, found: Findings) -> Iterator[Proposal]:
    sets = pair.kind.landmarks
    assert sets
    for rank, rows in enumerate(_similar_neighbourhoods(sets)):
        pairs = sets.points_of(rows)
        if len(rows) >= 3 and pairs[:, :3].var(axis=0).any() and pairs[:, 3:].var(axis=0).any():
            yield from _fitted(pair, pairs, not rank, rows[0, 0])


def _fitted(
    pair: ScanPair, pairs: np.ndarray, is_best: bool, centre: int | None = None
) -> Iterator[Proposal]:
    """At the scale of the best pairs, the SDP chooses among them too."""
    yield (fitted := Hypothesis(fit_similarity(pairs[:, :3], pairs[:, 3:]), centre=centre))
    if is_best:
        unit, rng = pair.views.at(fitted.pose).voxel, pair.rng("similar")
        yield Subsets(samples_of(pairs, pair.settings.n_sample, unit, rng, scale_of(fitted.pose)), fitted)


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


def _similar_neighbourhoods(sets: LandmarkSets) -> list[np.ndarray]:
    """Pairs of points, from the edges whose neighbours lie most alike along them and beside them."""
    sizes = len(sets.smaller.points), len(sets.larger.points)
    own = min(sizes[0] - 1, 8)
    partners = sizes[1] - 1 if sizes[1] <= LANDMARKS.whole else 14
    around = sets.larger.neighbours(sets.larger.points, partners + 1)[0]
    places = _by_edges(sets.larger.points[around]).reshape(-1, partners)
    count = int(np.clip(EDGE_WORK // (places.size * own), 8, EDGES))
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
    return [pairs for _, pairs in sorted(found, key=lambda each: -each[0])[:FITTED_EDGES]]


def _by_edges(around: np.ndarray) -> np.ndarray:
    """For each centre, edge to a neighbour, and neighbour: along + i × beside, in lengths of the edge."""
    spokes = around[:, 1:] - around[:, :1]
    products = np.einsum("nik,njk->nij", spokes, spokes)
    squares = np.einsum("nii->ni", products)
    along = products / squares[:, :, None]
    beside = np.sqrt(np.maximum(squares[:, None] / squares[:, :, None] - along**2, 0))
    return (along + 1j * beside).astype(np.complex64)
