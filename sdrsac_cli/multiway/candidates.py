"""Which pairs to register: all of a small set; of a large one a few a scan, then more where it is weak.

Every choice follows from the scans' content and the records so far, so a resumed run makes the same ones.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import cKDTree

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.assemble import Assembly
from sdrsac_cli.multiway.clash import nearest_scans
from sdrsac_cli.multiway.graph import adjacency
from sdrsac_cli.multiway.likeness import likeness
from sdrsac_cli.multiway.links import Links
from sdrsac_cli.multiway.outline import Outline

ALL_PAIRS_UP_TO = 30  # scans
PAIRS_PER_SCAN = 15  # the bound on the whole run, which all pairs of 30 scans just meet
MOST_TRIES = 48  # by any one scan, in search of a way out of its group
MAX_ROUNDS = 10
FIRST_TRIES = 4
SHORTLIST = 10  # a scan's likeliest partners
NEIGHBOURS = 20  # those whose overlap with a placed scan is measured
WORTH_TRYING = 0.25  # the share of a scan that lies near another
FAR_IN_LINKS = 4

Pair = tuple[int, int]


class Candidates:
    """Hands out each pair once, as (lower, higher) indices into `outlines`."""

    def __init__(self, outlines: Sequence[Outline]) -> None:
        self._outlines, self._count = outlines, len(outlines)
        self._untried = ~np.eye(self._count, dtype=bool)
        self._left, self._round = PAIRS_PER_SCAN * self._count, 0
        self._likeness = (
            likeness(outlines) if self._count > ALL_PAIRS_UP_TO else np.zeros(self._untried.shape)
        )
        np.fill_diagonal(self._likeness, -1)
        self._shortlists = np.argsort(-self._likeness, axis=1, kind="stable")[:, :SHORTLIST]

    def first(self) -> list[Pair]:
        if self._count <= ALL_PAIRS_UP_TO:
            return self._take([itertools.combinations(range(self._count), 2)])
        partners = np.hstack([self._shortlists[:, :FIRST_TRIES], self._neighbours_as_filed()])
        return self._take([(scan, other) for other in row] for scan, row in enumerate(partners))

    def more(self, links: Links, assembly: Assembly) -> list[Pair]:
        """The next round, which is empty once nothing is worth trying or a bound is reached."""
        self._round += 1
        if self._round >= MAX_ROUNDS or not self._left or not self._untried.any():
            return []
        groups, wishes = assembly.groups, []
        sizes = np.bincount(groups)
        for group in np.argsort(-sizes, kind="stable")[1:]:
            side, has_tries = groups == group, (~self._untried).sum(axis=1) <= MOST_TRIES
            wanted = max(FIRST_TRIES * 2 ** min(self._round - 1, 3), sizes[group])
            wishes.append(self._hunches(links, assembly, side))
            wishes.append(self._best(self._likeness + 1, side & has_tries, ~side, wanted))

        overlap = self._overlaps(assembly)
        likely = np.zeros_like(overlap)
        np.put_along_axis(
            likely, self._shortlists, np.take_along_axis(self._likeness, self._shortlists, 1), 1
        )
        for side in assembly.weak_sides:  # where it lies now would confirm it, and likeness might refute it
            wishes += [self._best(scores, side, ~side, 2) for scores in (overlap, likely)]
        hops = shortest_path(adjacency(links, np.flatnonzero(assembly.used), self._count), unweighted=True)
        loops = np.where(np.isfinite(hops) & (hops >= FAR_IN_LINKS), overlap + likely, 0) * self._untried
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
        centres = np.array([invert(outline.local_from_file)[:3, 3] for outline in self._outlines])
        spread = np.median(np.linalg.norm(centres - np.median(centres, axis=0), axis=1))
        if spread < np.median([outline.radius for outline in self._outlines]):
            return np.empty((self._count, 0), dtype=int)
        return cKDTree(centres).query(centres, k=FIRST_TRIES + 1)[1]

    def _overlaps(self, assembly: Assembly) -> np.ndarray:
        """Of the untried pairs within a group that the poses say are worth trying; 0 for the others."""
        overlap = np.zeros(self._untried.shape)
        for scan, pose in enumerate(assembly.poses):
            for share, other in self._met(scan, pose, assembly, assembly.groups[scan]):
                overlap[scan, other] = share
        return np.maximum(overlap, overlap.T)

    def _hunches(self, links: Links, assembly: Assembly, side: np.ndarray) -> list[Pair]:
        """If the best links out of a group were right, these pairs would overlap, and so confirm them."""
        rows = np.flatnonzero(side[links.source] != side[links.target])
        pairs = []
        for row in rows[np.argsort(-links.confidence[rows], kind="stable")[:2]]:
            scan, partner, pose = links.source[row], links.target[row], links.pose[row]
            if not side[scan]:
                scan, partner, pose = partner, scan, invert(pose)
            met = self._met(scan, assembly.poses[partner] @ pose, assembly, assembly.groups[partner])
            pairs += [(scan, other) for _, other in sorted(met, reverse=True)[:2]]
        return pairs

    def _met(
        self, scan: int, pose: np.ndarray, assembly: Assembly, group: int
    ) -> Iterator[tuple[float, int]]:
        """The share of `scan`, at `pose`, that lies near each untried scan of a group."""
        own, others = self._outlines[scan], np.flatnonzero(assembly.groups == group)
        nearest = nearest_scans(assembly.poses, pose, others, NEIGHBOURS)
        for other in nearest[self._untried[scan, nearest]]:
            fixed = self._outlines[other]
            near = fixed.touch(own.probes[:100], invert(assembly.poses[other]) @ pose, fixed.voxel).near
            if near.mean() >= WORTH_TRYING:
                yield float(near.mean()), int(other)
