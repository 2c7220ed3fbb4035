"""First poses: start from single scans, and keep making the best supported join of two components."""

import heapq

import numpy as np

from sdrsac_cli.multiway.joins import Evidence, Join

TRIANGLE_BONUS = 1.5  # support; it orders the joins, and never decides whether one is made


def spanning_forest(
    evidence: Evidence, rows: np.ndarray, votes: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Poses from the links in `rows`, and one link for each join, which together span the components."""
    links, poses = evidence.links, np.tile(np.eye(4), (count, 1, 1))
    component, members = np.arange(count), [[scan] for scan in range(count)]
    between: list[dict[int, list[int]]] = [{} for _ in range(count)]  # both components hold the same list
    for row in rows.tolist():
        a, b = int(links.source[row]), int(links.target[row])
        between[b][a] = between[a].setdefault(b, [])
        between[a][b].append(row)
    queue: list[tuple[float, float, int, int, int]] = []

    def best_join(moving: int, staying: int) -> Join:
        shared = np.array(between[moving][staying])
        return evidence.best_join(shared, poses, component[links.source[shared]] == moving)

    def offer(a: int, b: int) -> None:
        shared = between[a][b]
        if evidence.most_support(shared) < evidence.enough:
            return
        join = (
            best_join(a, b)
            if len(shared) > 1
            else Join(np.array(shared), evidence.strength[shared[0]], poses[a])
        )
        if join.support >= evidence.enough:
            against = evidence.strength[shared].sum() - evidence.strength[join.rows].sum()
            priority = join.support - against / 2 + TRIANGLE_BONUS * votes[join.rows].max()
            heapq.heappush(queue, (-priority, -links.confidence[join.rows[0]], a, b, len(shared)))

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
        join = best_join(small, large)
        tree.append(join.rows[0])
        poses[members[small]] = join.motion @ poses[members[small]]
        component[members[small]] = large
        members[large] += members[small]
        del between[large][small], between[small][large]
        for other, shared in between[small].items():
            del between[other][small]
            between[other][large] = between[large][other] = between[large].get(other, []) + shared
            offer(large, other)
        between[small] = {}
    return poses, np.array(tree, dtype=int)
