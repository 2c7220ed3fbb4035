"""Which data fix the judged pose, and what their residuals say of it."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.transforms import residuals
from sdrsac_cli.registration.hypotheses import Hypothesis
from sdrsac_cli.registration.icp.kernels import OF_POINTS
from sdrsac_cli.registration.icp.loop import icp
from sdrsac_cli.registration.icp.motions import common, out_of_plan
from sdrsac_cli.registration.icp.points import on_landmarks, on_matches, unless_control_objects
from sdrsac_cli.registration.judge.verdict import Verdict
from sdrsac_cli.registration.last_fit.change import misfit
from sdrsac_cli.registration.last_fit.copies import nearest_points, on_same_points
from sdrsac_cli.registration.last_fit.covariance import Body
from sdrsac_cli.registration.last_fit.points import (
    Points,
    error_of,
    on_points,
    paired_points,
)
from sdrsac_cli.registration.last_fit.rounding import rounding_of
from sdrsac_cli.registration.last_fit.surfaces import (
    Surfaces,
    is_contradicted,
    on_surfaces,
    step_on,
    way_to_rigid,
    with_scale,
)
from sdrsac_cli.registration.limits import fault_of
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.proposers.start import exact_copies
from sdrsac_cli.registration.scan.chance import PLAIN, agreement
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.sdrsac.solvers import make_solver
from sdrsac_cli.runtime.progress import Progress
from sdrsac_cli.runtime.threads import ALONE, ThreadPool

JUDGED = 1.0  # voxels RMS; a pose that is farther from the judged one is another
EXACT = 1e-7  # voxels; a pose so near to the user's is theirs
POINTS, POINT_STEPS = 9000, 60  # of ICP from point to point
SURFACE = 0.6  # of an overlap, that is flat where there is no foliage
RELIEF = 0.1  # voxels: how well images of relief fix a pose in plan


class Fit(NamedTuple):
    """docs/quality.md defines the figures."""

    pose: np.ndarray
    residual: float | None = None
    changed: float | None = None
    covariance: np.ndarray | None = None  # 6×6: a turn about the moved source's centroid, then a shift
    uncertainty: float | None = None
    points: Points | None = None  # if single points fix the pose
    growth: float = 0.0  # the logarithm of a scale that was not asked for, but that the surfaces clearly show

    def covariance_about(self, centroid: np.ndarray, own: np.ndarray) -> np.ndarray | None:
        """For a turn about another point of the source than its `own` centroid."""
        if self.covariance is None:
            return None
        change = np.eye(6)
        change[3:, :3] = np.cross(np.eye(3), self.pose[:3, :3] @ (centroid - own)).T
        moved = change @ self.covariance @ change.T
        return (moved + moved.T) / 2


def last_fit(
    pair: ScanPair, pose: np.ndarray, origin: Hypothesis, settings: Settings, verdict: Verdict
) -> Fit:
    """The `settings` have nothing left to derive. A pair that is not aligned gets a quick fit."""
    method = "none" if origin.max_distance is None else settings.refine
    by_points = verdict.pairs is not None or not pair.kind.has_surface
    return _fit(pair, pose, origin, method, by_points, verdict.status == "aligned")


def refit(
    source: PreparedScan,
    target: PreparedScan,
    pose: np.ndarray,
    settings: Settings | None = None,
    thread_pool: ThreadPool = ALONE,
) -> Fit:
    """Of a pose that is taken to be right, and within about half a voxel: no search, and no verdict.

    The `residual` is None, and the pose as it was, if the scans hardly overlap there.
    """
    settings = settings or Settings()
    solver = make_solver(settings.solver)
    pair = ScanPair(Problem(source, target, settings, solver, thread_pool, Progress(None), init=pose))
    fit = _fit(pair, pose, Hypothesis(pose), settings.refine, not pair.kind.has_surface, True)
    return Fit(pose) if fit.residual is None else fit


def _fit(
    pair: ScanPair, judged: np.ndarray, origin: Hypothesis, method: str, by_points: bool, is_aligned: bool
) -> Fit:
    motion, is_free = pair.motion.twists(pair.settings.scale), method != "none"
    body = Body(pair.source, pair.problem.source.centroid, judged)
    pose = matched = on_matches(pair, judged, motion) if is_free else judged
    is_from_landmarks = origin.centre is not None and bool(pair.kind.landmarks)
    on_surface, surfaces = pose, None
    if pair.kind.has_surface and (not is_from_landmarks or _may_be_grids(pair)):
        on_surface, surfaces = _with_surfaces(pair, pose, origin, method, motion, body, is_aligned)
    pose = pose if is_from_landmarks else on_surface
    sets = pair.kind.landmarks
    if is_free and sets and (is_from_landmarks or not surfaces or agreement(sets, pose).evidence > PLAIN):
        pose = on_landmarks(pair, pose, motion, None)
    pose = unless_control_objects(pair, pose, matched)
    points = paired_points(pair, pose, motion) if by_points else None
    if points and is_free and (points.kind == "landmarks" or pose is matched or not surfaces):
        pose = on_points(points.kept, pose, motion)
    if surfaces and _may_be_grids(pair) and is_contradicted(surfaces, pose, body):
        pose, points = on_surface, None
    pose = _allowed(pair, pose, judged) if is_free else judged

    if points:
        fit = Fit(pose, float(np.sqrt(np.mean(residuals(points.kept, pose) ** 2))), points=points)
        error = error_of(points, pose, motion, body, 3 if pair.kind.planes is None else 2)
    elif surfaces:
        residual, changed = misfit(pair.views.at(judged), surfaces.even, pose, surfaces.weighing.limit)
        fit = Fit(pose, residual if residual > body.rounding else 0.0, changed)
        error = surfaces.error
        if is_aligned and not pair.settings.scale:
            error, growth = with_scale(surfaces, pair.motion.twists(True), body, pair.views.at(judged).voxel)
            fit = fit._replace(growth=growth)
        error = error._replace(offset=error.offset + body.twist(pose, surfaces.pose))
        if (shared := rounding_of(pair.views.at(judged)).shared) and not pair.once(exact_copies, pair):
            along_each_axis = 3 * shared**2 * body.evenly(motion)
            error = error._replace(covariance=error.covariance + along_each_axis)
    else:
        fit, error = Fit(pose), body.within(pair.views.at(judged).voxel, motion)
    if not is_aligned:
        return fit
    covariance = (error.covariance + np.outer(error.offset, error.offset))[:6, :6]
    uncertainty = body.uncertainty(error)
    if surfaces and not points and pair.settings.motion != "rigid" and not pair.kind.planes:
        uncertainty = math.hypot(uncertainty, way_to_rigid(surfaces, body, pair.views.at(judged).voxel))
    return fit._replace(covariance=(covariance + covariance.T) / 2, uncertainty=uncertainty)


def _may_be_grids(pair: ScanPair) -> bool:
    """The nodes of two small grids pair up like landmarks, at the wrong shift. Only their surfaces tell."""
    kind = pair.kind
    if not (kind.has_surfaces and kind.landmarks) or kind.are_landmarks or pair.control_points:
        return False
    return min(scan.detail.smooth_share for scan in (pair.source, pair.target)) > SURFACE


def _with_surfaces(
    pair: ScanPair,
    pose: np.ndarray,
    origin: Hypothesis,
    method: str,
    motion: np.ndarray,
    body: Body,
    is_aligned: bool,
) -> tuple[np.ndarray, Surfaces | None]:
    """The pose by that method; and the best fit of the surfaces, by which its error is told."""
    view = pair.views.at(pose)
    held = motion if origin.held_about is None else common(motion, out_of_plan(origin.held_about))
    if method in OF_POINTS:
        pairs = nearest_points(view, POINTS if is_aligned else POINTS // 6)
        pose = icp(pose, pairs, [0.0] * POINT_STEPS, held, OF_POINTS[method], 0.002)
    start = pair.problem.start if pair.views.apart(pair.problem.start, pose) < JUDGED else None
    surfaces = on_surfaces(view, pose, motion, body, start, origin.is_tight, is_aligned)
    if not surfaces or method == "none" or method in OF_POINTS:
        return pose, surfaces
    if origin.held_about is not None:
        doubt = max(RELIEF * view.voxel, body.size(body.twist(pose, surfaces.pose)))
        if surfaces.even.is_flat.mean() < SURFACE or body.uncertainty(surfaces.error) > doubt:
            return step_on(surfaces.even, pose, held, surfaces.weighing), surfaces
    surfaces = on_same_points(view, surfaces, motion, body) if is_aligned else surfaces
    return surfaces.pose, surfaces


def _allowed(pair: ScanPair, pose: np.ndarray, judged: np.ndarray) -> np.ndarray:
    """The verdict holds only near the pose that was judged, and within the user's limits."""
    pose, start = pair.motion.nearest(pose), pair.problem.start
    if not pair.views.apart(pose, judged) <= JUDGED or fault_of(pair.problem, pose) != fault_of(
        pair.problem, judged
    ):
        return judged
    return start if pair.views.apart(pose, start) < EXACT else pose
