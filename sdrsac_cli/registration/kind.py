"""What kind of pair it is: surfaces or landmarks, 2D or 3D, levelled or not."""

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.registration.scan.landmarks import LandmarkSets, are_landmarks, layout_of, may_be_landmarks
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.scan.tuning import PREPROCESS
from sdrsac_cli.registration.scan.vertical import (
    VERTICAL,
    Profile,
    find_vertical,
    plane_of,
    thinness,
    upper_side,
)
from sdrsac_cli.registration.upright import up_vector
from sdrsac_cli.runtime.threads import lazy

Directions = tuple[np.ndarray, np.ndarray]  # one in the source's frame, and one in the target's


class Kind:
    def __init__(
        self,
        source: PreparedScan,
        target: PreparedScan,
        settings: Settings,
        planes: Directions | None,
        given_verticals: Directions | None,
    ) -> None:
        self.source, self.target, self.planes = source, target, planes
        self._settings, self._given_verticals = settings, given_verticals
        self.fewer, self.more = sorted(len(scan.tree.points) for scan in (source, target))
        self.has_surfaces = self.fewer > PREPROCESS.few
        self.size_ratio = target.voxel / source.voxel if self.has_surfaces else target.radius / source.radius
        self.has_intensity = source.intensity is not None and target.intensity is not None

    @lazy
    def are_landmarks(self) -> bool:
        """Whether they can hardly be anything else."""
        has_faces = self.source.vertices is not None or self.target.vertices is not None
        return not has_faces and are_landmarks(self.source, self.target, self.planes is not None)

    @lazy
    def landmarks(self) -> LandmarkSets | None:
        """If they could be. A few points may be a model's corners."""
        source, target = self.source, self.target
        if source.vertices is not None or target.vertices is not None:
            if self.has_surfaces:
                return None
            source, target = source.as_vertices, target.as_vertices
        could_be = self.are_landmarks or may_be_landmarks(source, target)
        return LandmarkSets(source, target, self._settings.scale) if could_be else None

    @lazy
    def has_surface(self) -> bool:
        """Whether at least one of them could show a surface, or in 2D an outline."""
        return self.has_surfaces or not self.are_landmarks

    @lazy
    def verticals(self) -> Directions | None:
        """Which way is up, if they look levelled. Walls and sheets lie on their own planes."""
        if known := self.planes or self._given_verticals:
            return known
        if self.is_thin:
            return upper_side(self.source), upper_side(self.target)
        up = find_vertical(self.source, self.target)
        return (up_vector(up), up_vector(up)) if up else None

    @lazy
    def is_thin(self) -> bool:
        return max(thinness(self.source), thinness(self.target)) < VERTICAL.sheet

    @property
    def is_loose_sheet(self) -> bool:
        """Whether either side may be up."""
        return self.is_thin and not (self.planes or self._given_verticals)

    @lazy
    def is_wooded(self) -> bool:
        return any(Profile(scan, self._settings.up or "z").is_woodland for scan in (self.target, self.source))

    @property
    def is_level_wood(self) -> bool:
        """Heavy noise looks like foliage too, but a wood also stands level in both scans."""
        return self.verticals is not None and self.is_wooded


def common_planes(source: PreparedScan, target: PreparedScan) -> Directions | None:
    """The normals of two 2D clouds. A plane that leans is taken for one only if it holds outlines."""
    first = plane_of(source)
    if first is None or (second := plane_of(target)) is None:
        return None
    is_map = np.array_equal(first, second) and first.max() == 1
    return (first, second) if is_map or "curves" in (layout_of(source), layout_of(target)) else None
