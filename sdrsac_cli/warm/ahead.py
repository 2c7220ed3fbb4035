"""On a first run, a second process compiles the later kernels while the command is at the early ones."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
from numba.core import event

from sdrsac_cli.geometry.depth_map import DepthMap
from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.nearest_grid import make_grid
from sdrsac_cli.geometry.occlusion import occluded_shares
from sdrsac_cli.geometry.quadrics import project
from sdrsac_cli.geometry.station import likely_viewpoints
from sdrsac_cli.registration.judge.score import score
from sdrsac_cli.registration.proposers.surfaces.pair_table import make_table
from sdrsac_cli.registration.proposers.surfaces.voting import vote
from sdrsac_cli.registration.proposers.variants.shortlist import settled
from sdrsac_cli.registration.scan.prepared import prepare
from sdrsac_cli.registration.scan.view import View
from sdrsac_cli.registration.sdrsac.graph import affinity_graph, presolve
from sdrsac_cli.runtime import jit
from sdrsac_cli.runtime.memory import memory_limit
from sdrsac_cli.runtime.threads import ALONE, usable_cores

_BOOT = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import compile_later; compile_later()"


class _OnFirstKernel(event.Listener):
    """Every run begins with a tree, so the cache is empty if that has to be compiled."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._cleanup, self._is_started = cleanup, False

    def on_start(self, started: Any) -> None:
        if self._is_started or not started.data["dispatcher"].py_func.__module__.endswith(".kdtree"):
            return
        self._is_started, nothing = True, subprocess.DEVNULL
        with suppress(OSError):  # then the command compiles them all itself
            command = [sys.executable, "-c", _BOOT, *sys.path]
            helper = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing)
            self._cleanup.callback(helper.wait)
            self._cleanup.callback(helper.kill)

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def compiling_ahead(threads: int | None) -> Iterator[None]:
    with ExitStack() as cleanup:
        if (threads or usable_cores()) > 1 and jit.CACHE_FOLDERS.writable and not memory_limit():
            cleanup.enter_context(event.install_listener("numba:compile", _OnFirstKernel(cleanup)))
        yield


def compile_later() -> None:
    """The votes first. Then from the command's last kernel backwards, so that neither waits for the other."""
    directions = np.random.default_rng(0).normal(size=(400, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    rows, pose = np.hstack([3 * directions, directions]).astype(np.float32), np.eye(4)
    grid = make_grid(rows)
    vote(rows, slice(10), make_table(rows, ALONE), ALONE)
    likely_viewpoints(rows.astype(float), grid, is_flat=False)
    project(KdTree(directions), directions, 16)
    DepthMap(np.zeros(3), directions)
    presolve(affinity_graph(directions[:4], directions[:4], 0.1), 3)
    ball = prepare(directions)
    occluded_shares(np.zeros((1, 3)), directions.T.copy(), np.ones((1, 7)))
    view = View(ball, ball, 0.2, 1.0, 0, ALONE)
    settled(view.ways[0], pose, ball.detail.queries(50), [0.1])
    score(view, pose[None])
