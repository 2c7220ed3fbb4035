"""Helpers for all tests."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

ROOT = Path(__file__).parent.parent
SHARED_DATA = ROOT.parent / "shared" / "data"
SDRSAC = [sys.executable, "-m", "sdrsac_cli"]

needs_shared_data = pytest.mark.skipif(not SHARED_DATA.is_dir(), reason="the evaluation scans are absent")


def run_sdrsac(*arguments, **options):
    """Run the command as a real process."""
    options.setdefault("timeout", 300)
    return subprocess.run([*SDRSAC, *map(str, arguments)], capture_output=True, text=True, **options)


def random_pose(seed, shift=1.0):
    rng = np.random.default_rng(seed)
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    pose[:3, 3] = rng.uniform(-shift, shift, 3)
    return pose


def moved(points, pose):
    pose = np.asarray(pose)
    return points @ pose[:3, :3].T + pose[:3, 3]


def degrees_between(a, b):
    turn = np.asarray(a)[:3, :3].T @ np.asarray(b)[:3, :3]
    return float(np.degrees(Rotation.from_matrix(turn).magnitude()))
