"""How often a scan's station is found, how exactly, and how often one is made up.

    python scripts/benchmarks/benchmark_stations.py FOLDER... [--scans 6]

Each folder holds scans of one site, in their sensor's frame. They are tried as they are, and turned and
shifted far away. Errors are from the origin, in per cent of the scan's radius. For scans that are in another
frame, or are no single view, only the number found means anything.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from sdrsac_cli.io.clouds import READ_SUFFIXES
from sdrsac_cli.registration.scan.prepared import prepare
from sdrsac_cli.registration.scan.station import find_station
from sdrsac_cli.scans import read_scan

WRONG = 50  # per cent of the radius, or of the range to the scan's middle if that is more


def measure(points: np.ndarray, turn: np.ndarray, shift: np.ndarray) -> tuple[float, bool, float]:
    """The error (NaN if none is found), whether that is wrong, and the milliseconds of CPU time."""
    scan = prepare(points @ turn.T + shift)
    plane = turn[:, 2] if np.ptp(points[:, 2]) == 0 else None
    start = time.process_time()
    station = find_station(scan.sample, scan.local_from_file, plane, None)
    milliseconds = 1000 * (time.process_time() - start)
    error = np.nan if station is None else 100 * float(np.linalg.norm(station - shift)) / scan.radius
    return error, error > WRONG * max(1, np.linalg.norm(scan.centroid - shift) / scan.radius), milliseconds


def summary(results: list[tuple[float, bool, float]]) -> str:
    errors, wrong, milliseconds = np.array(results).T
    found = errors[np.isfinite(errors)]
    error = f"{np.median(found):.0f}" if len(found) else "-"
    return f"{len(found)} | {error} | {wrong.sum():.0f} | {np.median(milliseconds):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--scans", type=int, default=6, help="the most to take from each folder")
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    print("| site | scans | as given: found | error | wrong | ms | moved: found | error | wrong | ms |")
    print("|---" * 10 + "|")
    for folder in arguments.folders:
        files = sorted(file for file in folder.rglob("*") if file.suffix in READ_SUFFIXES)
        scans = map(read_scan, files[:: max(1, len(files) // arguments.scans)][: arguments.scans])
        given, moved = [], []
        for points in (scan.points for scan in scans if scan.polygons is None):
            given.append(measure(points, np.eye(3), np.zeros(3)))
            turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
            moved.append(measure(points, turn, 1000 * points.std(axis=0).max() * rng.normal(size=3)))
        if given:
            print(f"| {folder.name} | {len(given)} | {summary(given)} | {summary(moved)} |")


if __name__ == "__main__":
    main()
