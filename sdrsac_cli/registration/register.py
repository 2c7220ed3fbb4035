"""One registration from start to finish, one call for each step."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.hypotheses.duplicates import as_copies
from sdrsac_cli.registration.hypotheses.matches import PutativeMatches
from sdrsac_cli.registration.hypotheses.point_pairs import Scout
from sdrsac_cli.registration.hypotheses.ranking import Ranking
from sdrsac_cli.registration.preprocess.level import Workspace, check_voxel, derive_voxel
from sdrsac_cli.registration.preprocess.scan import PreparedScan
from sdrsac_cli.registration.refine.icp import Icp, choose_method
from sdrsac_cli.registration.scoring.consensus import count_consensus, derive_epsilon
from sdrsac_cli.registration.sdrsac.matching import Matcher
from sdrsac_cli.registration.sdrsac.problem import Solver
from sdrsac_cli.registration.searches.copies import CopySampler
from sdrsac_cli.registration.searches.protocol import Search
from sdrsac_cli.registration.searches.surfaces import GuidedSampler
from sdrsac_cli.registration.searches.uniform import UniformSampler
from sdrsac_cli.registration.verify.status import Verdict, decide
from sdrsac_cli.runtime.progress import Progress
from sdrsac_cli.runtime.threads import Team

AGREEING = 0.7  # voxels RMS
ASTRAY = 5.0  # of merit


class Alignment(NamedTuple):
    transform: np.ndarray | None  # target from source, in the files' coordinates
    verdict: Verdict
    consensus: int
    rmse: float | None
    iterations: int
    solves: int
    solver_failures: int
    stopped_by: str
    settings: Settings  # with nothing left to derive


def align(
    source: PreparedScan,
    target: PreparedScan,
    settings: Settings,
    solver: Solver,
    team: Team,
    progress: Progress,
    matches: tuple[np.ndarray, np.ndarray] | None = None,
    init: np.ndarray | None = None,
) -> Alignment:
    with progress.stage("prepare"):
        voxel = (
            check_voxel(settings.voxel, source, target) if settings.voxel else derive_voxel(source, target)
        )
        gamma, epsilon = settings.gamma or voxel, settings.epsilon or derive_epsilon(source, target)
        work = Workspace(source, target, voxel, settings.seed, team)
        twins = as_copies(work) if settings.sampler == "guided" and init is None and not matches else None
        method = settings.refine if settings.refine != "auto" else "point" if twins else choose_method(work)
        settings = settings.model_copy(
            update={"voxel": voxel, "gamma": gamma, "epsilon": epsilon, "refine": method}
        )
    putative = PutativeMatches(work, *matches) if matches else None
    ranking = Ranking(work, putative)
    scout, icp = Scout(work, ranking, settings.effort), Icp(work, method)
    matcher = Matcher(solver, settings.m, gamma / voxel)
    search = Search(work, ranking, matcher, settings, progress)

    if init is not None:
        stopped_by = "init"
    elif putative:
        with progress.stage("sample"):
            ranking.add_matched(putative.rough_poses(matcher.gamma))
        stopped_by = search.run(GuidedSampler(work, ranking, scout, settings, putative.pairs), ranking.settle)
    elif twins:
        stopped_by = search.run(CopySampler(twins.pairs, settings), icp.finish)
    elif settings.sampler == "uniform":
        stopped_by = search.run(UniformSampler(work, settings), icp.from_afar)
    else:
        stopped_by = search.run(GuidedSampler(work, ranking, scout, settings), ranking.settle)

    transform = pose = None
    with progress.stage("refine"):
        if init is not None:
            pose = icp.finish(icp.run(work.from_files(init), points=1500, steps=40, reach=6.0))
        elif search.best:
            pose = _finish(work, ranking, icp, search.best.pose)
        if pose is not None:
            start = np.eye(4) if init is None else init  # where the user had the scans
            transform = work.to_files(pose) if icp.improves_on(work.from_files(start), pose) else start
    with progress.stage("score"):
        verdict = decide(work, ranking, scout, pose)
        consensus, rmse = (
            (0, None) if transform is None else count_consensus(source, target, transform, epsilon, team)
        )
    counts = search.iterations, matcher.solves, matcher.failures
    return Alignment(transform, verdict, consensus, rmse, *counts, stopped_by, settings)


def _finish(work: Workspace, ranking: Ranking, icp: Icp, found: np.ndarray) -> np.ndarray:
    """The final ICP, unless it goes astray, as it can on very few points."""
    pose = icp.finish(found)
    if work.blur or work.ruler.distance(pose, found) < AGREEING:
        return pose
    before, after = ranking.merit_of(np.stack([found, pose]))
    return found if after < before - ASTRAY else pose
