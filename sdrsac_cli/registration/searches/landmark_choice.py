"""Telling from the data whether the landmark search is worth its time, before or after that of surfaces."""

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.hypotheses.landmark_tuning import LANDMARKS
from sdrsac_cli.registration.job import Finding, Job
from sdrsac_cli.registration.preprocess.landmarks import layout_of
from sdrsac_cli.registration.preprocess.scan import SURFACE_POINTS
from sdrsac_cli.registration.preprocess.vertical import plane_axis


def may_be_surfaces(job: Job) -> bool:
    return _counts(job)[0] >= SURFACE_POINTS


def could_fit_as_surfaces(job: Job) -> bool:
    """Whether a fit of surfaces would prove anything. A few points fit any sparse cloud in some pose."""
    fewer, more = _counts(job)
    is_open = job.init is None and not job.matches
    are_too_few = more <= LANDMARKS.few or (fewer <= LANDMARKS.whole and more <= LANDMARKS.sparse)
    return may_be_surfaces(job) and not (is_open and are_too_few)


def are_landmarks(job: Job) -> bool:
    """Whether they can hardly be anything else: a few points, or ones scattered in a map or a volume."""
    fewer, more = _counts(job)
    if not may_be_surfaces(job):
        return True
    if job.settings.sampler == "uniform" or more > LANDMARKS.most or _sampled_meshes(job):
        return False
    if fewer <= LANDMARKS.few:
        return True
    if plane_axis(job.source, job.target) is not None:
        return "curves" not in _layouts(job)
    return fewer <= LANDMARKS.sparse and _layouts(job) == {"volume"}


def may_be_landmarks(job: Job, so_far: Finding) -> bool:
    """Whether points that were taken for surfaces, with that finding, could be landmarks on them."""
    if meshes := _sampled_meshes(job):  # a few points may be a model's corners
        is_open = meshes == 1 and so_far.verdict.status != "aligned" and _counts(job)[0] <= LANDMARKS.sparse
        return is_open and are_landmarks(job.with_vertices())
    fewer, more = _counts(job)
    closer, wider = sorted((job.source.spacing, job.target.spacing))
    if job.settings.sampler == "uniform" or more > LANDMARKS.most or wider > LANDMARKS.unlike * closer:
        return False
    is_sparse = fewer <= LANDMARKS.sparse
    if so_far.verdict.status == "aligned":
        assert so_far.transform is not None
        if not _coincide(job, so_far.transform):  # a flat set's shape says too little to rely on
            return is_sparse and _layouts(job) == {"sheet"}
    layouts = _layouts(job)
    is_thorough = job.settings.effort > 1 and so_far.verdict.status != "aligned"
    return "curves" not in layouts and (is_sparse or is_thorough or "surface" not in layouts)


def are_likelier_surfaces(job: Job) -> bool:
    layouts = _layouts(job := job.with_vertices())
    is_shell = any(scan.noise < LANDMARKS.shell * scan.radius for scan in (job.source, job.target))
    return "surface" in layouts or (
        _counts(job)[0] > LANDMARKS.sparse and (layouts != {"volume"} or is_shell)
    )


def _coincide(job: Job, transform: np.ndarray) -> bool:
    """Whether many points land next to a point, as two samplings of a surface do not. Copies need no more."""
    smaller, larger = job.source, job.target
    if len(larger.tree.points) < len(smaller.tree.points):
        smaller, larger, transform = larger, smaller, invert(transform)
    probes = move(spread(smaller.tree.points, 200), transform)
    gaps = larger.tree.nearest(probes, 2 * larger.spacing)[1] / larger.spacing
    close = np.count_nonzero((gaps > 1e-4) & (gaps < LANDMARKS.coinciding))
    return bool(close > LANDMARKS.coinciding * np.count_nonzero(np.isfinite(gaps)))


def _sampled_meshes(job: Job) -> int:
    return sum(scan.vertices is not None for scan in (job.source, job.target))


def _counts(job: Job) -> list[int]:
    return sorted(len(scan.tree.points) for scan in (job.source, job.target))


def _layouts(job: Job) -> set[str]:
    return {layout_of(job.source), layout_of(job.target)}
