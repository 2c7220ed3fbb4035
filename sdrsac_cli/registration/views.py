"""The pair as it is looked at: whole, cropped around a pose, or from above."""

import math
from collections.abc import Iterable

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.pose_distance import PoseMetric
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.kind import Kind
from sdrsac_cli.registration.scan.detail import NORMAL, POINT
from sdrsac_cli.registration.scan.resized import locally_resized
from sdrsac_cli.registration.scan.resolution import check_voxel, derive_voxel
from sdrsac_cli.registration.scan.top_view import TopView, fine_cell, footprint
from sdrsac_cli.registration.scan.view import View, cropped
from sdrsac_cli.registration.upright import up_vector
from sdrsac_cli.runtime.threads import Memo, ThreadPool

BAND = 0.36  # scales whose logarithms differ by no more share one thinning of the scans
DWARFED = 2.8  # times; a scan so much larger than its partner is cropped to where that lies
CROP, CROP_STEP = 1.45, 0.6  # a crop's radius, and the grid of their centres, in the smaller scan's reach
UPRIGHT = 0.96  # the cosine of the most tilt, 16°, that images from above can bear

Place = tuple[int, ...]  # on that grid


class Views:
    """Each is a function of the scans and of its arguments, whatever has been asked before."""

    def __init__(self, kind: Kind, settings: Settings, thread_pool: ThreadPool) -> None:
        self._kind, self._scans, self._settings = kind, (kind.source, kind.target), settings
        self._thread_pool, self._once = thread_pool, Memo()
        derived = self._derive_voxel(kind.size_ratio if settings.scale else 1.0)
        self.voxel = check_voxel(settings.voxel, *self._scans) if settings.voxel else derived
        self._zoom = self.voxel / derived

    def whole(self, scale: float = 1.0) -> View:
        """At a voxel that suits both scans whole."""
        return self._once(self._whole, self._band(scale))

    def at(self, pose: np.ndarray) -> View:
        """As close as the smaller scan needs, where that pose has it."""
        band = self._band(_scale(pose))
        if not self.is_dwarfed(band):
            return self.whole(band)
        return self._once(self._cropped, band, self.place_of(pose))

    def place_of(self, pose: np.ndarray) -> Place:
        """Poses of one place share a crop."""
        band = self._band(_scale(pose))
        is_backward = self._kind.size_ratio < band
        small, large = self._scans[::-1] if is_backward else self._scans
        along = large.local_from_file @ (invert(pose) if is_backward else pose)
        centre = (along @ invert(small.local_from_file))[:3, 3]
        return tuple(np.rint(centre / (CROP_STEP * self._once(self._reach, band))).astype(int).tolist())

    def close_voxel(self, band: float = 1.0) -> float:
        return self._once(self._close_voxel, band)

    def is_dwarfed(self, band: float = 1.0) -> bool:
        """Whether one scan is a speck in the other, which is dense enough to show it."""
        return self.close_voxel(band) < self.whole(band).voxel

    def top(self, is_flipped: bool = False) -> TopView | None:
        """Taking z as up if nothing says otherwise. None if the images would be blank."""
        return self._once(self._top, is_flipped)

    def top_at(self, pose: np.ndarray, among: Iterable[bool]) -> TopView | None:
        """Of some top views, the one in which the pose is about upright."""
        for top in map(self.top, among):
            if top and (up := top.from_files(pose)[:3, 2])[2] > UPRIGHT * np.linalg.norm(up):
                return top if abs(math.log(_scale(pose))) < BAND / 2 else None
        return None

    def apart(self, poses: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """How far apart they put the smaller scan: RMS, in the voxels that `pose` is seen at."""
        scale = _scale(pose)
        is_backward = self._kind.size_ratio < scale
        distances = self._once(self._metric, is_backward).distance(poses, pose)
        return distances * (scale if is_backward else 1) / self.close_voxel(self._band(scale))

    def across(self, poses: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """The same for a stack of poses, but only along that scan's normals."""
        way = self.at(pose).ways[0]
        queries, between = way.moving.queries(150), invert(way.oriented(pose)) @ way.oriented(poses)
        turns, points = between[:, :3, :3].swapaxes(1, 2), queries[:, POINT]
        steps = points @ turns + between[:, None, :3, 3] - points
        normals = (queries[:, NORMAL] + queries[:, NORMAL] @ turns) / 2  # halfway, for a turn
        return np.sqrt(np.mean(np.einsum("kni,kni->kn", steps, normals) ** 2, axis=1)) * way.scale / way.voxel

    def _band(self, scale: float) -> float:
        middle = self._kind.size_ratio if self._settings.scale else 1.0
        return middle * math.exp(BAND * round(math.log(scale / middle) / BAND))

    def _whole(self, band: float) -> View:
        voxel = self._zoom * self._derive_voxel(band)
        return View(*self._scans, voxel, band, self._settings.seed, self._thread_pool)

    def _cropped(self, band: float, place: Place) -> View:
        scans, large = list(self._scans), int(self._kind.size_ratio >= band)
        reach, voxel = self._once(self._reach, band), self.close_voxel(band)
        centre = move(CROP_STEP * reach * np.array([place]), invert(scans[large].local_from_file))[0]
        if not (part := cropped(scans[large], centre, CROP * reach, voxel if large else voxel / band)):
            return self.whole(band)
        scans[large] = part
        return View(scans[0], scans[1], voxel, band, self._settings.seed, self._thread_pool)

    def _top(self, is_flipped: bool) -> TopView | None:
        (source, target), ups = self._scans, self._kind.verticals or (up_vector("z"), up_vector("z"))
        prints = footprint(source, -ups[0] if is_flipped else ups[0]), footprint(target, ups[1])
        if (cell := fine_cell(*prints)) is None:
            return None
        top = TopView(*prints, cell, self._kind.planes is not None, is_flipped, self._thread_pool)
        return top if all(len(layer.cells) for layer in top.layers) else None

    def _derive_voxel(self, scale: float) -> float:
        source, target = self._scans
        return derive_voxel(source if scale == 1 else locally_resized(source, scale), target)

    def _close_voxel(self, band: float) -> float:
        (source, target), whole = self._scans, self._derive_voxel(band)
        if not self._kind.has_surfaces or abs(math.log(self._kind.size_ratio / band)) < math.log(DWARFED):
            return self._zoom * whole
        small = min(band * source.voxel, target.voxel)
        close = max(1.2 * small, band * source.finest_voxel, target.finest_voxel)
        return self._zoom * (close if close < min(0.8 * whole, 4 * small) else whole)

    def _reach(self, band: float) -> float:
        """Of the smaller scan, in the larger one's unit."""
        is_backward = self._kind.size_ratio < band
        ranges = np.linalg.norm(spread(self._scans[is_backward].sample, 1000), axis=1)
        return float(np.quantile(ranges, 0.98)) * (1 / band if is_backward else band)

    def _metric(self, of_target: bool) -> PoseMetric:
        scan = self._scans[of_target]
        places = move(spread(scan.sample, 1000), invert(scan.local_from_file))
        return PoseMetric(places, of_target, 0.1 * scan.radius)


def _scale(pose: np.ndarray) -> float:
    """In plan, for a pose that stretches heights."""
    return sorted(math.hypot(*column) for column in pose[:3, :3].T.tolist())[1]
