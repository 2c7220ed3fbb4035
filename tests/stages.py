"""The registration's stages, one at a time."""

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.hypotheses import Findings, Step
from sdrsac_cli.registration.match import match
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.refine import refine
from sdrsac_cli.registration.scan.prepared import prepare
from sdrsac_cli.registration.sdrsac.solvers import make_solver
from sdrsac_cli.runtime.progress import Progress
from sdrsac_cli.runtime.threads import ALONE


def pair_of(source, target, **settings):
    scans = prepare(source), prepare(target)
    return ScanPair(Problem(*scans, Settings(**settings), make_solver("cvxopt"), ALONE, Progress()))


def findings_of(pair, *proposals):
    """As if one search had proposed them."""
    found = Findings(steps=(Step("starts"),))
    return refine(pair, found, [Step("search")], [[*match(pair, proposals, found.work)]])
