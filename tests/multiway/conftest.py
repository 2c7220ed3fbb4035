import sys

import numpy as np
import pytest
from made_up_pairs import thin_all
from support import ROOT, moved, random_pose

from sdrsac_cli.geometry.transforms import invert

sys.path += [str(ROOT / "scripts"), str(ROOT / "scripts" / "benchmarks")]


@pytest.fixture(scope="session")
def house():
    """Four scans of the example's house, each with its pose in the scene."""
    from make_example import scan

    angles = np.radians([-110, -80, -50, -20])
    return [
        scan((15 * np.cos(angle), 15 * np.sin(angle), 5), points=5000, roll=20 * seed, seed=seed)
        for seed, angle in enumerate(angles)
    ]


@pytest.fixture(scope="session")
def strip():
    """48 small scans along a strip of hills, each overlapping two on either side."""
    rng = np.random.default_rng(0)
    waves, phases = rng.normal(0, 0.8, (2, 40)), rng.uniform(0, 7, 40)
    poses, clouds = [random_pose(seed) for seed in range(48)], []
    for number, pose in enumerate(poses):
        ground = rng.uniform(0, 10, (1200, 2)) + [3 * number, 0]
        pose[0, 3] += 3 * number
        clouds.append(
            moved(np.column_stack([ground, np.sin(ground @ waves + phases).sum(axis=1) / 5]), invert(pose))
        )
    return thin_all(clouds), poses
