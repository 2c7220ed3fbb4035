"""The published search: uniform subsets, until the share of inliers says that there have been enough."""

import itertools
from collections.abc import Iterator

import numpy as np

from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.pool import Draw, Hypothesis, Pool
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.sdrsac.matching import Sample
from sdrsac_cli.registration.sdrsac.stopping import tries_needed

# Its poses are mostly wrong, and only a wide reach draws them in.
ORIGIN = Hypothesis(np.eye(4), max_distance=8.0, role="uniform")


def uniform_subsets(pair: ScanPair, pool: Pool) -> Iterator[Draw]:
    settings = pair.settings

    def subset(scan: PreparedScan) -> np.ndarray:
        rows = pair.rng.choice(len(scan.sample), min(settings.n_sample, len(scan.sample)), replace=False)
        return move(scan.sample[rows], invert(scan.local_from_file))

    for iteration in itertools.count():
        inliers = max((each.share for each in pool.candidates), default=0.0)
        if iteration >= settings.min_iter and pool.samples >= tries_needed(settings.p_s, inliers**settings.m):
            return
        source = subset(pair.source)
        yield Draw((Sample(source, subset(pair.target), unit=pair.voxel), ORIGIN) for _ in itertools.count())
