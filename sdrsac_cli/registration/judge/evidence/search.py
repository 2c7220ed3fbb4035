"""What the search itself shows: how many points named a pose, and how far it leads those passed over.

The same contact is proof in a scene of varied shapes, and nothing in one of bare corners, where any
pose reaches it. So each pose is held against what chance gave for this very pair.
"""

import math
from functools import partial

import numpy as np

from sdrsac_cli.geometry.transforms import residuals, scale_of
from sdrsac_cli.registration.motion import in_plan, planar_poses
from sdrsac_cli.registration.pool import Poll, Pool

MISS, TURN = 1.5, 30.0  # by which a vote may be off: in the spacing of the voters, and in degrees
LIKE_SIZE = 0.13  # the logarithm of two scales
ELSEWHERE = 4.0  # voxels RMS, or cells of an image
CROWD = 5  # the rank of a passed-over pose that is no second answer, but mere chance


def evidence(pool: Pool, pose: np.ndarray, found: dict[str, float]) -> dict[str, float]:
    """`found` is what has been measured of the pose already."""
    if not pool.pair.has_surfaces:
        return {}
    return _of_votes(pool, pose, found) | _on_surfaces(pool, pose, found) | _from_above(pool, pose, found)


def _of_votes(pool: Pool, pose: np.ndarray, found: dict[str, float]) -> dict[str, float]:
    pair, view, key = pool.pair, pool.pair.view(pose), pose.tobytes()
    counts = [pair.kept((poll, key), partial(_count, poll, pose)) for poll in pool.polls if poll.view is view]
    voters, named, first = map(sum, zip(*counts, (0, 0, 0), strict=True))
    if not voters:
        return {}
    return {
        "voted": named / voters,
        "voted_first": first / voters,
        "voted_count": named,
        "voted_of_contact": named / (voters * found["on_smaller"] + 3),
    }


def _count(poll: Poll, pose: np.ndarray) -> tuple[int, int, int]:
    """The voters that could have named the pose, those that did, and those that named it first."""
    linear, voted_at = pose[:3, :3], poll.turns[0]
    growth = np.linalg.det(linear) / np.linalg.det(voted_at)
    if growth <= 0 or abs(math.log(growth)) > 3 * LIKE_SIZE:
        return 0, 0, 0
    traces = np.einsum("kij,ij->k", poll.turns, linear) / (scale_of(pose) * scale_of(voted_at))
    is_for = (traces > 1 + 2 * math.cos(math.radians(TURN))) & (
        residuals(poll.pairs, pose) < MISS * poll.reach
    )
    is_first = np.diff(poll.voter, prepend=-1) > 0
    return poll.voters, len(set(poll.voter[is_for].tolist())), int(np.count_nonzero(is_for & is_first))


def _on_surfaces(pool: Pool, pose: np.ndarray, found: dict[str, float]) -> dict[str, float]:
    view = pool.pair.view(pose)
    if not (heats := [heat for heat in pool.heats if heat.ground is view]):
        return {}
    poses, scores = (
        np.concatenate([each.poses for each in heats]),
        np.concatenate([each.scores for each in heats]),
    )
    is_alike = np.repeat(
        [np.linalg.det(each.poses[0] @ pose) > 0 for each in heats], [len(each.poses) for each in heats]
    )
    others = np.sort(scores[is_alike & (pool.pair.apart(poses, pose) > ELSEWHERE)])[-CROWD:]
    rivals = {"field_lead": others[-1:], "crowd_lead": others[:1], "over_mirror": scores[~is_alike]}
    return {name: found["coarse_score"] - float(each.max()) for name, each in rivals.items() if len(each)}


def _from_above(pool: Pool, pose: np.ndarray, found: dict[str, float]) -> dict[str, float]:
    plan = pool.pair.plan_for(pose)
    if not plan or not (heats := [heat for heat in pool.heats if heat.ground is plan]):
        return {}
    resolution = planar_poses(in_plan(plan.from_files(pose)[None]))[0]
    scores = [each.scores[plan.metric.distance(each.poses, resolution) > 2 * ELSEWHERE] for each in heats]
    others = np.sort(np.concatenate(scores))[-CROWD:]
    own = max(found["fine_image_sigmas"], found["coarse_image_sigmas"])
    rivals = {"image_field_ratio": others[-1:], "image_crowd_ratio": others[:1]}
    return {name: math.log((own + 1) / (each[0] + 1)) for name, each in rivals.items() if len(each)}
