"""ICP's stage: from hypotheses to candidates."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, make_pose, move, scale_of
from sdrsac_cli.registration.hypotheses import (
    Candidate,
    Findings,
    Hypothesis,
    Note,
    Proposal,
    RoughPoses,
    Step,
    Work,
    poses_of,
)
from sdrsac_cli.registration.icp import correspondences as paired
from sdrsac_cli.registration.icp.kernels import OF_POINTS, tight, tukey
from sdrsac_cli.registration.icp.loop import icp
from sdrsac_cli.registration.icp.motions import out_of_plan
from sdrsac_cli.registration.icp.points import on_landmarks, on_matches, unless_control_objects
from sdrsac_cli.registration.limits import SAME_SIZE, Fault, fault_of
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.chance import PLAIN, agreement
from sdrsac_cli.registration.scan.control import contradicts
from sdrsac_cli.registration.screening import screened

QUERIES = 400
NARROWING = 0.5  # of the correspondence distance, at each step
EXACT = 1e-7  # voxels; a pose so near to the user's is theirs
TWINS = 0.1  # voxels RMS


def refine(
    pair: ScanPair, found: Findings, steps: Sequence[Step], proposals: Sequence[Iterable[Proposal]]
) -> Findings:
    """The findings, with what each of the `steps` proposed."""

    def narrowed(job: tuple[int, Proposal]) -> list[tuple[int, Proposal]]:
        step, proposal = job
        few = screened(pair, proposal, found.candidates) if isinstance(proposal, RoughPoses) else [proposal]
        return [(step, each) for each in few]

    def candidate(job: tuple[int, Hypothesis]) -> Candidate:
        pose = refined(pair, job[1])
        return Candidate(pose, job[1], _fault(pair, pose, job[1]), job[0])

    numbered = [(step, each) for step, some in enumerate(proposals, len(found.steps)) for each in some]
    numbered = [each for some in pair.thread_pool.map(narrowed, numbered) for each in some]
    candidates, work = list(found.candidates), found.work
    hypotheses = [(step, each) for step, each in numbered if isinstance(each, Hypothesis)]
    for new in pair.thread_pool.map(candidate, hypotheses):
        if not _has_twin(pair, new, candidates):
            candidates.append(new)
    for _, each in numbered:
        work = work.plus(each) if isinstance(each, Work) else work
    notes = [each for _, each in numbered if isinstance(each, Note)]
    return Findings((*found.steps, *steps), tuple(candidates), (*found.notes, *notes), work)


def refined(pair: ScanPair, origin: Hypothesis, method: str = "plane") -> np.ndarray:
    """`method` is a value of the `refine` setting."""
    problem = pair.problem
    is_users = origin.role == "start" and problem.is_given and problem.settings.refine == "none"
    pose = origin.pose if is_users else pair.motion.nearest(origin.pose)
    if origin.max_distance is None or is_users or method == "none":
        return pose
    motion = pair.motion.twists(pair.settings.scale or fault_of(problem, pose) == "scale")
    if origin.held_about is not None:
        motion = out_of_plan(origin.held_about, may_tilt=pair.settings.motion == "rigid")
    pose = matched = on_matches(pair, pose, motion)
    sets = pair.kind.landmarks
    if sets and (origin.centre is not None or not pair.kind.has_surface):
        pose = on_landmarks(pair, pose, motion, origin.centre)
    elif pair.kind.has_surface:
        pose = _on_surfaces(pair, origin._replace(pose=pose), motion, method)
        if sets and agreement(sets, pose).evidence > PLAIN:
            pose = on_landmarks(pair, pose, motion, None)
    if fault_of(problem, pose) == "scale" and abs(math.log(factor := scale_of(pose))) < SAME_SIZE:
        rigid = pose @ make_pose(np.eye(3) / factor, pair.source.centroid * (1 - 1 / factor))
        return refined(pair, origin._replace(pose=rigid), method)
    pose = pair.motion.nearest(unless_control_objects(pair, pose, matched))
    return problem.start if pair.views.apart(pose, problem.start) < EXACT else pose


def _on_surfaces(pair: ScanPair, origin: Hypothesis, motion: np.ndarray, method: str) -> np.ndarray:
    pose, view, reach = origin.pose, pair.views.at(origin.pose), origin.max_distance or 0.0
    halvings = math.ceil(math.log(0.1 / reach, NARROWING)) if reach > 0.1 else 0
    narrowing = [reach * NARROWING**step for step in range(halvings)]
    max_distances = [each * view.voxel for each in narrowing for _ in range(4 if each > 1 else 1)]
    if method in OF_POINTS:
        way = max(view.usable_ways, key=lambda each: each.moving.spacing * each.scale / each.voxel)
        scan = view.target if way.is_backward else view.source  # the sparser moves
        pairing = paired.with_points(way, move(spread(scan.sample, QUERIES), invert(scan.local_from_file)))
        return icp(pose, pairing, max_distances + [0.0] * 25, motion, OF_POINTS[method], settled=0.02)
    is_scaled = bool(motion[6].any())
    ways = view.usable_ways[: 1 + is_scaled]  # one way would shrink a scan
    chosen = [(way, way.queries_over(way.oriented(pose), 1 + reach, QUERIES // len(ways))) for way in ways]
    pairing = paired.with_planes(chosen, 0.0 if origin.is_tight else paired.SPREADING)
    max_distances += [0.0] * (6 if is_scaled else 4)
    return icp(pose, pairing, max_distances, motion, tight if origin.is_tight else tukey)


def _fault(pair: ScanPair, pose: np.ndarray, origin: Hypothesis) -> Fault:
    fault = fault_of(pair.problem, pose)
    if fault == "outside" and origin.role == "perturbation":  # what is free is free within any limits
        return ""
    if not fault and pair.matches is not None:
        return "control" if contradicts(pose, pair.matches, pair.control_points, pair.views.voxel) else ""
    return fault


def _has_twin(pair: ScanPair, new: Candidate, known: list[Candidate]) -> bool:
    """Whether a known pose differs from it by about the noise."""
    alike = [each for each in known if each.fault == new.fault and new.role not in ("matched", "published")]
    # What relief has fixed is not the same as what ICP made of it.
    reach = [
        TWINS if (each.origin.held_about is None) == (new.origin.held_about is None) else TWINS / 3
        for each in alike
    ]
    near = (poses := poses_of(alike))[pair.views.apart(poses, new.pose) <= reach]
    if not len(near) or not pair.kind.has_surface:
        return bool(len(near))
    way = pair.views.at(new.pose).ways[0]
    return bool(pair.views.across(near, new.pose).min() < 1.5 * way.noise / way.voxel)
