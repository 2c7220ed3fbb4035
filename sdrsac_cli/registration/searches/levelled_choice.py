"""Telling from the data whether the levelled search is worth its time, before or after that of surfaces."""

from sdrsac_cli.registration.job import Job
from sdrsac_cli.registration.motion import AXES
from sdrsac_cli.registration.preprocess.level import check_voxel, derive_voxel
from sdrsac_cli.registration.preprocess.plan import Plan, fine_cell, footprint
from sdrsac_cli.registration.preprocess.vertical import VERTICAL, Profile, find_vertical, plane_axis
from sdrsac_cli.registration.scoring.consensus import derive_epsilon
from sdrsac_cli.registration.searches.levelled import LevelledSearch

UPRIGHT_START = 0.96  # the cosine of the tilt, 16°, beyond which a given pose is not a levelled one


def suits_only_images(job: Job) -> bool:
    """Whether surfaces would mislead: in 2D, among trees, or with one scan a speck in the other."""
    smaller, larger = sorted((job.source.radius, job.target.radius))
    if larger > VERTICAL.map_size * smaller or plane_axis(job.source, job.target) is not None:
        return True
    if any(Profile(scan, job.settings.up or "z").is_woodland for scan in (job.target, job.source)):
        return True
    sideways = Profile(job.target, "y")
    return job.settings.up is None and sideways.aspect < VERTICAL.very_low and sideways.is_woodland


def levelled_search(job: Job) -> LevelledSearch | None:
    """None if the scans have no vertical, or would make too small an image."""
    source, target, given = job.source, job.target, job.settings
    if job.matches or given.sampler == "uniform":
        return None
    flat = None if (axis := plane_axis(source, target)) is None else AXES[axis]
    if (up := given.up or flat or find_vertical(source, target)) is None:
        return None
    if job.init is not None and job.init[AXES.index(up), AXES.index(up)] < UPRIGHT_START:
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
    return LevelledSearch(
        job, Plan(*footprints, cell, up == flat, job.team), given.model_copy(update=derived)
    )
