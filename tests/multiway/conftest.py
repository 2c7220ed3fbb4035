import sys

import numpy as np
import pytest
from support import ROOT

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
