"""The leader, with a scan first turned onto itself: a box lies as well upside down."""

import itertools
from collections.abc import Iterator

import numpy as np

from sdrsac_cli.geometry.transforms import AXIS_FLIPS
from sdrsac_cli.registration.hypotheses import Findings, RoughPoses
from sdrsac_cli.registration.pair import ScanPair

_SWAPS = [np.eye(4)[[*order, 3]] for order in itertools.permutations(range(3))]
CUBE_TURNS = np.array(
    [flip @ swap * [*[np.linalg.det(swap)] * 3, 1] for swap in _SWAPS for flip in AXIS_FLIPS]
)


def symmetries(pair: ScanPair, found: Findings, leader: np.ndarray) -> Iterator[RoughPoses]:
    """About its principal axes. A model is whole, so its own axes are true, and any two may swap."""
    view = pair.views.at(leader)
    pose = view.resolution.from_files(leader)
    of_source, of_target = (
        (CUBE_TURNS if scan.mesh else AXIS_FLIPS)[1:] for scan in (pair.source, pair.target)
    )
    yield RoughPoses(view, np.concatenate([pose @ of_source, of_target @ pose]))
