"""Two scans, and all that is worked out about them when it is first needed."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from sdrsac_cli.geometry.pose_distance import PoseMetric
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration import limits
from sdrsac_cli.registration.icp.motions import RIGID, SIMILARITY, planar
from sdrsac_cli.registration.motion import up_vector
from sdrsac_cli.registration.problem import Problem
from sdrsac_cli.registration.scan.control import agreeing_matches
from sdrsac_cli.registration.scan.landmarks import (
    LANDMARKS,
    LandmarkSets,
    are_landmarks,
    layout_of,
    may_be_landmarks,
)
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.scan.resized import locally_resized
from sdrsac_cli.registration.scan.resolution import check_voxel, derive_voxel
from sdrsac_cli.registration.scan.top_view import TopView, fine_cell, footprint
from sdrsac_cli.registration.scan.tuning import PREPROCESS
from sdrsac_cli.registration.scan.vertical import (
    VERTICAL,
    Profile,
    find_vertical,
    plane_of,
    thinness,
    upper_side,
)
from sdrsac_cli.registration.scan.view import View, cropped
from sdrsac_cli.runtime.threads import lazy

Made = TypeVar("Made")

BAND = 0.36  # scales whose logarithms differ by no more share one thinning of the scans
DWARFED = 2.8  # times; a scan so much larger than its partner is cropped to where that lies
VOXELS_IN_OUTLINE = 20  # in the radius of a 2D scan
UPRIGHT = 0.96  # the cosine of the most tilt, 16°, that images from above can bear
MOST_MATCHES = 6000  # of more, a random share is used


class ScanPair:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.settings, self.thread_pool = problem, problem.settings, problem.thread_pool
        self.rng = np.random.default_rng(problem.settings.seed)
        self.planes = common_planes(problem.source, problem.target)
        self.source, self.target = (self._seen(side) for side in (0, 1))
        self.fewer, self.more = sorted(len(scan.tree.points) for scan in (self.source, self.target))
        self.size_ratio = self._size(self.target) / self._size(self.source)
        self._crops: list[tuple[float, np.ndarray, View]] = []
        self._made: dict[Any, Any] = {}
        derived = self._derive_voxel(self.size_ratio if problem.settings.scale else 1.0)
        given = problem.settings.voxel
        self.voxel = check_voxel(given, self.source, self.target) if given else derived
        self._zoom = self.voxel / derived

    def once(self, make: Callable[..., Made], *arguments: Any) -> Made:
        """`make(pair, *arguments)`, kept for the next call."""
        return self.kept((make, *arguments), lambda: make(self, *arguments))

    def kept(self, key: tuple, make: Callable[[], Made]) -> Made:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    # What kind of pair it is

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
            if self.fewer > PREPROCESS.few:
                return None
            source, target = source.as_vertices, target.as_vertices
        could_be = self.are_landmarks or may_be_landmarks(source, target)
        return LandmarkSets(source, target, self.settings.scale) if could_be else None

    @lazy
    def has_surface(self) -> bool:
        """Whether at least one of them could show a surface, or in 2D an outline."""
        return not self.are_landmarks or self.fewer > PREPROCESS.few

    @lazy
    def has_surfaces(self) -> bool:
        return self.fewer > PREPROCESS.few

    @lazy
    def verticals(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Which way is up in each scan, if they look levelled. Walls and sheets lie on their own planes."""
        if self.planes is not None:
            return self.planes
        if self.is_thin and not self.settings.up:
            return upper_side(self.source), upper_side(self.target)
        up = self.settings.up or find_vertical(self.source, self.target)
        return (up_vector(up), up_vector(up)) if up else None

    @lazy
    def is_thin(self) -> bool:
        return max(thinness(self.source), thinness(self.target)) < VERTICAL.sheet

    @lazy
    def is_wooded(self) -> bool:
        return any(Profile(scan, self.settings.up or "z").is_woodland for scan in (self.target, self.source))

    @property
    def is_level_wood(self) -> bool:
        """Heavy noise looks like foliage too, but a wood also stands level in both scans."""
        return self.verticals is not None and self.is_wooded

    @lazy
    def matches(self) -> np.ndarray | None:
        """K×6."""
        if not self.problem.matches:
            return None
        pairs = np.hstack(self.problem.matches)
        return pairs if len(pairs) <= MOST_MATCHES else self.rng.permutation(pairs)[:MOST_MATCHES]

    @lazy
    def control_points(self) -> int:
        """How many of the matches agree with each other, if nearly all do."""
        count = 0 if self.matches is None else agreeing_matches(self.matches, self.voxel)
        return count if count >= 3 else 0

    @lazy
    def gamma(self) -> float:
        """The one that suits the pair."""
        sets = self.landmarks if self.are_landmarks else None
        return float(f"{LANDMARKS.gamma * sets.spacing:.3g}") if sets else self.voxel

    # Poses

    def motion(self, is_scaled: bool) -> np.ndarray:
        if self.planes is not None:
            return planar(self.planes[1], is_scaled)
        return SIMILARITY if is_scaled else RIGID

    def in_plane(self, pose: np.ndarray) -> np.ndarray:
        if self.planes is None:
            return pose
        return limits.in_plane(pose, (self.source.centroid, self.target.centroid), self.planes)

    def apart(self, poses: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """How far apart they put the smaller scan: RMS, in the voxels that `pose` is seen at."""
        scale = _scale(pose)
        is_backward = self.size_ratio < scale
        voxel = self.close_voxel(self._band(scale))
        return (
            self.once(ScanPair._metric, is_backward).distance(poses, pose)
            * (scale if is_backward else 1)
            / voxel
        )

    # Views

    def whole(self, scale: float = 1.0) -> View:
        """At a voxel that suits both scans whole."""
        return self.once(ScanPair._whole, self._band(scale))

    def view(self, pose: np.ndarray) -> View:
        """As close as the smaller scan needs, where that pose has it."""
        band = self._band(scale := _scale(pose))
        if not self.is_dwarfed(band):
            return self.whole(scale)
        if view := self.known_view(pose):
            return view
        (centre, reach), voxel = self._place(pose, band), self.close_voxel(band)
        scans, large = [self.source, self.target], int(self.size_ratio >= band)
        if part := cropped(scans[large], centre, 1.35 * reach, voxel if large else voxel / band):
            scans[large] = part
        view = (
            View(scans[0], scans[1], voxel, band, self.settings.seed, self.thread_pool)
            if part
            else self.whole(scale)
        )
        self._crops.append((band, centre, view))
        return view

    def known_view(self, pose: np.ndarray) -> View | None:
        centre, reach = self._place(pose, band := self._band(_scale(pose)))
        near = (
            view
            for scale, place, view in self._crops
            if scale == band and np.linalg.norm(place - centre) < reach / 3
        )
        return next(near, None)

    def _place(self, pose: np.ndarray, band: float) -> tuple[np.ndarray, float]:
        """The centre and the reach of the smaller scan, in the larger one's frame."""
        is_backward = self.size_ratio < band
        small = self.target if is_backward else self.source
        centre = move(invert(small.local_from_file)[None, :3, 3], invert(pose) if is_backward else pose)[0]
        return centre, self.once(ScanPair._reach, is_backward) * (1 / band if is_backward else band)

    def close_voxel(self, band: float = 1.0) -> float:
        return self.once(ScanPair._close_voxel, band)

    def plan(self, is_flipped: bool = False) -> TopView | None:
        """Both from above, taking z as up if nothing says otherwise. None if the images would be blank."""
        return self.once(ScanPair._plan, is_flipped)

    def plan_for(self, pose: np.ndarray) -> TopView | None:
        """Of those that have been made, the one in which the pose is about upright."""
        for plan in (self._made.get((ScanPair._plan, is_flipped)) for is_flipped in (False, True)):
            if plan and (up := plan.from_files(pose)[:3, 2])[2] > UPRIGHT * np.linalg.norm(up):
                return plan if abs(math.log(_scale(pose))) < BAND / 2 else None
        return None

    def _plan(self, is_flipped: bool) -> TopView | None:
        ups = self.verticals or (up_vector("z"), up_vector("z"))
        prints = footprint(self.source, -ups[0] if is_flipped else ups[0]), footprint(self.target, ups[1])
        if (cell := fine_cell(*prints)) is None:
            return None
        plan = TopView(*prints, cell, self.planes is not None, self.thread_pool)
        return plan if all(len(layer.cells) for layer in plan.layers) else None

    def is_dwarfed(self, scale: float = 1.0) -> bool:
        """Whether one scan is a speck in the other, which is dense enough to show it."""
        return self.close_voxel(scale) < self.whole(scale).voxel

    def _band(self, scale: float) -> float:
        middle = self.size_ratio if self.settings.scale else 1.0
        return middle * math.exp(BAND * round(math.log(scale / middle) / BAND))

    def _whole(self, band: float) -> View:
        voxel = self._zoom * self._derive_voxel(band)
        return View(self.source, self.target, voxel, band, self.settings.seed, self.thread_pool)

    def _derive_voxel(self, scale: float) -> float:
        source = self.source if scale == 1 else locally_resized(self.source, scale)
        return derive_voxel(source, self.target)

    def _close_voxel(self, band: float) -> float:
        whole = self._derive_voxel(band)
        if not self.has_surfaces or abs(math.log(self.size_ratio / band)) < math.log(DWARFED):
            return self._zoom * whole
        small = min(band * self.source.voxel, self.target.voxel)
        finest = max(band * self.source.finest_voxel, self.target.finest_voxel)
        close = max(1.2 * small, finest)
        return self._zoom * (close if close < min(0.8 * whole, 4 * small) else whole)

    def _reach(self, of_target: bool) -> float:
        return float(np.quantile(np.linalg.norm(self._places(of_target), axis=1), 0.98))

    def _metric(self, of_target: bool) -> PoseMetric:
        scan = self.target if of_target else self.source
        return PoseMetric(
            move(self._places(of_target), invert(scan.local_from_file)), of_target, 0.1 * scan.radius
        )

    def _places(self, of_target: bool) -> np.ndarray:
        return spread((self.target if of_target else self.source).sample, 1000)

    def _size(self, scan: PreparedScan) -> float:
        return scan.voxel if self.fewer > PREPROCESS.few else scan.radius

    def _seen(self, side: int) -> PreparedScan:
        """The scan as this pair takes it: 2D if both are, and with its intensity if both have one."""
        scans = self.problem.source, self.problem.target
        scan = scans[side]
        if scan.intensity is not None and not self.settings.appearance:
            scan = replace(scan, intensity=None, sample_intensity=None)
        if self.planes is None:
            return scan
        voxel = footprint(scan, self.planes[side]).radius / VOXELS_IN_OUTLINE
        return replace(scan, plane=self.planes[side], voxel=voxel or scan.voxel, noise=0.0)


def common_planes(source: PreparedScan, target: PreparedScan) -> tuple[np.ndarray, np.ndarray] | None:
    """The normals of two 2D clouds. A plane that leans is taken for one only if it holds outlines."""
    first = plane_of(source)
    if first is None or (second := plane_of(target)) is None:
        return None
    is_map = np.array_equal(first, second) and first.max() == 1
    return (first, second) if is_map or "curves" in (layout_of(source), layout_of(target)) else None


def _scale(pose: np.ndarray) -> float:
    """In plan, for a pose that stretches heights."""
    return sorted(math.hypot(*column) for column in pose[:3, :3].T.tolist())[1]
