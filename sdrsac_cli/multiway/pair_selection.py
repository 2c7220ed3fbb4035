"""Which pairs to register: all of a small set; of a large one a few a scan, then more where it is weak.

Every choice follows from the scans' content and the records so far, so a resumed run makes the same ones.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.assemble import Assembly
from sdrsac_cli.multiway.collisions import nearest_scans
from sdrsac_cli.multiway.edges import Edges
from sdrsac_cli.multiway.shape_similarity import shape_similarity
from sdrsac_cli.multiway.thinned_scan import ThinnedScan
from sdrsac_cli.multiway.topology import adjacency
from sdrsac_cli.multiway.tuning import MULTIWAY

Pair = tuple[int, int]


class PairSelector:
    """Hands out each pair once, as (lower, higher) indices into `thinned`."""

    def __init__(self, thinned: Sequence[ThinnedScan], within: float | None = None) -> None:
        """If the scans are `within` so much of their places, only those that could meet are paired."""
        self._thinned, self._count, self._is_placed = thinned, len(thinned), within is not None
        self._untried = ~np.eye(self._count, dtype=bool)
        self._centres = np.reshape([invert(scan.local_from_file)[:3, 3] for scan in thinned], (-1, 3))
        if within is not None:
            radii = np.array([scan.radius for scan in thinned])
            self._untried &= cdist(self._centres, self._centres) <= radii + radii[:, None] + within
        self._left, self._round = MULTIWAY.pairs_per_scan * self._count, 0
        self._similarity = (
            shape_similarity(thinned)
            if self._count > MULTIWAY.all_pairs_up_to
            else np.zeros(self._untried.shape)
        )
        np.fill_diagonal(self._similarity, -1)
        self._shortlists = np.argsort(-self._similarity, axis=1, kind="stable")[:, : MULTIWAY.shortlist]

    def first(self) -> list[Pair]:
        if self._count <= MULTIWAY.all_pairs_up_to:
            return self._take([itertools.combinations(range(self._count), 2)])
        partners = np.hstack([self._shortlists[:, : MULTIWAY.first_tries], self._neighbours_as_filed()])
        return self._take([(scan, other) for other in row] for scan, row in enumerate(partners))

    def more(self, edges: Edges, assembly: Assembly) -> list[Pair]:
        """The next round, which is empty once nothing is worth trying or a bound is reached."""
        self._round += 1
        if self._round >= MULTIWAY.most_rounds or not self._left or not self._untried.any():
            return []
        components, wishes = assembly.components, []
        sizes = np.bincount(components)
        for component in np.argsort(-sizes, kind="stable")[1:]:
            side, has_tries = components == component, (~self._untried).sum(axis=1) <= MULTIWAY.most_tries
            wanted = max(MULTIWAY.first_tries * 2 ** min(self._round - 1, 3), sizes[component])
            wishes.append(self._confirming(edges, assembly, side))
            wishes.append(self._best(self._similarity + 1, side & has_tries, ~side, wanted))

        overlap = self._overlaps(assembly)
        likely = np.zeros_like(overlap)
        np.put_along_axis(
            likely, self._shortlists, np.take_along_axis(self._similarity, self._shortlists, 1), 1
        )
        for side in assembly.weak_sides:  # where it lies now would confirm it, and its shape might refute it
            wishes += [self._best(scores, side, ~side, 2) for scores in (overlap, likely)]
        hops = shortest_path(adjacency(edges, np.flatnonzero(assembly.used), self._count), unweighted=True)
        loops = (
            np.where(np.isfinite(hops) & (hops >= MULTIWAY.long_loop), overlap + likely, 0) * self._untried
        )
        wishes += [[(scan, int(row.argmax()))] for scan, row in enumerate(loops) if row.any()]
        return self._take(wishes)

    def _take(self, wishes: Iterable[Iterable[Pair]]) -> list[Pair]:
        """From each list in turn, so that all get their share of what the bound leaves."""
        taken = []
        for pair in filter(None, itertools.chain.from_iterable(itertools.zip_longest(*wishes))):
            a, b = sorted(map(int, pair))
            if self._left and self._untried[a, b]:
                self._untried[a, b] = self._untried[b, a] = False
                self._left -= 1
                taken.append((a, b))
        return sorted(taken)

    def _best(self, scores: np.ndarray, these: np.ndarray, those: np.ndarray, wanted: int) -> list[Pair]:
        """The untried pairs between two sets of scans with the highest positive scores."""
        block = np.ix_(these, those)
        scores = scores[block] * self._untried[block]
        rows, columns = np.nonzero(scores > 0)
        best = np.argsort(-scores[rows, columns], kind="stable")[:wanted]
        return list(zip(block[0][rows[best], 0], block[1][0, columns[best]], strict=True))

    def _neighbours_as_filed(self) -> np.ndarray:
        """Scans that their files spread far and wide are roughly in place, as from a GNSS position."""
        centres = self._centres
        spread = np.median(np.linalg.norm(centres - np.median(centres, axis=0), axis=1))
        if not self._is_placed and spread < np.median([scan.radius for scan in self._thinned]):
            return np.empty((self._count, 0), dtype=int)
        return cKDTree(centres).query(centres, k=MULTIWAY.first_tries + 1)[1]

    def _overlaps(self, assembly: Assembly) -> np.ndarray:
        """Of the untried pairs within a component that the poses say are worth trying; 0 for the others."""
        overlap = np.zeros(self._untried.shape)
        for scan, pose in enumerate(assembly.poses):
            for share, other in self._met(scan, pose, assembly, assembly.components[scan]):
                overlap[scan, other] = share
        return np.maximum(overlap, overlap.T)

    def _confirming(self, edges: Edges, assembly: Assembly, side: np.ndarray) -> list[Pair]:
        """If the best edges out of a component were right, these pairs would overlap, and so confirm them."""
        rows = np.flatnonzero((side[edges.source] != side[edges.target]) & ~edges.is_free)
        pairs = []
        for row in rows[np.argsort(-edges.confidence[rows], kind="stable")[:2]]:
            scan, partner, pose = edges.source[row], edges.target[row], edges.pose[row]
            if not side[scan]:
                scan, partner, pose = partner, scan, invert(pose)
            met = self._met(scan, assembly.poses[partner] @ pose, assembly, assembly.components[partner])
            pairs += [(scan, other) for _, other in sorted(met, reverse=True)[:2]]
        return pairs

    def _met(
        self, scan: int, pose: np.ndarray, assembly: Assembly, component: int
    ) -> Iterator[tuple[float, int]]:
        """The share of `scan`, at `pose`, that lies near each untried scan of a component."""
        own, others = self._thinned[scan], np.flatnonzero(assembly.components == component)
        nearest = nearest_scans(assembly.poses, pose, others, MULTIWAY.overlap_neighbours)
        for other in nearest[self._untried[scan, nearest]]:
            fixed = self._thinned[other]
            near = fixed.touch(own.queries[:100], invert(assembly.poses[other]) @ pose, fixed.voxel).near
            if near.mean() >= MULTIWAY.worth_trying:
                yield float(near.mean()), int(other)
