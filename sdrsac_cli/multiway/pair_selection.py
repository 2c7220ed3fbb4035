"""Which pairs to register, and how: neighbours in the files' order, then what could join or close a loop.

Every choice follows from the scans and the records so far, so a resumed run makes the same ones.
"""

import functools
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from sdrsac_cli.batch.pairs import MethodName
from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.adjustment import LENIENCE
from sdrsac_cli.multiway.assemble import Assembly
from sdrsac_cli.multiway.clashes import Contacts, near_pairs, pairs_within
from sdrsac_cli.multiway.shape_similarity import shape_similarity
from sdrsac_cli.multiway.thinned_scan import ThinnedScan
from sdrsac_cli.multiway.topology import within_hops
from sdrsac_cli.record import Record

FEW = 8  # scans, up to which a first look would save nothing
ALL_PAIRS = 30  # scans, up to which any pair is tried while components stay apart
PAIRS_PER_SCAN = 15  # the bound on the whole run, which all pairs of so many scans just meet
PATIENCE = 10.0, 1.0  # pairs a scan that may join nothing: in no order, and in a sure one
EARNED = 8  # further pairs, by each join
MOST_ROUNDS = 20
TRUST = 0.25, 0.75  # shares of the neighbours that align: the order says nothing, and it is sure
TRIES = 2  # of each kind, for a component's first way out; they double with each round that it stays as it is
OVERLAPPING = 0.25  # the share of a scan that lies near another, from which their pair is worth trying
HOPS = 3  # links between two scans, up to which their pair closes no loop
REFITTABLE = 0.5  # voxels of drift, up to which a pair needs no search
LOOP_TRIES = 3  # at one place
REFITS = 1, 45  # pairs for each scan; and the least in all, since a small project has the time
GATHERED = 7  # scans beside the target, for one that no pair places

Pair = tuple[int, int]  # the lower index first


class Request(NamedTuple):
    source: int
    target: int
    method: MethodName
    others: tuple[int, ...] = ()  # that stand beside the target


class PairSelector:
    """Scans go by their index in `thinned`, and `order` lists them as the user did."""

    def __init__(
        self,
        thinned: Sequence[ThinnedScan],
        order: np.ndarray,
        contacts: Contacts,
        within: float | None,
        fixed: np.ndarray,
        given: Iterable[Pair],
    ) -> None:
        """If the scans are `within` so much of their places, only those that could meet are paired."""
        self._thinned, self._count, self._contacts = thinned, len(thinned), contacts
        self._order, self._places, self._within, self._fixed = order, np.argsort(order), within, fixed
        self._centres = np.reshape([-scan.local_from_file[:3, 3] for scan in thinned], (-1, 3))
        self._tried: dict[Pair, MethodName] = dict.fromkeys(given, "search")
        self._served, self._gathered = Counter[tuple[int, int]](), set[int]()
        self._loops: list[Pair] = []
        self._rounds, self._fewest, self._fruitless = 0, self._count + 1, 0
        self.neighbours = {pair for pair in map(_pair, itertools.pairwise(order)) if self._is_new(pair)}

    def trust(self, records: Mapping[Pair, Record]) -> float:
        """From 0 to 1: how far the pairs bear out that each scan overlaps the one before it."""
        aligned = [records[pair]["status"] == "aligned" for pair in self.neighbours if pair in records]
        return float(np.interp(np.mean(aligned), TRUST, (0, 1))) if aligned else 0.0

    def first(self) -> list[Request]:
        return self._take([*self.neighbours, *self._neighbours_as_filed()])

    def more(self, assembly: Assembly, records: Mapping[Pair, Record]) -> list[Request]:
        """The next round, which is empty once nothing is worth trying."""
        self._rounds += 1
        if self._rounds > MOST_ROUNDS:
            return []
        components, trust = assembly.components, self.trust(records)
        count = min(len(set(components)), self._fewest)
        self._fewest, self._fruitless = count, max(self._fruitless - EARNED * (self._fewest - count), 0)
        unfinished = {
            pair: record["confidence"]
            for pair, record in records.items()
            if self._tried[pair] == "look" and record["stopped_by"] == "max_iter"
            if components[pair[0]] != components[pair[1]]
        }
        if trust and (gaps := self.neighbours & unfinished.keys()):
            return self._finish(gaps)
        joining = []
        patience = np.inf if self._count <= ALL_PAIRS else np.interp(trust, (0, 1), PATIENCE) * self._count
        if self._fruitless < patience and self._rounds < MOST_ROUNDS - LOOP_TRIES:
            joining = self._ways_out(assembly, unfinished, trust)
            self._fruitless += len(joining)
        checking = self._take([*self._closing(assembly), *self._checking(assembly)])
        return joining + checking or self._among(assembly, trust)

    def refits(self, assembly: Assembly, records: Mapping[Pair, Record]) -> list[Request]:
        """The doubtful links in use, and for each scan the overlaps that would stiffen the model most."""
        links, rows = assembly.adjustment.links, assembly.adjustment.rows
        doubtful = rows[~links.is_aligned[rows] & ~links.is_landmarks[rows]]
        chosen = set(map(_pair, zip(links.source[doubtful], links.target[doubtful], strict=True)))
        linked = set(map(_pair, zip(links.source[rows], links.target[rows], strict=True)))
        offers: list[list[tuple[float, Pair]]] = [[] for _ in range(self._count)]
        for pair, _, on, drift, is_close in self._overlaps(assembly):
            is_open = pair not in linked and (pair not in records or records[pair]["status"] != "aligned")
            if is_open and on >= OVERLAPPING / 2 and (is_close or drift <= REFITTABLE * LENIENCE):
                for scan in pair:
                    offers[scan].append((-on * drift, pair))
        landmarks = _lists_of_landmarks(assembly)
        wanted = len(chosen) + max(REFITS[0] * self._count, REFITS[1])
        for best in itertools.zip_longest(*map(sorted, offers)):  # each scan's best, then its second best
            for _, pair in sorted(filter(None, best)):
                if len(chosen) < wanted and not landmarks.issuperset(pair):
                    chosen.add(pair)
        return [Request(*pair, "refit") for pair in sorted(chosen)]

    def _is_new(self, pair: Pair) -> bool:
        a, b = pair
        if a == b or pair in self._tried or (self._fixed[a] and self._fixed[b]):
            return False
        reach = self._thinned[a].radius + self._thinned[b].radius + (self._within or np.inf)
        return bool(np.linalg.norm(self._centres[a] - self._centres[b]) <= reach)

    def _new(self, pairs: Iterable[Iterable[int]], most: int) -> list[Pair]:
        return list(itertools.islice(filter(self._is_new, map(_pair, pairs)), most))

    def _take(self, pairs: Iterable[Pair]) -> list[Request]:
        method: MethodName = "look" if self._count > FEW else "search"
        taken = self._new(dict.fromkeys(pairs), max(PAIRS_PER_SCAN * self._count - len(self._tried), 0))
        self._tried |= dict.fromkeys(taken, method)
        return [Request(*pair, method) for pair in sorted(taken)]

    def _finish(self, pairs: Iterable[Pair]) -> list[Request]:
        requests = [Request(*pair, "search") for pair in sorted(set(pairs))]
        self._tried |= {request[:2]: "search" for request in requests}
        return requests

    def _outsiders(self, assembly: Assembly) -> Iterator[np.ndarray]:
        """A mask for each component but the largest."""
        sizes = np.bincount(assembly.components)
        return (assembly.components == label for label in np.argsort(-sizes, kind="stable")[1:])

    def _ways_out(self, assembly: Assembly, unfinished: Mapping[Pair, float], trust: float) -> list[Request]:
        looks, searches = [], []
        for side in self._outsiders(assembly):
            self._served[key := (int(side.argmax()), int(side.sum()))] += 1
            wanted = TRIES * 2 ** (self._served[key] - 1)
            looks += self._new(self._confirming(assembly, side), 2 * TRIES)
            looks += self._new(self._near_in_order(side), wanted if trust else 0)
            looks += self._new(self._alike(side), wanted)
            own = sorted(
                (pair for pair in unfinished if side[pair[0]] != side[pair[1]]), key=unfinished.__getitem__
            )
            searches += own[::-1][: wanted // 4]
        return self._take(looks) + self._finish(searches)

    def _near_in_order(self, side: np.ndarray) -> Iterator[tuple[int, int]]:
        """Pairs that step over a gap in the walk, the shortest first."""
        is_own = side[self._order]
        for step in range(1, HOPS + 1):
            for place in np.flatnonzero(is_own[step:] != is_own[:-step]):
                yield self._order[place], self._order[place + step]

    @functools.cached_property
    def _similarity(self) -> sparse.csr_matrix:
        return shape_similarity(self._thinned)

    def _alike(self, side: np.ndarray) -> Iterator[tuple[int, int]]:
        """Every pair out of a component, those with like shapes first."""
        members = np.flatnonzero(side)
        scores = self._similarity[members].tocoo()
        best = np.argsort(-scores.data, kind="stable")
        best = best[~side[scores.col[best]]]
        yield from zip(members[scores.row[best]], scores.col[best], strict=True)
        yield from itertools.product(members, np.flatnonzero(~side))

    def _best_out(self, assembly: Assembly, side: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
        """The links out of a component, the surest first: its scan, the other, and the pose between them."""
        links = assembly.adjustment.links
        rows = np.flatnonzero(links.across(side) & links.may_join)
        for row in rows[np.argsort(-links.confidence[rows], kind="stable")]:
            source, target, pose = int(links.source[row]), int(links.target[row]), links.pose[row]
            yield (source, target, pose) if side[source] else (target, source, invert(pose))

    def _confirming(self, assembly: Assembly, side: np.ndarray) -> Iterator[Pair]:
        """If the best links out of a component were right, these pairs would overlap, and so confirm them."""
        poses, components = assembly.adjustment.poses, assembly.components
        for scan, partner, pose in itertools.islice(self._best_out(assembly, side), TRIES):
            moved = np.where(side[:, None, None], poses[partner] @ pose @ invert(poses[scan]) @ poses, poses)
            theirs = np.flatnonzero(components == components[partner])
            pairs = [
                near_pairs(moved, np.array([scan]), theirs),
                near_pairs(moved, np.array([partner]), np.flatnonzero(side)),
            ]
            yield from self._overlapping(moved, np.vstack(pairs))[:TRIES]

    def _overlapping(self, poses: np.ndarray, pairs: np.ndarray) -> list[Pair]:
        """Those that overlap, the most first."""
        shares = np.array([contact.on for contact in self._contacts.between(poses, pairs)])
        return [
            _pair(pairs[row]) for row in np.argsort(-shares, kind="stable") if shares[row] >= OVERLAPPING / 2
        ]

    def _checking(self, assembly: Assembly) -> Iterator[Pair]:
        """For a join on one link: a pair that would confirm or refute it.

        In a long walk, the order and the scanners' free space are check enough.
        """
        links, poses = assembly.adjustment.links, assembly.adjustment.poses
        pairs = pairs_within(poses, assembly.components)
        for cut in assembly.cuts:
            is_seen = all(
                self._thinned[scan].depth_map for scan in (links.source[cut.row], links.target[cut.row])
            )
            if len(cut.holding) == 1 and not (links.expected[cut.row] and is_seen and self._count > FEW):
                across = pairs[cut.side[pairs[:, 0]] != cut.side[pairs[:, 1]]]
                yield from self._new(self._overlapping(poses, across)[: 1 + TRIES], 1)

    def _overlaps(self, assembly: Assembly) -> Iterator[tuple[Pair, float, float, float, bool]]:
        """Near pairs: their shares near and on each other, their drift, and if few links part them."""
        adjustment = assembly.adjustment
        pairs = pairs_within(adjustment.poses, assembly.components)
        pairs = pairs[~self._fixed[pairs].all(axis=1)]
        if not len(pairs):
            return
        is_close = np.ravel(within_hops(adjustment.links, adjustment.rows, self._count, HOPS)[tuple(pairs.T)])
        drifts = self._contacts.drifts(adjustment.poses, adjustment.drift, pairs)
        for row, contact in enumerate(self._contacts.between(adjustment.poses, pairs)):
            yield _pair(pairs[row]), contact.near, contact.on, drifts[row], is_close[row]

    def _closing(self, assembly: Assembly) -> Iterator[Pair]:
        """Where the model meets itself, with too much drift for a refit: one pair for each place."""
        close = within_hops(assembly.adjustment.links, assembly.adjustment.rows, self._count, HOPS)
        around = [set(row) for row in np.split(close.indices, close.indptr[1:-1])]
        earlier, landmarks = len(self._loops), _lists_of_landmarks(assembly)
        for pair, near, _, drift, is_close in sorted(self._overlaps(assembly), key=lambda each: -each[1]):
            if near < OVERLAPPING or not self._is_new(pair):
                continue
            if landmarks.issuperset(pair):  # a search is quick, and tells which points pair up
                yield pair
                continue
            here, there = (around[scan] for scan in pair)
            # Only along a long chain may the drift be far more than its links suggest.
            if not is_close and drift > REFITTABLE * (LENIENCE if here & there else 1):
                nearby = [
                    number
                    for number, (a, b) in enumerate(self._loops)
                    if (a in here and b in there) or (b in here and a in there)
                ]
                if len(nearby) < LOOP_TRIES and max(nearby, default=-1) < earlier:
                    self._loops.append(pair)
                    yield pair

    def _among(self, assembly: Assembly, trust: float) -> list[Request]:
        """The last resort: a scan of each component, against the joined scans where it likeliest belongs."""
        components, poses, requests = assembly.components, assembly.adjustment.poses, []
        sizes = np.bincount(components)[components]
        for side in self._outsiders(assembly):
            if self._gathered.intersection(np.flatnonzero(side)):
                continue
            by_order = (pair if side[pair[0]] else pair[::-1] for pair in self._near_in_order(side) if trust)
            hints = itertools.chain(by_order, (each[:2] for each in self._best_out(assembly, side)))
            if hint := next((pair for pair in hints if sizes[pair[1]] >= max(side.sum(), 2)), None):
                scan, partner = map(int, hint)
                theirs = np.flatnonzero(components == components[partner])
                others = near_pairs(poses, np.array([partner]), theirs).sum(axis=1) - partner
                distances = np.linalg.norm(poses[others, :3, 3] - poses[partner, :3, 3], axis=1)
                requests.append(
                    Request(scan, partner, "among", tuple(others[distances.argsort()[:GATHERED]].tolist()))
                )
                self._gathered.add(scan)
        return requests

    def _neighbours_as_filed(self) -> list[Pair]:
        """Scans that their files spread far and wide are roughly in place, as from a GNSS position."""
        centres = self._centres
        if self._count < 2:
            return []
        spread = np.median(np.linalg.norm(centres - np.median(centres, axis=0), axis=1))
        if self._within is None and spread < np.median([scan.radius for scan in self._thinned]):
            return []
        nearest = cKDTree(centres).query(centres, k=min(1 + TRIES, self._count))[1]
        return [_pair((scan, other)) for scan, row in enumerate(nearest) for other in row]


def _lists_of_landmarks(assembly: Assembly) -> set[int]:
    links = assembly.adjustment.links
    return {*links.source[links.is_landmarks], *links.target[links.is_landmarks]}


def _pair(scans: Iterable[int]) -> Pair:
    low, high = sorted(map(int, scans))
    return low, high
