"""Telling from the data whether the levelled search is worth its time, before or after that of surfaces."""

from sdrsac_cli.registration.job import Job
from sdrsac_cli.registration.preprocess.level import derive_voxel
from sdrsac_cli.registration.preprocess.plan import Plan, fine_cell, footprint
from sdrsac_cli.registration.preprocess.vertical import Profile, find_vertical, flat_axis
from sdrsac_cli.registration.scoring.consensus import derive_epsilon
from sdrsac_cli.registration.searches.levelled import LevelledSearch


def levelled_search(job: Job) -> LevelledSearch | None:
    """None if the scans have no vertical, or would make too small an image."""
    source, target, given = job.source, job.target, job.settings
    if job.matches or given.sampler == "uniform":
        return None
    flat = flat_axis(source, target)
    if (up := given.up or flat or find_vertical(source, target)) is None:
        return None
    footprints = footprint(source, up), footprint(target, up)
    if (cell := fine_cell(*footprints)) is None:
        return None
    voxel = given.voxel or derive_voxel(source, target)
    derived = {
        "voxel": voxel,
        "gamma": given.gamma or voxel,
        "epsilon": given.epsilon or derive_epsilon(source, target),
    }
    return LevelledSearch(
        job, Plan(*footprints, cell, up == flat, job.team), given.model_copy(update=derived)
    )
