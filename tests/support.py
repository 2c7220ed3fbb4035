"""Helpers for all tests."""

import io
import logging
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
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


def call_sdrsac(*arguments, cwd="."):
    """Run the command in this process, which spares its start-up. Workers are still real."""
    from sdrsac_cli.cli.app import run

    log, stdout, stderr = logging.getLogger("sdrsac_cli"), io.StringIO(), io.StringIO()
    level = log.level
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(stdout), redirect_stderr(stderr):
        patch.chdir(cwd)
        patch.setattr(sys, "argv", ["sdrsac", *map(str, arguments)])
        for name in ("handlers", "propagate"):  # to be put back
            patch.setattr(log, name, getattr(log, name))
        with pytest.raises(SystemExit) as ending:
            run()
    log.setLevel(level)
    return subprocess.CompletedProcess(
        arguments, ending.value.code or 0, stdout.getvalue(), stderr.getvalue()
    )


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
