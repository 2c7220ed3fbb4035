"""The methods that the benchmarks compare, each timed in a process of its own.

Separate processes keep one library's thread pools, console output and crashes away from the others.
"""

import multiprocessing
import os
import signal
import time
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import sdrsac_cli
from harness.clouds import Array
from sdrsac_cli.io.clouds import read_cloud
from sdrsac_cli.registration.proposers.landmarks import neighbourhoods
from sdrsac_cli.registration.proposers.landmarks.triangles import Neighbourhoods
from sdrsac_cli.registration.scan.landmarks import LandmarkSets
from sdrsac_cli.registration.sdrsac import sampling
from sdrsac_cli.registration.sdrsac.matching import Matcher, Sample
from sdrsac_cli.runtime.extras import require

FROM_RECORD = ("transform", "status", "cause", "reason", "confidence", "iterations", "sdp_solves")


@dataclass(frozen=True)
class Problem:
    source: Array
    target: Array
    voxel: float  # for the peers only
    matches: np.ndarray | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # for sdrsac only
    meshes: tuple[Path, Path] | None = None  # the two files, if either has faces, which only sdrsac uses
    start: Array | None = None


def mesh_files(source: Path, target: Path) -> tuple[Path, Path] | None:
    has_faces = any(read_cloud(file, with_fields=False).polygons is not None for file in (source, target))
    return (source, target) if has_faces else None


@dataclass(frozen=True)
class Sdrsac:
    label: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    def solve(self, problem: Problem) -> dict[str, Any]:
        settings = {**self.settings, **problem.settings}
        clouds = problem.meshes or (problem.source, problem.target)
        record = dict(sdrsac_cli.register(*clouds, matches=problem.matches, init=problem.start, **settings))
        return {key: record[key] for key in FROM_RECORD} | {"stages": record["seconds"]}


@dataclass(frozen=True)
class WithoutSdp(Sdrsac):
    """The ablation: each pose is fitted to pairs drawn at random from those that its sample proposes."""

    def solve(self, problem: Problem) -> dict[str, Any]:
        rng = np.random.default_rng(0)

        def choose_pairs(matcher: Matcher, sample: Sample) -> np.ndarray | None:
            shape = len(sample.source), len(sample.target)
            chosen: dict[int, int] = {}
            for a, b in rng.permutation(
                np.argwhere(np.ones(shape) if sample.allowed is None else sample.allowed)
            ):
                if a not in chosen and b not in chosen.values():
                    chosen[a] = b
            return np.array(list(chosen.items())[: matcher.m]) if len(chosen) >= matcher.m else None

        with mock.patch.object(Matcher, "choose_pairs", choose_pairs):
            return super().solve(problem)


@dataclass(frozen=True)
class MostVoted(Sdrsac):
    """The other ablation: each pose is fitted to the m pairs that its proposer likes best."""

    def solve(self, problem: Problem) -> dict[str, Any]:
        def likeliest(sets: LandmarkSets, each: Neighbourhoods, size: int) -> Sample:
            return Sample(*np.hsplit(sets.points_of(each.likeliest_pairs(size)), 2))

        def choose_pairs(matcher: Matcher, sample: Sample) -> np.ndarray | None:
            first = np.arange(matcher.m)
            return np.column_stack([first, first]) if len(sample.source) >= matcher.m else None

        with (
            mock.patch.object(neighbourhoods, "_sample", likeliest),
            mock.patch.object(sampling, "_spread_out", lambda points, count, _: slice(count)),
            mock.patch.object(Matcher, "choose_pairs", choose_pairs),
        ):
            return super().solve(problem)


@dataclass(frozen=True)
class Peer:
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
            return {"transform": None, "error": str(error)}
        return {"transform": pose.tolist() if np.isfinite(pose).all() else None}


Method = Sdrsac | Peer

SDRSAC = {
    "default": Sdrsac("sdrsac"),
    "exact": Sdrsac("sdrsac, exact solver", {"solver": "exact"}),
    "random": WithoutSdp("sdrsac, random pairs for the SDP"),
    "voted": MostVoted("sdrsac, most-voted pairs for the SDP"),
    "upright": Sdrsac("sdrsac, --up z", {"up": "z"}),
    "scale": Sdrsac("sdrsac, --scale", {"scale": True}),
    "thorough": Sdrsac("sdrsac, thorough preset", {"config": "thorough"}),
    "paper": Sdrsac("sdrsac, paper preset", {"config": "paper"}),
}
PEERS = {
    "ransac": Peer("Open3D FPFH + RANSAC", "open3d_ransac"),
    "fgr": Peer("Open3D FGR", "open3d_fgr"),
    "icp": Peer("Open3D ICP", "open3d_icp"),
    "kiss": Peer("KISS-Matcher", "kiss_matcher", module="kiss_matcher"),
    "kiss-thin": Peer("KISS-Matcher, thinned input", "kiss_matcher", {"thin": True}, "kiss_matcher"),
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
                self._pool.submit(_timed, self.method, problem).result()
            wait_until_idle()
            return self._pool.submit(_timed, self.method, problem).result()
        except BrokenProcessPool:
            self.close()
            return {"transform": None, "seconds": None, "error": "the process crashed"}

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


def wait_until_idle(step: float = 0.01, limit: float = 1.0) -> None:
    """OpenMP and BLAS threads spin on after their work, and would take a core from the next method."""
    for _ in range(round(limit / step)):
        before = time.process_time()
        time.sleep(step)
        if time.process_time() - before < step / 10:
            return
