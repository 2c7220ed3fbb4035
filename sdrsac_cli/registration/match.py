"""The SDP's stage: of each sample of point pairs that a search hands over, it chooses `m`, for a pose."""

import logging
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from sdrsac_cli.registration.derived import subset_size, suited_gamma
from sdrsac_cli.registration.hypotheses import Hypothesis, Proposal, RoughPoses, Subsets, Work
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.sdrsac.matching import Matcher

log = logging.getLogger(__name__)


def matcher_of(pair: ScanPair) -> Matcher:
    gamma = pair.settings.gamma
    return Matcher(pair.problem.solver, subset_size(pair), gamma / suited_gamma(pair) if gamma else 1.0)


def match(pair: ScanPair, proposals: Iterable[Proposal], done: Work) -> Iterator[Proposal]:
    """The same proposals, with a pose in the place of each set of subsets; and last, the work it took."""
    settings, matcher, iterations = pair.settings, matcher_of(pair), 0
    most = settings.max_iter - done.iterations
    for each in proposals:
        subsets = each.subsets if isinstance(each, RoughPoses) else each
        fitted = None
        # The votes that only check a given or published pose have rough poses enough.
        is_check = subsets is not each and (pair.problem.is_given or pair.problem.is_published)
        if isinstance(subsets, Subsets) and iterations < most and not is_check:
            iterations += 1
            poses = map(matcher.fit, islice(subsets.samples, settings.inner_iters))
            if (pose := next((pose for pose in poses if pose is not None), None)) is not None:
                fitted = subsets.origin._replace(pose=pose)
            log.debug("sample %d: %s", done.iterations + iterations, "matched" if fitted else "no match")
        if fitted and settings.refine == "none":
            yield fitted._replace(max_distance=None, role="matched")
        if isinstance(each, RoughPoses):
            yield _led_by(fitted, each) if fitted else each
        elif not isinstance(each, Subsets):
            yield each
        elif fitted:
            yield fitted
    yield Work(iterations, matcher.solves, matcher.failures)


def _led_by(fitted: Hypothesis, rough: RoughPoses) -> RoughPoses:
    """ICP starts from the SDP's pose, in the place of any rough one near it."""
    strength = np.zeros(len(rough.poses)) if rough.strength is None else rough.strength
    poses = np.concatenate([[rough.view.resolution.from_files(fitted.pose)], rough.poses])
    return rough._replace(poses=poses, strength=np.r_[np.inf, strength])
