"""From many poses near the noise level to the few that are worth the judge's time."""

from collections.abc import Iterator, Sequence

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.registration.hypotheses import Hypothesis, Role
from sdrsac_cli.registration.icp.correspondences import with_planes
from sdrsac_cli.registration.icp.kernels import tight
from sdrsac_cli.registration.icp.loop import icp
from sdrsac_cli.registration.judge.evidence.sides import contradictions
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.contact import DetailPair

IMPOSSIBLE = 6.0  # agreeing queries that one cancels which the other scanner saw through


def leading(pair: ScanPair, leader: np.ndarray) -> tuple[DetailPair, np.ndarray]:
    """The smaller scan's way onto the larger, and the leader's pose along it."""
    way = pair.views.at(leader).ways[0]
    return way, way.oriented(leader)


def settled(
    way: DetailPair, pose: np.ndarray, queries: np.ndarray, max_distances: Sequence[float]
) -> np.ndarray:
    """After a step of ICP for each correspondence distance, in voxels."""
    voxel = way.voxel / way.scale if way.is_backward else way.voxel
    return way.oriented(
        icp(
            way.oriented(pose),
            with_planes([(way, queries)], 0.0),
            [voxel * each for each in max_distances],
            weigh=tight,
        )
    )


def shortlisted(
    pair: ScanPair,
    leader: np.ndarray,
    poses: Sequence[np.ndarray] | np.ndarray,
    role: Role,
    least: float,
    salient: np.ndarray | None = None,
    most: int = 3,
) -> Iterator[Hypothesis]:
    """The best of some poses along `leading`'s way, if they agree by `least` times as much as the leader.

    `salient` queries lie on the small features that tell them apart, which an even sample would all but miss.
    """
    way, leader = leading(pair, leader)
    queries, is_sided = way.moving.queries(300), salient is not None and all(way.sights)
    queries = queries if salient is None else np.vstack([queries, spread(salient, 200)])

    def support(pose: np.ndarray) -> float:
        contact = way.touch(queries, pose)
        agreeing = float(way.agreement(contact).sum())
        if not is_sided:
            return agreeing
        behind, violations, _ = contradictions(way, queries, contact, way.moving.sight, way.fixed.sight)
        return agreeing - IMPOSSIBLE * np.sum(behind | violations)

    if len(poses) > 6:
        poses = [
            poses[k]
            for k in np.argsort(
                [-support(settled(way, pose, queries, [0.15])) for pose in poses], kind="stable"
            )[:6]
        ]
    refined = [settled(way, pose, queries, (0.15, 0.07, 0.03, 0)) for pose in poses]
    supports, heard = np.array([support(pose) for pose in refined]), [way.oriented(leader)]
    floor = least * max([support(leader), *supports])
    for index in np.argsort(-supports, kind="stable"):
        pose = way.oriented(refined[index])
        is_near = pair.views.apart(np.stack(heard), pose) < 0.3
        is_new = not (
            is_near & (pair.views.across(np.stack(heard), pose) < 2.5 * way.noise / way.voxel)
        ).any()
        if is_new and supports[index] > max(floor, 5) and len(heard) <= most:
            heard.append(pose)
            yield Hypothesis(pose, 0.0, role, is_tight=True)
