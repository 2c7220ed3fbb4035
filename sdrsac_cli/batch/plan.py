"""Which pair each worker gets next, so that it finds the scans in its cache."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

Link = tuple[Path, Path]


class Plan:
    """Each lane works through one stretch of a cache-friendly order. An idle one halves the longest."""

    def __init__(self, links: Sequence[Link]) -> None:
        self._links = links
        self._order = local_order(links)
        self._stretches: dict[Hashable, range] = {None: range(len(links))}  # None is nobody's yet
        self._uses = Counter(scan for link in links for scan in link)

    def take(self, lane: Hashable) -> int:
        """The index of the lane's next link. One must be left."""
        stretch = self._stretches.pop(lane, None) or self._stretches.pop(None, None)
        if not stretch:
            other = max(self._stretches, key=lambda each: len(self._stretches[each]))
            longest = self._stretches[other]
            half = len(longest) // 2
            self._stretches[other], stretch = longest[:half], longest[half:]
        self._stretches[lane] = stretch[1:]
        index = self._order[stretch[0]]
        self._uses.subtract(self._links[index])
        return index

    def spent(self, scans: Iterable[Path]) -> list[Path]:
        """Those that no waiting link needs."""
        return [scan for scan in scans if not self._uses[scan]]


def local_order(links: Sequence[Link]) -> list[int]:
    """Indices of the links along a Z-order curve through the matrix of scans against scans.

    The curve finishes each square block before it leaves it, at every scale, so it suits a cache of any
    size. Scans are numbered along the links first, which undoes the shuffling of a list.
    """
    spread = {scan: int(f"{number:b}", 4) for scan, number in _numbered_along(links).items()}

    def place(index: int) -> int:
        low, high = sorted(spread[scan] for scan in links[index])
        return 2 * high + low

    return sorted(range(len(links)), key=place)


def _numbered_along(links: Sequence[Link]) -> dict[Path, int]:
    """Depth first."""
    neighbours = defaultdict(list)
    for source, target in links:
        neighbours[target].append(source)
        neighbours[source].append(target)
    numbers: dict[Path, int] = {}
    stack = list(reversed(neighbours))
    while stack:
        if (scan := stack.pop()) not in numbers:
            numbers[scan] = len(numbers)
            stack += reversed(neighbours[scan])
    return numbers
