"""The methods that the benchmarks compare, each timed in a process of its own.

Separate processes keep one library's thread pools, console output and crashes away from the others.
"""

import multiprocessing
import os
import signal
import time
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor, TimeoutError
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import sdrsac_cli
from harness.clouds import Array
from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.runtime.extras import require

FROM_RECORD = ("transform", "status", "cause", "confidence", "iterations", "sdp_solves")
PATIENCE = 120  # seconds, after which a method has failed on a pair
NO_POSE = {"transform": None, "status": "failed"}


@dataclass(frozen=True)
class Problem:
    source: Array
    target: Array
    voxel: float  # for the peers only
    matches: np.ndarray | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # for sdrsac only
    meshes: tuple[Path, Path] | None = None  # the two files, if either has faces, which only sdrsac uses
    start: Array | None = None


@dataclass(frozen=True, eq=False)
class Sdrsac:
    label: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    def solve(self, problem: Problem) -> dict[str, Any]:
        settings = {**self.settings, **problem.settings}
        clouds = problem.meshes or (problem.source, problem.target)
        try:
            record = dict(
                sdrsac_cli.register(*clouds, matches=problem.matches, init=problem.start, **settings)
            )
        except SdrsacError as error:
            return NO_POSE | {"error": str(error)}
        return {key: record[key] for key in FROM_RECORD} | {"stages": record["seconds"]}


@dataclass(frozen=True, eq=False)
class Peer:
    """It gives no verdict, so each of its poses counts as `aligned`."""

    label: str
    function: str  # its name in peers.py, which only the peer's own process imports
    options: Mapping[str, Any] = field(default_factory=dict)
    module: str = "open3d"

    def solve(self, problem: Problem) -> dict[str, Any]:
        require(self.module, "benchmark", self.label)
        peers = require("peers", "benchmark", self.label)
        peers.seed(0)
        given = {key: value for key in ("matches", "start") if (value := getattr(problem, key)) is not None}
        register = getattr(peers, self.function)
        try:
            pose = register(problem.source, problem.target, voxel=problem.voxel, **given, **self.options)
        except (RuntimeError, ValueError) as error:
            return NO_POSE | {"error": str(error)}
        return {"transform": pose.tolist(), "status": "aligned"} if np.isfinite(pose).all() else {**NO_POSE}


Method = Sdrsac | Peer

METHODS: dict[str, Method] = {
    "default": Sdrsac("sdrsac"),
    "upright": Sdrsac("sdrsac, `--up z`", {"up": "z"}),
    "scale": Sdrsac("sdrsac, `--scale`", {"scale": True}),
    "thorough": Sdrsac("sdrsac, `-c thorough`", {"config": "thorough"}),
    "paper": Sdrsac("sdrsac, `-c paper`", {"config": "paper"}),
    "ransac": Peer("Open3D FPFH + RANSAC", "open3d_ransac"),
    "fgr": Peer("Open3D FGR", "open3d_fgr"),
    "icp": Peer("Open3D ICP", "open3d_icp"),
    "kiss": Peer("KISS-Matcher", "kiss_matcher", module="kiss_matcher"),
    "kiss-thin": Peer("KISS-Matcher, thinned", "kiss_matcher", {"thin": True}, "kiss_matcher"),
}


class Runner:
    """Times one method. Its first problem is solved twice, so that imports and compiling are not timed."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self._pool: ProcessPoolExecutor | None = None

    def run(self, problem: Problem) -> dict[str, Any]:
        try:
            if self._pool is None:
                self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)
                self._pid = self._pool.submit(os.getpid).result()
                self._pool.submit(_timed, self.method, problem).result(PATIENCE)
            return self._pool.submit(_timed, self.method, problem).result(PATIENCE)
        except TimeoutError:
            os.kill(self._pid, signal.SIGKILL)
            error = f"no answer in {PATIENCE} s"
        except BrokenProcessPool:
            error = "the process crashed"
        self.close()
        return NO_POSE | {"seconds": None, "error": error}

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it even inside compiled code
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the peers print from C++, where the tables go


def _timed(method: Method, problem: Problem) -> dict[str, Any]:
    start = time.perf_counter()
    outcome = method.solve(problem)
    outcome["seconds"] = time.perf_counter() - start
    wait_until_idle()
    return outcome


def wait_until_idle(step: float = 0.005, limit: float = 1.0) -> None:
    """OpenMP and BLAS threads spin on after their work, and would take a core from the next method."""
    for _ in range(round(limit / step)):
        before = time.process_time()
        time.sleep(step)
        if time.process_time() - before < step / 10:
            return
