"""Lists of beads and survey targets."""

import numpy as np
from harness.clouds import Array

from field.job import Job, displaced
from field.sampling import Rng, jitter


def markers_2d(rng: Rng) -> Job:
    """Centres of 400 beads in two neighbouring sections. A tenth of each have no partner."""
    beads = _beads(rng, 440)
    source, target = (
        rng.permutation(jitter(rng, part, 0.7)) * [1, 1, 0] for part in (beads[:400], beads[40:])
    )
    return displaced(rng, source, target, 1, 3, "yaw", reach=0)


def unrelated_markers(rng: Rng) -> Job:
    return displaced(rng, _beads(rng, 300), _beads(rng, 300), 1, 3, "yaw")


def survey_targets(rng: Rng) -> Job:
    """Unlabelled target centres from two stations, to 2 mm: 11 and 12 of them, of which 6 are the same."""
    centres = rng.uniform(0, (40, 25, 5), (17, 3))
    source, target = (rng.permutation(jitter(rng, part, 0.002)) for part in (centres[:11], centres[5:]))
    return displaced(rng, source, target, 0.1, 0.02)


def _beads(rng: Rng, count: int) -> Array:
    return np.c_[rng.uniform(0, 1000, (count, 2)), np.zeros(count)]
