"""Solvers for the matching problem, behind the protocol in ../problem.py."""

from sdrsac_cli.registration.sdrsac.problem import Solver


def make_solver(name: str) -> Solver:
    """Raises ConfigError, with the names that would work, if there is no such solver."""
    if name == "exact":
        from sdrsac_cli.registration.sdrsac.solvers.exact import ExactSolver

        return ExactSolver()
    from sdrsac_cli.registration.sdrsac.solvers.sdp import SdpSolver

    return SdpSolver(name)
