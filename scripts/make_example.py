"""Generate the example pair: a house with a porch, a chimney, a car and a tree, scanned from two stations.

    python scripts/make_example.py [FOLDER]

writes source.ply, target.ply and truth.txt (target ≈ truth @ source). Lengths are in metres.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

Vector = Sequence[float]

SOURCE_STATION = (14.0, -6.0, 5.0)
TARGET_STATION = (-5.0, -14.0, 4.5)
AIM = (1.0, -1.0, 2.0)
RAYS_PER_POINT = 12  # most rays pass the plot, and most of the hits are thinned away


@dataclass
class Convex:
    """The solid where normals @ x <= offsets."""

    normals: np.ndarray
    offsets: np.ndarray

    def cut(self, normal: Vector, through: Vector) -> "Convex":
        """Without the part that `normal` points into."""
        return Convex(np.vstack([self.normals, normal]), np.append(self.offsets, np.dot(normal, through)))

    def placed(self, degrees: float, at: Vector) -> "Convex":
        normals = self.normals @ turn(2, np.radians(degrees)).T
        return Convex(normals, self.offsets + normals @ at)

    def ranges(self, origin: np.ndarray, rays: np.ndarray) -> np.ndarray:
        approach = self.normals @ rays.T
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing = (self.offsets - self.normals @ origin)[:, None] / approach
        enter = np.where(approach < 0, crossing, -np.inf).max(axis=0)
        leave = np.where(approach >= 0, crossing, np.inf).min(axis=0)
        return np.where((enter > 0) & (enter < leave), enter, np.inf)


@dataclass
class Ball:
    centre: Vector
    radius: float

    def ranges(self, origin: np.ndarray, rays: np.ndarray) -> np.ndarray:
        offset = self.centre - origin
        nearest = rays @ offset
        half_chord_squared = self.radius**2 - offset @ offset + nearest**2
        enter = nearest - np.sqrt(np.abs(half_chord_squared))
        return np.where((half_chord_squared > 0) & (enter > 0), enter, np.inf)


def turn(axis: int, angle: float) -> np.ndarray:
    a, b = (axis + 1) % 3, (axis + 2) % 3
    rotation = np.eye(3)
    rotation[[a, a, b, b], [a, b, a, b]] = np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)
    return rotation


def box(low: Vector, high: Vector) -> Convex:
    return Convex(np.vstack([np.eye(3), -np.eye(3)]), np.concatenate([high, np.negative(low)]))


def cylinder(centre: Vector, axis: int, radius: float, length: float) -> Convex:
    along, across = np.eye(3)[axis], np.eye(3)[axis - 1]
    sides = [turn(axis, angle) @ across for angle in np.linspace(0, 2 * np.pi, 12, endpoint=False)]
    normals = np.array([*sides, along, -along])
    return Convex(normals, normals @ centre + np.array([radius] * len(sides) + [length / 2] * 2))


def house() -> Iterator[Convex]:
    yield box((-4, -2.5, 0), (4, 2.5, 3.2))
    yield box((-4.3, -3, 3.2), (4.3, 3, 6)).cut((0, -0.8, 1), (0, 0, 5.5)).cut((0, 0.8, 1), (0, 0, 5.5))
    yield box((2, -1.2, 4), (2.9, -0.4, 6.6))  # chimney
    yield box((-2.6, -2.3, 3.4), (-1.0, 0, 4.8))  # dormer
    yield box((4, -1.2, 0), (6, 1.8, 3)).cut((0.4, 0, 1), (4, 0, 2.7))  # lean-to
    yield box((1.2, -3.2, 0), (3.1, -2.5, 2.3))  # bay window
    yield box((-3.4, -4.7, 0), (0, -2.5, 0.45))  # the porch's deck, step, roof and posts
    yield box((-2.5, -5.2, 0), (-0.9, -4.7, 0.22))
    yield box((-3.6, -4.9, 2.5), (0.2, -2.5, 3.1)).cut((0, -0.2, 1), (0, -2.5, 3.1))
    for x in (-3.2, -0.2):
        yield cylinder((x, -4.5, 1.5), 2, 0.13, 2.1)


def car() -> Iterator[Convex]:
    yield box((-2.1, -0.85, 0.3), (2.1, 0.85, 0.95)).cut((0.2, 0, 1), (1.1, 0, 0.95))
    cabin = box((-1.9, -0.78, 0.95), (1.1, 0.78, 1.55))
    yield cabin.cut((0.7, 0, 1), (1.1, 0, 0.95)).cut((-1, 0, 0.7), (-1.9, 0, 0.95))
    for x in (-1.3, 1.3):
        yield cylinder((x, 0, 0.34), 1, 0.34, 1.85)


def scene() -> Iterator[Convex | Ball]:
    yield box((-8.5, -8, -1), (8.5, 4, 0))  # the plot; nothing beyond it returns a point
    yield from house()
    yield from (part.placed(25, (4.6, -5.6, 0)) for part in car())
    yield cylinder((-6.6, -2.4, 1.5), 2, 0.22, 3)
    yield Ball((-6.6, -2.4, 4.0), 1.5)
    yield Ball((-7.3, -3.0, 3.4), 1.0)
    yield Ball((-6.1, -2.7, 5.2), 0.95)
    yield Ball((7.2, 2.2, 0.4), 0.9)  # a shrub


def scan(
    station: Vector, *, points: int = 10_000, noise: float = 0.005, roll: float = 0.0, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """What a scanner at `station`, aimed at the house and rolled by `roll` degrees, sees.

    The house stands at the origin, with z up: stations 12 to 18 m away and 2 to 8 m high see it well.
    Returns up to `points` points in the scanner's own frame, and the 4×4 pose from that frame to the
    scene's. So scan a goes onto scan b by inv(pose_b) @ pose_a.
    """
    rng = np.random.default_rng(seed)
    origin = np.array(station, dtype=float)
    east, north, _ = AIM - origin
    pose = np.eye(4)
    pose[:3, :3] = turn(2, np.arctan2(north, east)) @ turn(0, np.radians(roll))
    pose[:3, 3] = origin

    azimuth, elevation = np.radians(rng.uniform((-55, -55), (55, 25), (RAYS_PER_POINT * points, 2))).T
    level = np.cos(elevation)
    rays = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
    in_scene = rays @ pose[:3, :3].T
    ranges = np.min([solid.ranges(origin, in_scene) for solid in scene()], axis=0)
    on_plot = np.isfinite(ranges)
    on_plot[on_plot] = origin[2] + ranges[on_plot] * in_scene[on_plot, 2] > -1e-6  # not the plot's sides
    hits = np.flatnonzero(on_plot)
    # Near surfaces catch more rays, so they are thinned harder, as a scanner's export would be.
    kept = hits[np.argsort(rng.exponential(size=len(hits)) / ranges[hits] ** 2)[:points]]
    return rays[kept] * (ranges[kept] + rng.normal(0, noise, len(kept)))[:, None], pose


def write_ply(path: Path, points: np.ndarray) -> None:
    properties = "".join(f"property float {axis}\n" for axis in "xyz")
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{properties}end_header\n"
    path.write_bytes(header.encode() + points.astype("<f4").tobytes())


def main() -> None:
    parser = argparse.ArgumentParser(description="Generate the example pair and its true transform.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent.parent / "examples")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    source, source_pose = scan(SOURCE_STATION, roll=15, seed=1)
    target, target_pose = scan(TARGET_STATION, seed=2)
    write_ply(folder / "source.ply", source)
    write_ply(folder / "target.ply", target)
    np.savetxt(folder / "truth.txt", np.linalg.inv(target_pose) @ source_pose, fmt="%.17g")


if __name__ == "__main__":
    main()
