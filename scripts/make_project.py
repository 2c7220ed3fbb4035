"""Generate the example project: a farmyard, scanned from eight levelled stations.

    python scripts/make_project.py FOLDER

writes scans/station1.ply to scans/station8.ply, each in its scanner's frame, and control.csv, with five
control points and a check point. Lengths are in metres.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from make_example import Ball, Convex, box, car, cylinder, house, turn, write_ply

STATIONS = [(-12, -9), (-3, -11), (6, -8), (15, -9), (16, 3), (7, 4), (-2, 2), (-12, 1)]
HEIGHT, NOISE, POINTS, RAYS = 1.7, 0.003, 30_000, 150_000
GRID = np.array([500_100.0, 5_400_000.0, 300.0])  # where the site's origin lies in the map
# The marks on the ground, by the number of the station that they are picked in.
MARKS = {1: (-15, -12), 2: (-1, -14), 4: (18, -12), 5: (19, 5), 7: (0, 4), 8: (-16, 3)}
CHECK = 7


def gabled(length: float, width: float, eaves: float, pitch: float) -> Convex:
    ridge = (0, 0, eaves + pitch * width / 2)
    walls = box((-length / 2, -width / 2, 0), (length / 2, width / 2, ridge[2]))
    return walls.cut((0, pitch, 1), ridge).cut((0, -pitch, 1), ridge)


def farmyard() -> Iterator[Convex | Ball]:
    yield box((-22, -17, -1), (23, 16, 0))  # the ground; nothing beyond it returns a point
    yield from (part.placed(8, (-10, 10, 0)) for part in house())
    yield gabled(14, 6, 4, 0.7).placed(-10, (8, 11.5, 0))  # barn
    yield gabled(5, 3.5, 2.3, 0.5).placed(70, (-18.5, -5, 0))  # shed
    yield cylinder((20, 9, 4), 2, 1.8, 8)  # silo
    yield box((3, -15.5, 0), (21, -15.1, 1.6))  # yard walls
    yield box((21, -15.5, 0), (21.4, -3, 1.6))
    yield box((-1.5, -1, 0), (1.5, 1, 1.8)).placed(30, (10.5, -2.5, 0))  # bales
    yield cylinder((1, -4, 0.45), 2, 1, 0.9)  # well
    yield from (part.placed(-20, (-7, -4.5, 0)) for part in car())
    for x, y, radius in ((-9, -14.5, 1.8), (-18.5, 6, 1.5), (0, -15, 1.2)):  # trees
        yield cylinder((x, y, 1.5), 2, 0.22, 3)
        yield Ball((x, y, 2.4 + radius), radius)


def scan(number: int) -> tuple[np.ndarray, np.ndarray]:
    """What station `number` sees all round, in its own frame, and the pose from that frame to the site's."""
    rng = np.random.default_rng(number)
    pose = np.eye(4)
    pose[:3, :3] = turn(2, rng.uniform(0, 2 * np.pi))
    pose[:3, 3] = origin = np.array([*STATIONS[number - 1], HEIGHT])
    azimuth, elevation = np.radians(rng.uniform((0, -45), (360, 35), (RAYS, 2))).T
    level = np.cos(elevation)
    rays = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
    in_site = rays @ pose[:3, :3].T
    ranges = np.min([solid.ranges(origin, in_site) for solid in farmyard()], axis=0)
    hits = np.flatnonzero(np.isfinite(ranges))
    kept = hits[np.argsort(rng.exponential(size=len(hits)) / ranges[hits] ** 2)[:POINTS]]
    return rays[kept] * (ranges[kept] + rng.normal(0, NOISE, len(kept)))[:, None], pose


def control_row(number: int, pose: np.ndarray) -> str:
    mark = np.array([*MARKS[number], 0.0])
    picked = (mark - pose[:3, 3]) @ pose[:3, :3] + np.random.default_rng(number).normal(0, NOISE, 3)
    coordinates = ",".join(f"{value:.3f}" for value in (*picked, *(GRID + mark)))
    return f"station{number}.ply,P{number},{coordinates},{'1' if number == CHECK else ''}\n"


def main() -> None:
    parser = argparse.ArgumentParser(description="Generate the example project's stations and control.")
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    (folder / "scans").mkdir(parents=True, exist_ok=True)
    control = "scan,point,x,y,z,east,north,height,check\n"
    for number in range(1, len(STATIONS) + 1):
        points, pose = scan(number)
        write_ply(folder / "scans" / f"station{number}.ply", points)
        if number in MARKS:
            control += control_row(number, pose)
    (folder / "control.csv").write_text(control)


if __name__ == "__main__":
    main()
