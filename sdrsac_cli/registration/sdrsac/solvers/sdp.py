"""The SDP solver. PICOS is imported only for a solve, since that takes a tenth of a short run."""

import logging
import threading
from typing import Any

import numpy as np

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.registration.sdrsac.problem import AffinityGraph, Solution

log = logging.getLogger(__name__)

TOLERANCE = 1e-2  # rounding needs only the order of x
MAX_ITERATIONS = 50

_one_at_a_time = threading.Lock()  # CVXOPT's options and BLAS's thread count are global


class SdpSolver:
    def __init__(self, name: str = "cvxopt", tolerance: float = TOLERANCE) -> None:
        if name != "cvxopt":
            from sdrsac_cli.registration.sdrsac.solvers.picos_model import sdp_solvers

            if name not in sdp_solvers():
                usable = ", ".join([*sdp_solvers(), "exact"])
                raise ConfigError(f"solver {name!r} is not available; choose from {usable}")
        limits = (
            "abs_prim_fsb",
            "rel_prim_fsb",
            "abs_dual_fsb",
            "rel_dual_fsb",
            "abs_ipm_opt",
            "rel_ipm_opt",
        )
        self._options: dict[str, Any] = {f"{limit}_tol": tolerance for limit in limits}
        self._options |= {"solver": name, "verbosity": -1, "duals": False}
        if name == "cvxopt":  # naming the KKT solver stops PICOS from repeating a failed solve more slowly
            self._options |= {"cvxopt_kktsolver": "chol", "max_iterations": MAX_ITERATIONS}

    def solve(self, graph: AffinityGraph, m: int) -> Solution | None:
        if len(graph.nodes) == m and len(graph.edges) == m * (m - 1) // 2:
            # The only feasible point, which an interior-point method cannot reach.
            return Solution(np.ones(m), 2 * float(graph.affinity.sum()))
        from sdrsac_cli.registration.sdrsac.solvers import picos_model

        with _one_at_a_time, picos_model.blas().limit(limits=1):
            problem, unknowns = picos_model.build_model(graph, m, self._options)
            try:
                values = picos_model.optimum(problem, unknowns)
            except Exception as error:  # each solver fails in its own way, and it costs only this sample
                log.debug("the solver gave up on a sample: %s", error)
                return None
        if not np.isfinite(values).all():
            return None
        x, y = np.split(values, [len(graph.nodes)])
        return Solution(x, 2 * float(np.sum(graph.affinity * y)))
