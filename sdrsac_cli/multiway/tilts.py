"""The promise of the `up` setting, kept between any two scans of a component."""

from collections.abc import Iterator, Sequence

import numpy as np

from sdrsac_cli.multiway.thinned_scan import ThinnedScan
from sdrsac_cli.registration.upright import MOST_TILT, up_vector


def local_ups(thinned: Sequence[ThinnedScan], up: str | None) -> np.ndarray | None:
    """The way up in each scan's local frame."""
    if up is None:
        return None
    return np.reshape([scan.local_from_file[:3, :3] @ up_vector(up) for scan in thinned], (-1, 3))


def leaning_apart(
    poses: np.ndarray, components: np.ndarray, ups: np.ndarray | None
) -> Iterator[tuple[int, int]]:
    """Of each component that breaks the promise, the two scans that are tilted most against each other."""
    if ups is None:
        return
    placed = np.einsum("kij,kj->ki", poses[:, :3, :3], ups)
    for component in np.unique(components):
        members = np.flatnonzero(components == component)
        cosines = placed[members] @ placed[members].T
        if cosines.min() < np.cos(np.radians(MOST_TILT)):
            first, second = np.unravel_index(cosines.argmin(), cosines.shape)
            yield int(members[first]), int(members[second])
