"""Clouds seen as landmarks: points that were each measured in both, with no surface between them."""

from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.geometry.points import rounding_step
from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.registration.scan.prepared import PreparedScan
from sdrsac_cli.registration.scan.tuning import PREPROCESS
from sdrsac_cli.runtime.threads import lazy


class Landmarks(NamedTuple):
    sparse: int = 2000  # points; so few may be landmarks even where they lie on a surface
    most: int = 100_000  # points
    line_like: float = 0.3  # a neighbourhood's width over its length, below which it is a curve
    volume_like: float = 0.5  # its thickness over its width, above which it is no surface
    flat: float = 0.08  # a whole set's thickness over its width
    gamma: float = 0.15  # of the distance to a point's third neighbour; each sample tightens it
    unit: float = 0.03  # of the same: the difference of two lengths that costs a factor e of affinity
    whole: int = 32  # points; a set of no more is one neighbourhood
    crowds: tuple[int, int] = (10, 4)  # points that measure how crowded a place is; the fewer see rows


LANDMARKS = Landmarks()

Layout = Literal["few", "curves", "volume", "sheet", "surface"]


def layout_of(scan: PreparedScan) -> Layout:
    """What the points fill. A sheet is a surface that is nearly flat as a whole."""
    return scan.once(_layout)


def _layout(scan: PreparedScan) -> Layout:
    tree = scan.tree
    if len(tree.points) <= PREPROCESS.few:
        return "few"
    around = tree.points[tree.neighbours(spread(tree.points, 64), 16)[0]]
    length, width, thickness = spreads(around).T
    if np.median(width / length) < LANDMARKS.line_like:
        return "curves"
    _, whole_width, whole_thickness = spreads(spread(scan.sample, 1000))
    if whole_thickness < LANDMARKS.flat * whole_width:
        return "sheet"
    return "volume" if np.mean(thickness > LANDMARKS.volume_like * width) > 0.8 else "surface"


def spreads(points: np.ndarray) -> np.ndarray:
    """The standard deviations along the principal axes, largest first, of one set or of each in a stack."""
    centred = points - points.mean(axis=-2, keepdims=True)
    variances = np.linalg.eigvalsh(np.einsum("...ki,...kj->...ij", centred, centred) / points.shape[-2])
    return np.sqrt(np.maximum(variances[..., ::-1], 0))


def line_through(points: np.ndarray, thinness: float) -> tuple[np.ndarray, np.ndarray] | None:
    """Its direction and a place on it, if the points spread across it by at most that share of along it."""
    if len(points) < 3 or (sizes := spreads(points))[1] > thinness * sizes[0]:
        return None
    centre = points.mean(axis=0)
    return np.linalg.svd(points - centre, full_matrices=False)[2][0], centre


def are_landmarks(source: PreparedScan, target: PreparedScan, are_flat: bool) -> bool:
    """Whether they can hardly be anything else: a few points, or ones scattered in a map or a volume."""
    fewer, more = sorted(len(scan.tree.points) for scan in (source, target))
    if more > LANDMARKS.most or (fewer > LANDMARKS.sparse and not are_flat):
        return False
    layouts = {layout_of(source), layout_of(target)}
    if fewer <= PREPROCESS.few:
        return more <= LANDMARKS.sparse or not layouts & {"surface", "curves"}
    return "curves" not in layouts if are_flat else layouts == {"volume"}


def may_be_landmarks(source: PreparedScan, target: PreparedScan) -> bool:
    """Whether points that pass for surfaces could be landmarks on them, as stickers and stems are."""
    fewer, more = sorted(len(scan.tree.points) for scan in (source, target))
    if more > LANDMARKS.most or fewer <= PREPROCESS.few:
        return more <= LANDMARKS.most
    closer, wider = sorted((source.spacing, target.spacing))
    if wider > 3 * closer or fewer > 5 * LANDMARKS.sparse:
        return False
    layouts = {layout_of(source), layout_of(target)}
    return "curves" not in layouts and (fewer <= LANDMARKS.sparse or layouts == {"volume"})


class Crowding(NamedTuple):
    """Around each point of a set. Only points that fill a volume have a depth that chance must hit too."""

    size: int
    wide: np.ndarray  # half the length, the width and perhaps the depth of the `size` nearest
    narrow: np.ndarray  # half the length and the width of the few nearest
    gap: np.ndarray  # to the very nearest


class LandmarkSets:
    """The `smaller` set and the `larger`, in the files' coordinates. Lengths are the larger one's."""

    def __init__(self, source: PreparedScan, target: PreparedScan, is_scaled: bool) -> None:
        self.swapped = len(target.tree.points) < len(source.tree.points)
        self.scans = (target, source) if self.swapped else (source, target)
        self.smaller, self.larger = (scan.tree for scan in self.scans)
        spacings = [
            float(np.median(tree.neighbours(spread(tree.points, 400), min(4, len(tree.points)))[1][:, -1]))
            for tree in (self.smaller, self.larger)
        ]
        self.spacing = spacings[1] if is_scaled else min(spacings)
        self.unit = LANDMARKS.unit * self.spacing
        largest = max(np.abs(scan.centroid).max() + scan.radius for scan in self.scans)
        self.exact = max(1e-6 * self.unit, 1e-14 * largest)  # a distance that is only arithmetic's rounding
        # The step of coordinates that were written with few digits, such as whole pixels; not a grid's.
        steps = [rounding_step(spread(tree.points, 1000)) for tree in (self.smaller, self.larger)]
        self.rounding = [step * (step < spacing / 1.5) for step, spacing in zip(steps, spacings, strict=True)]

    def oriented(self, pose: np.ndarray) -> np.ndarray:
        """From source-onto-target to smaller-onto-larger, or back."""
        return invert(pose) if self.swapped else pose

    def points_of(self, pairs: np.ndarray) -> np.ndarray:
        """K×6, a source point and its partner, from rows of an index into `smaller` and one into `larger`."""
        ends = [self.smaller.points[pairs[:, 0]], self.larger.points[pairs[:, 1]]]
        return np.hstack(ends[::-1] if self.swapped else ends)

    @lazy
    def crowding(self) -> Crowding:
        size, wide, narrow, gap = self.scans[1].once(_crowds)
        dimensions = 3 if all(layout_of(scan) == "volume" for scan in self.scans) else 2
        extents = (wide[:, :dimensions], narrow[:, :2], gap)
        return Crowding(size, *(np.maximum(each, self.exact) for each in extents))


def _crowds(scan: PreparedScan) -> Crowding:
    points = scan.tree.points
    found, distances = scan.tree.neighbours(points, min(LANDMARKS.crowds[0], len(points)))
    wide, narrow = (2 * spreads(points[found[:, :count]]) for count in LANDMARKS.crowds)
    return Crowding(found.shape[1], wide, narrow, distances[:, 1].copy())
