"""Real pairs whose source is at a wrong scale."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness.suites import read_suite

from field.job import Job
from sdrsac_cli.io.clouds import read_points

FACTORS = [1.03, 0.9, 1 / 0.3048, 0.37, 25.4, 0.97, 1.25, 0.001]


def rescaled(suite: Path, count: int = 16) -> Iterator[Job]:
    """Pairs from all through the list, with each source scaled about the origin."""
    known = [(pair, pair.truth) for pair in read_suite(suite) if pair.truth]
    for number, (pair, truth) in enumerate(known[:: max(1, len(known) // count)][:count]):
        factor = FACTORS[number % len(FACTORS)]
        pose = truth.pose @ np.diag([1 / factor] * 3 + [1])
        source, target = (read_points(path).astype(float) for path in (pair.source, pair.target))
        yield Job(source * factor, target, replace(truth, pose=pose, probe=truth.probe * factor))
