"""Large generated pairs with intensity and colour, as the formats' own libraries write and read them."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harness.clouds import Array, moved, random_pose, write_ply
from harness.suites import Truth
from harness.terrain import SIDE, terrain

OVERLAP = 0.7
COLOURS = ("red", "green", "blue")
_TEXT_ROWS = 50_000  # formatted at a time


class Survey(NamedTuple):
    points: Array
    fields: dict[str, Array]


class Format(NamedTuple):
    ending: str
    write: Callable[[Path, Survey], None]
    library: str
    read: str  # a program that reads every file in `paths`
    is_text: bool = False


def survey_pair(count: int, seed: int = 0) -> tuple[Survey, Survey, Truth]:
    """Two independent scans of one terrain, each of `count` points."""
    rng = np.random.default_rng([seed, 1])
    pose = random_pose(rng, SIDE)
    source, target = (_painted(terrain(count, west, seed, rng), rng) for west in (0, (1 - OVERLAP) * SIDE))
    truth = Truth(pose, np.array([SIDE / 2, SIDE / 2, 0]), max_deg=0.1, max_shift=0.05)
    return source, target._replace(points=moved(target.points, pose)), truth


def _painted(points: Array, rng: np.random.Generator) -> Survey:
    """Lighter with height, and in strips as a scanner sweeps, which is what LAZ compresses."""
    points = points[np.argsort((points[:, 1] * 600).astype(np.uint16), kind="stable")]
    level = np.clip(110 + 8 * points[:, 2], 0, 230).astype(np.uint8)
    fields = {name: level + rng.integers(20, size=len(level), dtype=np.uint8) for name in COLOURS}
    return Survey(points, {"intensity": fields["green"] * np.uint16(16)} | fields)


def _write_binary_ply(path: Path, survey: Survey) -> None:
    write_ply(path, survey.points, fields=survey.fields)


def _write_ascii_ply(path: Path, survey: Survey) -> None:
    properties = [*(f"float {axis}" for axis in "xyz"), "ushort intensity", *(f"uchar {c}" for c in COLOURS)]
    lines = ["ply", "format ascii 1.0", f"element vertex {len(survey.points)}"]
    _write_text(path, survey, "\n".join([*lines, *(f"property {p}" for p in properties), "end_header"]), " ")


def _write_csv(path: Path, survey: Survey) -> None:
    _write_text(path, survey, ",".join([*"xyz", *survey.fields]), ",")


def _write_text(path: Path, survey: Survey, header: str, delimiter: str) -> None:
    row = delimiter.join(["%.3f"] * 3 + ["%d"] * len(survey.fields)) + "\n"
    columns = [*survey.points.T, *survey.fields.values()]
    with open(path, "w", encoding="ascii") as file:
        print(header, file=file)
        for start in range(0, len(survey.points), _TEXT_ROWS):
            cells = (column[start : start + _TEXT_ROWS].tolist() for column in columns)
            file.writelines(map(row.__mod__, zip(*cells, strict=True)))


def _write_laz(path: Path, survey: Survey) -> None:
    import laspy

    header = laspy.LasHeader(version="1.4", point_format=7)
    header.scales = np.full(3, 0.001)
    cloud = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(len(survey.points), header=header))
    cloud.x, cloud.y, cloud.z = survey.points.T
    for name, values in survey.fields.items():
        cloud[name] = values * np.uint16(257 if name in COLOURS else 1)
    cloud.write(path)


def _write_e57(path: Path, survey: Survey) -> None:
    import pye57

    columns = {f"cartesian{axis}": values.copy() for axis, values in zip("XYZ", survey.points.T, strict=True)}
    columns |= {f"color{name.title()}": survey.fields[name] for name in COLOURS}
    with pye57.E57(str(path), "w") as file:
        file.write_scan_raw(columns | {"intensity": survey.fields["intensity"].astype(np.float32)})


FORMATS = {
    "PLY": Format(
        ".ply",
        _write_binary_ply,
        "plyfile",
        "import plyfile\nfor path in paths: plyfile.PlyData.read(path)['vertex'].data.copy()",
    ),
    "LAZ": Format(".laz", _write_laz, "laspy", "import laspy\nfor path in paths: laspy.read(path)"),
    "E57": Format(
        ".e57", _write_e57, "pye57", "import pye57\nfor path in paths: pye57.E57(path).read_scan_raw(0)"
    ),
    "ASCII PLY": Format(
        ".ascii.ply",
        _write_ascii_ply,
        "NumPy",
        "import numpy\nfor path in paths: numpy.loadtxt(path, skiprows=11)",
        is_text=True,
    ),
    "CSV": Format(
        ".csv",
        _write_csv,
        "NumPy",
        "import numpy\nfor path in paths: numpy.loadtxt(path, delimiter=',', skiprows=1)",
        is_text=True,
    ),
}
