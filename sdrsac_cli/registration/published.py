"""SDRSAC as published: uniform subsets, until the share of inliers says that there have been enough."""

import logging
from collections.abc import Iterator

import numpy as np

from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.consensus import inlier_share
from sdrsac_cli.registration.derived import derived_settings
from sdrsac_cli.registration.hypotheses import Findings, Hypothesis, Proposal, Work
from sdrsac_cli.registration.match import matcher_of
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.refine import refined
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.sdrsac.matching import Sample
from sdrsac_cli.registration.sdrsac.stopping import tries_needed

log = logging.getLogger(__name__)

MAX_DISTANCE = 8.0  # voxels; the poses are mostly wrong, and only a wide reach draws them in
FINISHING = (8.0, 4.0, 4.0, 2.0, 2.0, 1.0)  # more runs of ICP, which from point to point closes in slowly
JUDGED = 7  # of the largest consensus, where the judge picks the best


def sdrsac(pair: ScanPair, found: Findings) -> Iterator[Proposal]:
    problem, settings, rng = pair.problem, pair.once(derived_settings, pair), pair.rng("uniform")
    assert settings.epsilon
    matcher, tried, inliers = matcher_of(pair), [], 0.0

    def subset(scan: PreparedScan) -> np.ndarray:
        rows = rng.choice(len(scan.sample), min(settings.n_sample, len(scan.sample)), replace=False)
        return move(scan.sample[rows], invert(scan.local_from_file))

    for iteration in range(1, settings.max_iter + 1):
        source = subset(pair.source)
        for _ in range(settings.inner_iters):
            if (pose := matcher.fit(Sample(source, subset(pair.target), unit=pair.views.voxel))) is not None:
                pose = refined(pair, Hypothesis(pose, MAX_DISTANCE), settings.refine)
                share = inlier_share(problem.source, problem.target, pose, settings.epsilon, pair.thread_pool)
                tried.append((share, pose))
                inliers = max(inliers, share)
        log.debug("sample %d: the best consensus is %.1f %%", iteration, 100 * inliers)
        problem.progress.report(round(inliers * problem.source.count))
        enough = tries_needed(settings.p_s, inliers**settings.m)
        if iteration >= settings.min_iter and iteration * settings.inner_iters >= enough:
            break
    for _, pose in sorted(tried, key=lambda each: -each[0])[: 1 if settings.score == "consensus" else JUDGED]:
        for max_distance in FINISHING:
            pose = refined(pair, Hypothesis(pose, max_distance), settings.refine)
        yield Hypothesis(pose, None, "published")
    yield Work(iteration, matcher.solves, matcher.failures)
