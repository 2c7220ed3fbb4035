"""Which correspondences, motion and kernel the ICP gets for a pose."""

import math

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, make_pose, move, scale_of
from sdrsac_cli.registration.icp import correspondences as paired
from sdrsac_cli.registration.icp.information import information
from sdrsac_cli.registration.icp.kernels import OF_POINTS, tight, tukey
from sdrsac_cli.registration.icp.loop import Correspondences, Pairs, icp
from sdrsac_cli.registration.icp.motions import out_of_plan
from sdrsac_cli.registration.icp.points import on_landmarks, on_matches, unless_control_objects
from sdrsac_cli.registration.limits import SAME_SIZE, fault_of
from sdrsac_cli.registration.pool import Hypothesis, Pool
from sdrsac_cli.registration.scan.chance import PLAIN, agreement
from sdrsac_cli.registration.scan.contact import DetailPair
from sdrsac_cli.registration.scan.view import View

QUERIES, FINAL_QUERIES = 400, 3000
LOOSE = 0.003  # the mean squared sine at which a motion runs into the surface
NARROWING = 0.5  # of the correspondence distance, at each step
EXACT = 1e-7  # voxels; a pose so near to the user's is theirs


def refine(
    pool: Pool, pose: np.ndarray, origin: Hypothesis, method: str, is_final: bool = False
) -> np.ndarray:
    """`method` is the `refine` setting. A pose that `is_final` gets more points, and starts narrow."""
    pair = pool.pair
    if method == "none" or origin.max_distance is None:
        return pose
    motion = pair.motion(pair.settings.scale or fault_of(pair.problem, pose) == "scale")
    motion = motion if origin.held_about is None else out_of_plan(origin.held_about)
    pose = matched = on_matches(pair, pose, motion)
    if pair.landmarks and (origin.centre is not None or not pair.has_surface):
        pose = on_landmarks(pair, pose, motion, None if is_final else origin.centre)
    elif pair.has_surface:
        max_distance = 0.0 if is_final else origin.max_distance
        pose = _on_surfaces(
            pool,
            pose,
            max_distance,
            motion,
            "tight" if origin.is_tight and method == "plane" else method,
            FINAL_QUERIES if is_final else QUERIES,
        )
        if pair.landmarks and agreement(pair.landmarks, pose).evidence > PLAIN:
            pose = on_landmarks(pair, pose, motion, None)
    if fault_of(pair.problem, pose) == "scale" and abs(math.log(factor := scale_of(pose))) < SAME_SIZE:
        rigid = pose @ make_pose(np.eye(3) / factor, pair.source.centroid * (1 - 1 / factor))
        return refine(pool, rigid, origin, method, is_final)
    pose = pair.in_plane(unless_control_objects(pair, pose, matched))
    return pair.problem.start if pair.apart(pose, pair.problem.start) < EXACT else pose


def usable_ways(view: View) -> list[DetailPair]:
    """Both, unless one scan's surface is far the better ruler."""
    forth, back = view.ways
    for way in (forth, back):
        is_model = way.fixed.mesh and not way.moving.mesh
        if is_model or way.moving.smooth_share < min(paired.SMOOTH, way.fixed.smooth_share / 2):
            return [way]
    return [forth, back]


def max_distances_from(max_distance: float, voxel: float, last_steps: int) -> list[float]:
    """Narrowing from so many voxels, and more slowly while that is over one."""
    steps = math.ceil(math.log(0.1 / max_distance, NARROWING)) if max_distance > 0.1 else 0
    max_distances = [max_distance * NARROWING**step for step in range(steps)]
    return [each * voxel for each in max_distances for _ in range(4 if each > 1 else 1)] + [0.0] * last_steps


def _on_surfaces(
    pool: Pool, pose: np.ndarray, max_distance: float, motion: np.ndarray, method: str, count: int
) -> np.ndarray:
    view = pool.pair.view(pose)
    ways = usable_ways(view)
    if method in OF_POINTS:
        way = max(ways, key=lambda each: each.moving.spacing * each.scale / each.voxel)  # the sparser moves
        # The published search refines hundreds of rough poses, and only the best is worth finishing.
        is_one_of_many = pool.pair.settings.sampler == "uniform" and count < FINAL_QUERIES
        places, steps, settled = (count, 25, 0.02) if is_one_of_many else (3 * count, 60, 0.002)
        pairing = paired.with_points(way, _places(view, way, places))
        max_distances = max_distances_from(max_distance, view.voxel, steps)
        return icp(pose, pairing, max_distances, motion, OF_POINTS[method], settled)
    if (
        count == FINAL_QUERIES
        and ways[0].fixed.mesh
        and len(ways) == 1
        and ways[0].moving.area < 2 * ways[0].fixed.area
    ):
        # Where only the model's edges hold a motion, each step closes a part of the gap.
        pairing = paired.with_triangles(ways[0], _places(view, ways[0], count))
        return icp(pose, pairing, [0.0] * 30, motion)
    ways = ways if count == FINAL_QUERIES or motion.shape[1] % 3 else ways[:1]  # one way would shrink a scan
    steps = 6 if count == FINAL_QUERIES or motion.shape[1] % 3 else 2
    spreading, weigh = (0.0, tight) if method == "tight" else (paired.SPREADING, tukey)

    def pairing_of(count: int) -> Correspondences:
        chosen = [(way, _overlapping(pool, way, pose, count // len(ways), max_distance)) for way in ways]
        return paired.with_planes(chosen, spreading)

    if count == FINAL_QUERIES and _is_loosely_held(pairing_of(QUERIES)(pose, 0.0), motion):
        count *= 5
    return icp(pose, pairing_of(count), max_distances_from(max_distance, view.voxel, steps), motion, weigh)


def _is_loosely_held(pairs: Pairs, motion: np.ndarray) -> bool:
    """As by gentle slopes, whose noise takes many more points to average out."""
    return len(pairs.residuals) > 20 and information(pairs, motion).values[0] < LOOSE


def _overlapping(
    pool: Pool, way: DetailPair, pose: np.ndarray, count: int, max_distance: float
) -> np.ndarray:
    """Up to `count` queries that may come to lie on the other scan, and those on small features."""
    queries = way.queries_over(way.oriented(pose), 1 + max_distance, count)
    salient = pool.salient.get(way.moving)
    return queries if salient is None else np.vstack([queries, spread(salient, count)])


def _places(view: View, way: DetailPair, count: int) -> np.ndarray:
    scan = view.target if way.is_backward else view.source
    return move(spread(scan.sample, count), invert(scan.local_from_file))
