import sys

import numpy as np
import pytest
from support import ROOT, random_pose

sys.path += [str(ROOT / "scripts" / folder) for folder in ("benchmarks", "fit")]


@pytest.fixture(scope="session")
def hills(tmp_path_factory):
    """A list of one pair: two scans of the same hills, with their true pose."""
    from harness.clouds import moved, write_ply
    from harness.suites import Pair, Truth, write_suite
    from harness.terrain import terrain

    folder, rng, pose = tmp_path_factory.mktemp("hills"), np.random.default_rng(0), random_pose(1, shift=50)
    truth = Truth(pose, np.array([50.0, 50, 0]), max_deg=10, max_shift=2)
    pair = Pair("one", folder / "a.ply", folder / "b.ply", "hills", truth)
    write_ply(pair.source, terrain(6000, 0, 0, rng))
    write_ply(pair.target, moved(terrain(6000, 10, 0, rng), pose))
    write_suite(folder / "pairs.csv", [pair])
    return folder / "pairs.csv"
