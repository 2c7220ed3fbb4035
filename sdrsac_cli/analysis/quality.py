"""How good a finding is: the record's `residual`, `changed` and `uncertainty`."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdrsac_cli.analysis.gaps import Gaps, between_lines, between_scans, to_faces
from sdrsac_cli.analysis.misfit import misfit
from sdrsac_cli.analysis.motions import Motions
from sdrsac_cli.analysis.patches import common_plane
from sdrsac_cli.analysis.uncertainty import of_point_pairs, of_surfaces
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move, residuals, scale_of, scaling
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.refine import FINAL_QUERIES
from sdrsac_cli.registration.register import Finding
from sdrsac_cli.registration.scan.contact import HOVERING, detail_pair
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.scan.resized import in_other_unit
from sdrsac_cli.registration.scan.tuning import PREPROCESS


class Assessing(NamedTuple):
    queries: int = 1200
    more_queries: int = 9600  # where few of those overlap, or they hold the pose weakly
    enough: int = 300  # queries in the overlap
    weakly: float = 4.0  # residuals of uncertainty
    noisier: float = 3.0  # times the other scan's noise
    surface: float = 0.6  # of the queries, that are flat on a scan of surfaces
    fewest: int = 10  # queries in the overlap, that show anything
    many_missed: float = 0.2  # pairs of landmarks, for each that was kept
    source_points: int = 500  # that a motion's size is measured on


ASSESSING = Assessing()


class Quality(NamedTuple):
    residual: float | None = None
    changed: float | None = None
    uncertainty: float | None = None


def assess(problem: Problem, found: Finding) -> Quality:
    """It looks only at the final pose, whoever proposed it."""
    transform, verdict, voxel = found.transform, found.verdict, found.settings.voxel
    if (
        transform is None
        or not voxel
        or (verdict.pairs is None and min(problem.source.count, problem.target.count) < 4)
    ):
        return Quality()
    pairs = verdict.pairs and [
        np.hstack([move(each[:, :3], transform), each[:, 3:]]) for each in verdict.pairs[:2]
    ]
    if (factor := scale_of(transform)) != 1:
        problem, transform = (
            replace(problem, source=in_other_unit(problem.source, factor)),
            transform @ scaling(1 / factor),
        )
    plane = common_plane(problem.target, problem.source)
    points = move(
        spread(problem.source.sample, ASSESSING.source_points),
        transform @ invert(problem.source.local_from_file),
    )
    motions = Motions(points, plane, is_scaled=problem.settings.scale)
    if pairs:
        return _of_single_points(pairs[0], pairs[1], motions)

    measure, is_aligned = _gauge(problem, transform, voxel, plane), verdict.status == "aligned"
    fitted = min(FINAL_QUERIES, *(len(scan.tree.points) for scan in (problem.source, problem.target)))
    quality = Quality(uncertainty=voxel if is_aligned else None)
    for count in (ASSESSING.queries, ASSESSING.more_queries):
        if len((gaps := measure(count)).lengths) < ASSESSING.fewest:
            continue
        residual, changed = misfit(gaps, motions)
        # Lines and foliage are thinned before a pose is fitted to them.
        is_surface = plane is None and gaps.is_telling.mean() > ASSESSING.surface
        share = min(count / fitted, 1) if is_surface else 1
        uncertainty = of_surfaces(gaps, motions, voxel, share) if is_aligned else None
        quality = Quality(residual, changed, uncertainty)
        if not uncertainty or (
            len(gaps.lengths) >= ASSESSING.enough and uncertainty < ASSESSING.weakly * residual
        ):
            break
    return quality


def _of_single_points(kept: np.ndarray, nearly: np.ndarray, motions: Motions) -> Quality:
    """Where many pairs only just missed, those that were kept may fit well by luck."""
    uncertainty = of_point_pairs(kept, motions)
    if len(nearly) >= ASSESSING.many_missed * len(kept):
        uncertainty = max(uncertainty, of_point_pairs(np.vstack([kept, nearly]), motions))
    return Quality(float(np.sqrt(np.mean(residuals(kept, np.eye(4)) ** 2))), None, uncertainty)


def _gauge(
    problem: Problem, transform: np.ndarray, voxel: float, plane: np.ndarray | None
) -> Callable[[int], Gaps]:
    """What gives the gaps at so many queries."""
    source, target, reach = problem.source, problem.target, HOVERING * voxel
    if plane is not None:
        return functools.partial(between_lines, source, target, plane, transform, reach)
    pair = detail_pair(source, target, voxel, problem.thread_pool)
    reach = max(reach, 5 * pair.noise)
    moving, fixed = (target, source) if pair.is_backward else (source, target)
    if not fixed.mesh and (moving.mesh or _is_cleaner(moving, fixed)):
        pair, moving, fixed = pair.reversed(), fixed, moving  # the cleaner one is the better ruler
    if fixed.mesh:
        return functools.partial(to_faces, pair, fixed.mesh, transform, reach)
    is_blurred = _is_cleaner(fixed, moving) or len(moving.tree.points) <= PREPROCESS.few
    return functools.partial(between_scans, pair, is_blurred, transform, reach)


def _is_cleaner(scan: PreparedScan, other: PreparedScan) -> bool:
    """Whether it shows a sharp surface, which the other's noise blurs."""
    is_sharper = other.noise > ASSESSING.noisier * scan.noise
    return is_sharper and bool(scan.detail.smooth_share > ASSESSING.surface)
