"""From a pose in plan to one in space: the rise and the tilt at which the two scans' heights agree."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.scan.top_view import TopView
from sdrsac_cli.registration.upright import turn_about


class Lifting(NamedTuple):
    cells: int = 800  # that are compared
    trials: int = 80  # planes through three differences of height
    agreeing: float = 0.3  # fine cells
    steepest: float = 0.2  # the slope between two scans that are each a few degrees off level


LIFTING = Lifting()


def lift(plan: TopView, pose: np.ndarray, stretch: float = 1.0) -> np.ndarray:
    """Either the tops or the lowest points may be what both scans saw, so the best plane through both wins.

    The small scan's heights are first multiplied by `stretch`.
    """
    if plan.flat:
        return pose
    layer = plan.layers[-2:][0]  # wide enough for most cells under trees to hold some ground
    places = np.pad(layer.cells[: 4 * LIFTING.cells, :2].astype(float), [(0, 0), (0, 1)])
    landed = move(places, pose)
    rises = layer.large.heights_at(landed) - stretch * layer.small.heights_at(places)
    shared = np.flatnonzero(np.isfinite(rises[0]))[: LIFTING.cells]
    if len(shared) < 3:
        return pose
    centre = landed[shared].mean(axis=0)
    terms = np.tile(landed[shared] - centre + [0, 0, 1], (2, 1))
    rises = rises[:, shared].ravel()

    rng = np.random.default_rng(0)
    triples = rng.integers(len(shared), size=(LIFTING.trials, 3))
    triples[::2] += len(shared)
    planes = np.linalg.solve(terms[triples] + 1e-6 * np.eye(3), rises[triples][..., None])[..., 0]
    level = np.hypot(planes[:, 0], planes[:, 1]) > LIFTING.steepest
    planes[level, :2], planes[level, 2] = 0, rises[triples[level, 0]]
    agree = np.abs(np.einsum("pi,ki->pk", planes, terms) - rises) < LIFTING.agreeing * stretch**0.5
    kept = agree[agree.sum(axis=1).argmax()]
    for _ in range(3):
        normal = np.einsum("ki,kj->ij", terms[kept], terms[kept]) + np.diag([1, 1, 1e-9])
        plane = np.linalg.solve(normal, np.einsum("ki,k->i", terms[kept], rises[kept]))
        kept = np.abs(np.einsum("ki,i->k", terms, plane) - rises) < LIFTING.agreeing * stretch**0.5

    slope = np.hypot(*plane[:2])
    lifted = (
        turn_about(np.array([plane[1], -plane[0], 0]), np.arctan(slope), centre) @ pose
        if slope
        else pose.copy()
    )
    lifted[2, 3] += plane[2]
    return lifted @ np.diag([1, 1, stretch, 1])
