"""The made-up scans."""

from pathlib import Path

import numpy as np

Rng = np.random.Generator
Boxes = list[tuple[tuple[float, float, float], tuple[float, float, float]]]  # lowest and highest corners

ROOM: Boxes = [((0, 0, 0), (8, 5, 3))]
FURNITURE: Boxes = [((1, 3.5, 0), (2.5, 5, 1)), ((6, 0, 0), (8, 1, 2)), ((4, 3, 0), (4.6, 4, 0.7))]
BRACKET: Boxes = [
    ((0, 0, 0), (1.2, 0.7, 0.1)),
    ((0, 0, 0.1), (0.15, 0.7, 0.6)),
    ((0.7, 0.1, 0.1), (1, 0.3, 0.35)),
]
BENCH: Boxes = [((-2, -2, -0.1), (3, 2, 0)), ((-1.5, 1, 0), (-1, 1.6, 0.5)), ((2, -1, 0), (2.4, 0, 0.3))]
BOX_FACES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])


def write_scans(folder: Path) -> None:
    rng = np.random.default_rng(0)
    hills, targets = _hills(rng, 0), rng.uniform(0, 30, (16, 3))
    stations = (2, 1.5, 1.4), (5.5, 2.4, 1.4)
    pairs = {
        "hills": (hills, _hills(rng, 3)),
        "room": [_from_station(rng, ROOM + FURNITURE, station, 8000) for station in stations],
        "bare": [_from_station(rng, ROOM, station, 8000) for station in stations],
        "sweep": [
            _from_station(rng, ROOM + FURNITURE, (x, y, 0.5), 700, tilt=0) * [1, 1, 0] for x, y, _ in stations
        ],
        "shaft": (_shaft(rng), _shaft(rng)),
        "targets": (targets[:12], targets[4:]),
        "bracket": [
            _from_station(rng, boxes, (1.8, -0.8, 1.4), 50_000) for boxes in (BRACKET, BRACKET + BENCH)
        ],
    }
    for name, (source, target) in pairs.items():
        np.save(folder / f"{name}_a.npy", _turned(source))
        np.save(folder / f"{name}_b.npy", target)
    np.save(folder / "hills_c.npy", _hills(rng, 1.5).astype(np.float32))
    np.save(folder / "small.npy", _turned(hills) / 3)
    np.savetxt(folder / "pose.txt", np.vstack([np.c_[_turned(np.eye(3)), np.zeros(3)], [0, 0, 0, 1]]))
    shared = hills[hills[:, 0] > 3]
    np.savetxt(folder / "control.txt", np.c_[_turned(shared[:4]), shared[:4]])
    np.savetxt(folder / "matches.txt", np.c_[_turned(shared[:400]), np.r_[shared[:100], shared[-300:]]])
    _write_mesh(folder / "bracket.obj", BRACKET)
    for side, start in (("a", 0), ("b", 1)):
        _write_painted_wall(folder / f"wall_{side}.csv", rng, start)


def _turned(points: np.ndarray) -> np.ndarray:
    return points @ np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]])


def _hills(rng: Rng, start: float) -> np.ndarray:
    x, y = rng.uniform((start, 0), (start + 10, 10), (5000, 2)).T
    return np.c_[x, y, np.sin(x + 0.1 * y * y) * np.cos(0.08 * x * x - y) + rng.normal(0, 0.005, len(x))]


def _shaft(rng: Rng) -> np.ndarray:
    """Only one small boss keeps it from turning and sliding."""
    angle, along = rng.uniform((-np.pi, 0), (np.pi, 5), (12_000, 2)).T
    radius = (
        1 + 0.12 * np.exp(-((np.hypot(angle, along - 3.5) / 0.25) ** 4)) + rng.normal(0, 0.001, len(angle))
    )
    return np.c_[radius * np.cos(angle), radius * np.sin(angle), along]


def _from_station(rng: Rng, boxes: Boxes, station: tuple, count: int, tilt: float = 1) -> np.ndarray:
    """The first hits of `count` rays, about the station."""
    rays = rng.normal(size=(count, 3)) * [1, 1, tilt] + 1e-12
    crossings = (np.array(boxes) - station)[:, :, None] / rays
    enters, leaves = crossings.min(axis=1).max(axis=2), crossings.max(axis=1).min(axis=2)
    hits = np.where(enters > 0, enters, leaves)
    ranges = np.where((enters <= leaves) & (hits > 0), hits, np.inf).min(axis=0)
    points = (rays * ranges[:, None])[np.isfinite(ranges)]
    return points + rng.normal(0, 0.002, points.shape)


def _write_mesh(path: Path, boxes: Boxes) -> None:
    corners = [
        (x, y, z)
        for low, high in boxes
        for x in (low[0], high[0])
        for y in (low[1], high[1])
        for z in (low[2], high[2])
    ]
    with open(path, "w", encoding="ascii") as file:
        np.savetxt(file, corners, fmt="v %g %g %g")
        for number in range(len(boxes)):
            np.savetxt(file, BOX_FACES + 8 * number + 1, fmt="f %d %d %d %d")


def _write_painted_wall(path: Path, rng: Rng, start: float) -> None:
    x, z = rng.uniform((start, 0), (start + 4, 2.5), (8000, 2)).T
    paint = 128 + 100 * np.sin(3 * x + z * z) * np.cos(0.6 * x * x - 4 * z)
    rows = np.c_[x - start, rng.normal(0, 0.002, len(x)), z, paint.round()]
    np.savetxt(path, rows, fmt="%.6g", delimiter=",", header="x,y,z,intensity", comments="")
