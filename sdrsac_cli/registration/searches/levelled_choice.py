"""Telling from the data whether the levelled search is worth its time, before or after that of surfaces."""

from sdrsac_cli.registration.job import Finding, Job
from sdrsac_cli.registration.motion import AXES
from sdrsac_cli.registration.preprocess.landmarks import layout_of
from sdrsac_cli.registration.preprocess.level import check_voxel, derive_voxel
from sdrsac_cli.registration.preprocess.plan import Plan, fine_cell, footprint
from sdrsac_cli.registration.preprocess.vertical import VERTICAL, Profile, find_vertical, plane_axis
from sdrsac_cli.registration.scoring.consensus import derive_epsilon
from sdrsac_cli.registration.searches.protocol import Search


def suits_only_images(job: Job) -> bool:
    """Whether surfaces would mislead: in 2D, among trees, or with one scan a speck in the other."""
    smaller, larger = sorted((job.source, job.target), key=lambda scan: scan.radius)
    up = job.settings.up
    aspects = [min(Profile(scan, axis).aspect for axis in up or "zy") for scan in (smaller, larger)]
    if larger.radius > VERTICAL.map_size * smaller.radius and (up or aspects[1] < VERTICAL.very_low):
        return True
    # A noisy object can pass for a steep wood, but is seldom low in both files.
    return bool(up or job.plane or max(aspects) < VERTICAL.hillside) and not has_surfaces(job)


def has_surfaces(job: Job) -> bool:
    if plane_axis(job.source, job.target) is not None:
        return False
    if any(Profile(scan, job.settings.up or "z").is_woodland for scan in (job.target, job.source)):
        return False
    sideways = Profile(job.target, "y")
    return not (job.settings.up is None and sideways.aspect < VERTICAL.very_low and sideways.is_woodland)


def are_outlines(job: Job) -> bool:
    """Curves in a plane, such as 2D sweeps, which the search of surfaces would take for that plane."""
    return job.plane is not None and "curves" in (layout_of(job.source), layout_of(job.target))


def levelled_search_after(job: Job, earlier: Finding) -> Search | None:
    """A second opinion on surfaces that were undecided, or that may be a steep wood's foliage."""
    cause, pose = earlier.verdict.cause, earlier.transform
    is_upright = pose is not None and pose[2, 2] > VERTICAL.upright_start
    is_doubtful = cause in ("no_fit", "rival", "free_motion") or (is_upright and not has_surfaces(job))
    if not is_doubtful or job.settings.refine == "none":
        return None
    return levelled_search(job, earlier)


def levelled_search(job: Job, earlier: Finding | None = None) -> Search | None:
    """None if the scans have no vertical, or would make too small or blank an image."""
    source, target, given = job.source, job.target, job.settings
    if job.matches or given.sampler == "uniform":
        return None
    flat = None if (axis := plane_axis(source, target)) is None else AXES[axis]
    if (up := given.up or flat or find_vertical(source, target)) is None:
        return None
    if job.init is not None and job.init[AXES.index(up), AXES.index(up)] < VERTICAL.upright_start:
        return None
    footprints = footprint(source, up), footprint(target, up)
    if (cell := fine_cell(*footprints)) is None:
        return None
    voxel = check_voxel(given.voxel, source, target) if given.voxel else derive_voxel(source, target)
    derived = {
        "voxel": voxel,
        "gamma": given.gamma or voxel,
        "epsilon": given.epsilon or derive_epsilon(source, target),
    }
    from sdrsac_cli.registration.searches.levelled import LevelledSearch  # most pairs need none of it

    plan = Plan(*footprints, cell, up == flat, job.team)
    if not all(len(layer.cells) for layer in plan.layers):  # as of a plumb line, or of bare level ground
        return None
    return LevelledSearch(job, plan, given.model_copy(update=derived), earlier)
