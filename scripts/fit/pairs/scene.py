"""Two scans in one frame, and how they are moved apart to make a case."""

import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from harness.clouds import moved

from pairs.case import Case
from pairs.draws import Array, Freedom, Rng, motion, size_of
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import write_cloud

Scan = Array | Cloud  # a Cloud has faces or colours


@dataclass(frozen=True)
class Scene:
    source: Scan
    target: Scan
    max_deg: float
    max_shift: float
    freedom: Freedom = "any"
    is_related: bool = True
    is_undecidable: bool = False
    is_placed: bool = False  # the files leave the source at `start`
    settings: dict = field(default_factory=dict)
    matches: Array | None = None
    start: Array | None = None  # takes the source from its true place to where a search begins
    distortion: Array = field(default_factory=lambda: np.eye(3))  # of the source's file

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
    return with_points(scan, moved(points_of(scan), pose))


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
    return replace(scene, source=scene.target, target=scene.source) if rng.random() < 0.5 else scene


def staged(rng: Rng, scene: Scene, folder: Path) -> Case:
    centre, size = points_of(scene.source).mean(axis=0), size_of(scene.smaller)
    away = motion(rng, scene.freedom, rng.uniform(0, 180), size * rng.uniform(0, 2), centre)
    if scene.is_placed:
        away = scene.start
    distortion = np.eye(4)
    distortion[:3, :3], distortion[:3, 3] = scene.distortion, centre - scene.distortion @ centre
    away = away @ distortion
    truth, matches = np.linalg.inv(away), scene.matches
    return Case(
        source=stored(moved_scan(scene.source, away), folder),
        target=stored(scene.target, folder),
        truth=truth if scene.is_related else None,
        probe=moved(np.median(scene.smaller, axis=0), away),
        max_deg=scene.max_deg,
        max_shift=scene.max_shift,
        is_undecidable=scene.is_undecidable and scene.is_related,
        settings=scene.settings,
        matches=None if matches is None else np.hstack([moved(matches[:, :3], away), matches[:, 3:]]),
        init=None if scene.start is None or scene.is_placed else scene.start @ truth,
    )


def stored(scan: Scan, folder: Path) -> Path | Array:
    if not isinstance(scan, Cloud):
        return scan
    path = Path(tempfile.mkdtemp(dir=folder)) / "scan.ply"  # cases may share a folder
    write_cloud(scan, path)
    return path
