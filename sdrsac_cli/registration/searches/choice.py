"""Setting up the search of surfaces: its resolution, its ICP, and how it samples."""

from sdrsac_cli.registration.hypotheses.duplicates import as_copies
from sdrsac_cli.registration.job import Job
from sdrsac_cli.registration.preprocess.level import Level, check_voxel, derive_voxel
from sdrsac_cli.registration.refine.icp import choose_method
from sdrsac_cli.registration.scoring.consensus import derive_epsilon
from sdrsac_cli.registration.searches.copies import CopySearch
from sdrsac_cli.registration.searches.given import GivenPose
from sdrsac_cli.registration.searches.guided import GuidedSearch
from sdrsac_cli.registration.searches.surfaces import SurfaceSearch
from sdrsac_cli.registration.searches.uniform import UniformSearch


def surface_search(job: Job) -> SurfaceSearch:
    source, target, given = job.source, job.target, job.settings
    voxel = check_voxel(given.voxel, source, target) if given.voxel else derive_voxel(source, target)
    level = Level(source, target, voxel, given.seed, job.team, up=given.up or job.plane)
    job.team.map(
        lambda scan: scan.detail.roughness, (source, target)
    )  # needed soon, and quicker side by side
    copies = as_copies(level) if given.sampler == "guided" and job.init is None and not job.matches else None
    derived = {
        "voxel": voxel,
        "gamma": given.gamma or voxel,
        "epsilon": given.epsilon or derive_epsilon(source, target),
        "refine": given.refine if given.refine != "auto" else "point" if copies else choose_method(level),
    }
    settings = given.model_copy(update=derived)
    if job.init is not None:
        return GivenPose(job, level, settings)
    if copies:
        return CopySearch(job, level, settings, copies.pairs)
    if given.sampler == "uniform" and not job.matches:
        return UniformSearch(job, level, settings)
    return GuidedSearch(job, level, settings)
