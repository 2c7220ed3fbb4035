"""Two scans in one frame, and how they are moved apart to make a case."""

import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from harness.clouds import moved, subsample
from scipy.spatial.transform import Rotation

from pairs.case import Case, is_right
from pairs.draws import Array, Freedom, Rng, motion, size_of
from pairs.symmetry import Shape, Symmetry
from sdrsac_cli.geometry.mesh import Mesh
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import write_cloud

Scan = Array | Cloud  # a Cloud has faces, colours or normals


@dataclass(frozen=True)
class Scene:
    source: Scan
    target: Scan
    max_deg: float
    max_shift: float
    freedom: Freedom = "any"
    is_related: bool = True
    shape: Shape | None = None  # given if the scans cannot tell its symmetries apart
    twins: Array | None = None  # or else K×4×4: the motions of the source that fit as well as none
    frames: tuple[Array | None, Array | None] = (
        None,
        None,
    )  # into each file's frame, if that is not by chance
    is_placed: bool = False  # the files leave the source at `start`
    settings: dict = field(default_factory=dict)
    matches: Array | None = None
    start: Array | None = None  # takes the source from its true place to where a search begins
    distortion: Array = field(default_factory=lambda: np.eye(3))  # of the source's file

    @property
    def is_undecidable(self) -> bool:
        return self.shape is not None or self.twins is not None

    @property
    def smaller(self) -> Array:
        return min(points_of(self.source), points_of(self.target), key=size_of)

    def with_settings(self, **settings: object) -> "Scene":
        return replace(self, settings=self.settings | settings)


def points_of(scan: Scan) -> Array:
    return scan.points if isinstance(scan, Cloud) else scan


def is_mesh(scan: Scan) -> bool:
    return isinstance(scan, Cloud) and scan.faces is not None


def with_points(scan: Scan, points: Array) -> Scan:
    return replace(scan, points=points) if isinstance(scan, Cloud) else points


def moved_scan(scan: Scan, pose: Array) -> Scan:
    return scan.moved(pose) if isinstance(scan, Cloud) else moved(scan, pose)


def surface_of(scan: Scan, count: int = 60_000) -> Array:
    """The points of a cloud, or `count` all over a mesh."""
    if not is_mesh(scan):
        return points_of(scan)
    with np.errstate(invalid="ignore"):  # faces with no area have no normal
        return Mesh(scan.points, scan.polygons).sample(count)[0]


def part_of(scan: Scan, rows: Array) -> Scan:
    """A mesh stays whole."""
    if not isinstance(scan, Cloud):
        return scan[rows]
    if is_mesh(scan):
        return scan
    return Cloud(scan.points[rows], {name: values[rows] for name, values in scan.fields.items()})


def at_most(rng: Rng, scan: Scan, count: int) -> Scan:
    """In the file's order."""
    return part_of(scan, np.sort(rng.permutation(len(points_of(scan)))[:count]))


def either_way(rng: Rng, scene: Scene) -> Scene:
    if rng.random() < 0.5:
        return scene
    twins = None if scene.twins is None else np.linalg.inv(scene.twins)
    return replace(scene, source=scene.target, target=scene.source, frames=scene.frames[::-1], twins=twins)


def sensor_frames(rng: Rng, stations: Array | list) -> tuple[Array, ...]:
    """Levelled, with the station at the origin. The headings are alike, as on a vehicle, or not."""
    first, most = rng.uniform(0, 360), rng.choice([15, 180])
    frames = [np.eye(4) for _ in stations]
    for frame, station in zip(frames, stations, strict=True):
        frame[:3, :3] = Rotation.from_euler("z", first + rng.uniform(-most, most), degrees=True).as_matrix()
        frame[2, 2] = 1  # exactly
        frame[:3, 3] = -frame[:3, :3] @ station
    return tuple(frames)


def staged(rng: Rng, scene: Scene, folder: Path) -> Case:
    centre, size = points_of(scene.source).mean(axis=0), size_of(scene.smaller)
    away, home = (scene.start, None) if scene.is_placed else scene.frames
    home, distortion = np.eye(4) if home is None else home, np.eye(4)
    distortion[:3, :3] = scene.distortion
    if away is None or scene.is_placed:
        if away is None:
            away = motion(rng, scene.freedom, rng.uniform(0, 180), size * rng.uniform(0, 2), centre)
        distortion[:3, 3] = centre - scene.distortion @ centre
        away = away @ distortion
    else:  # the station stays at the origin
        away = distortion @ away
    back, matches, symmetry = np.linalg.inv(away), scene.matches, None
    if scene.is_undecidable and scene.is_related:
        source, target = (surface_of(scan, 3000) for scan in (scene.source, scene.target))
        samples = [subsample(source, 200, rng), subsample(target, 2000, rng)]
        symmetry = Symmetry(scene.shape, scene.twins, samples, [away, home])
    if matches is not None:
        matches = np.hstack([moved(matches[:, :3], away), moved(matches[:, 3:], home)])
    case = Case(
        source=stored(moved_scan(scene.source, away), folder),
        target=stored(moved_scan(scene.target, home), folder),
        truth=home @ back if scene.is_related else None,
        probe=moved(np.median(scene.smaller, axis=0), away),
        max_deg=scene.max_deg,
        max_shift=scene.max_shift,
        is_undecidable=symmetry is not None,
        settings=scene.settings,
        matches=matches,
        init=None if scene.start is None or scene.is_placed else home @ scene.start @ back,
        symmetry=symmetry,
    )
    is_near = is_right(replace(case, max_deg=3, max_shift=0.04 * size), np.eye(4))
    return replace(case, is_placed=scene.is_placed and is_near)


def stored(scan: Scan, folder: Path) -> Path | Array:
    if not isinstance(scan, Cloud):
        return scan
    path = Path(tempfile.mkdtemp(dir=folder)) / "scan.ply"  # cases may share a folder
    write_cloud(scan, path)
    return path
