"""First poses: start from single scans, and keep joining the two groups with the best supported tie."""

import heapq

import numpy as np

from sdrsac_cli.multiway.ties import Scales, Tie

TRIANGLE_BONUS = 1.5  # orders the joins, and never decides whether one is made


def grow(scales: Scales, rows: np.ndarray, votes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Poses from the links in `rows`, and one link for each join, which together span the groups."""
    links, poses = scales.links, np.tile(np.eye(4), (count, 1, 1))
    group, members = np.arange(count), [[scan] for scan in range(count)]
    between: list[dict[int, list[int]]] = [{} for _ in range(count)]  # both groups hold the same list
    for row in rows.tolist():
        a, b = int(links.source[row]), int(links.target[row])
        between[b][a] = between[a].setdefault(b, [])
        between[a][b].append(row)
    queue: list[tuple[float, float, int, int, int]] = []

    def best_tie(moving: int, staying: int) -> Tie:
        shared = np.array(between[moving][staying])
        return scales.best_tie(shared, poses, group[links.source[shared]] == moving)

    def offer(a: int, b: int) -> None:
        shared = between[a][b]
        tie = (
            best_tie(a, b) if len(shared) > 1 else Tie(np.array(shared), scales.strength[shared[0]], poses[a])
        )
        if tie.support >= scales.enough:
            against = scales.strength[shared].sum() - scales.strength[tie.rows].sum()
            priority = tie.support - against / 2 + TRIANGLE_BONUS * votes[tie.rows].max()
            heapq.heappush(queue, (-priority, -links.confidence[tie.rows[0]], a, b, len(shared)))

    for a in range(count):
        for b in between[a]:
            if a < b:
                offer(a, b)
    tree = []
    while queue:
        *_, a, b, size = heapq.heappop(queue)
        if len(between[a].get(b, ())) != size:  # a join since then has changed what lies between them
            continue
        small, large = sorted((a, b), key=lambda each: len(members[each]))
        tie = best_tie(small, large)
        tree.append(tie.rows[0])
        poses[members[small]] = tie.motion @ poses[members[small]]
        group[members[small]] = large
        members[large] += members[small]
        del between[large][small], between[small][large]
        for other, shared in between[small].items():
            del between[other][small]
            between[other][large] = between[large][other] = between[large].get(other, []) + shared
            offer(large, other)
        between[small] = {}
    return poses, np.array(tree, dtype=int)
