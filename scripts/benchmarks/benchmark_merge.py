"""Measure `sdrsac merge` on real projects, on scans of pair lists, and on generated floors and graphs.

    python scripts/benchmarks/benchmark_merge.py projects FOLDER... [--seeds 3] [--shuffled] [-- OPTION...]
    python scripts/benchmarks/benchmark_merge.py walk [--stations 300]... [-- OPTION...]
    python scripts/benchmarks/benchmark_merge.py scans LIST.csv... --group NAME [--stranger CLOUD]
        [--pairwise]
    python scripts/benchmarks/benchmark_merge.py floors [--layout ring] [--floors 3] [--up]
    python scripts/benchmarks/benchmark_merge.py graph [--scans 1000] [--false 0.05]

`projects` merges each folder, whose true poses are in FOLDER.json by the files' names. A used link is false
if the model puts its source, RMS, a fifth of the scans' usual radius from the truth. The error is the median
scan's, once component 0 is fitted to the truth. `walk` does the same on a generated floor of any size.
Options after `--` go to the command, as in `-- --jobs 1` or `-- --scheduler tcp://head:8786`.
`scans` copies the clouds of a group's pairs under random names, merges them with the installed command,
and scores the relative pose of every listed pair. A pair that is not within one component is not right.
`floors` merges eight tripod stations in rooms joined by doors. A station's error is that of its worst point,
in the frame of its component's first station.
"""

import argparse
import json
import shutil
import sys
import tempfile
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from harness.clouds import write_ply
from harness.command import markdown, parser_for, positive, progress, run
from harness.floors import LAYOUTS, scan_floor, walk_floor
from harness.pose_graphs import assembled, site
from harness.processes import SDRSAC, measure
from harness.suites import Pair, judge, read_suite, write_suite
from tables import share

from sdrsac_cli.errors import InputError
from sdrsac_cli.geometry.transforms import kabsch, move
from sdrsac_cli.io.clouds import read_points


def score(model: dict, truths: dict[str, list]) -> dict[str, object]:
    scans, pairs = model["scans"], model["pairs"]
    points = [read_points(scan["path"])[::20].copy() for scan in scans]
    true = [np.array(truths[Path(scan["path"]).name]) for scan in scans]
    radius = np.median([np.linalg.norm(each.std(axis=0)) for each in points])

    def rms(first: np.ndarray, second: np.ndarray) -> float:
        return float(np.sqrt(np.square(first - second).sum(axis=1).mean()))

    def is_false(source: int, target: int) -> bool:
        found = np.linalg.solve(scans[target]["transform"], scans[source]["transform"])
        truth = np.linalg.solve(true[target], true[source])
        return rms(move(points[source], found), move(points[source], truth)) > radius / 5

    placed = [number for number, scan in enumerate(scans) if scan["component"] == 0]
    here = [move(points[number], np.array(scans[number]["transform"])) for number in placed]
    there = [move(points[number], true[number]) for number in placed]
    fit = kabsch(np.vstack(here), np.vstack(there)) if placed else np.eye(4)
    errors = [rms(move(ours, fit), theirs) for ours, theirs in zip(here, there, strict=True)]
    refitted = sum(pair["method"] == "refit" for pair in pairs)
    return {
        "in the largest component": f"{len(placed)}/{len(scans)}",
        "components": len({scan["component"] for scan in scans} - {None}),
        "false links": sum(
            is_false(pair["source_scan"], pair["target_scan"]) for pair in pairs if pair["used"]
        ),
        "error": f"{np.median(errors or [np.nan]):.2g}",
        "pairs searched": len(pairs) - refitted,
        "refitted": refitted,
    }


def merge_project(files: list[Path], truths: dict[str, list], options: list[object]) -> dict[str, object]:
    finished = measure([*SDRSAC, "merge", *files, "--quiet", *options])
    cost = {"seconds": finished.seconds, "CPU seconds": finished.cpu_seconds, "MB": finished.megabytes}
    return score(json.loads(finished.stdout), truths) | {name: f"{each:.0f}" for name, each in cost.items()}


def measure_projects(options: argparse.Namespace) -> list[dict[str, object]]:
    rows = []
    for folder, seed in product(options.folders, range(options.seed, options.seed + options.seeds)):
        progress(f"merging {folder} with seed {seed}")
        truths = json.loads(folder.with_suffix(".json").read_text())
        names = (
            np.random.default_rng(seed).permutation(sorted(truths)) if options.shuffled else sorted(truths)
        )
        cells = merge_project([folder / name for name in names], truths, ["--seed", seed, *options.passed])
        rows.append({"project": folder.name, "seed": seed} | cells)
    return rows


def measure_walk(options: argparse.Namespace) -> list[dict[str, object]]:
    rows = []
    for count in options.stations or [300]:
        progress(f"merging {count} stations")
        with tempfile.TemporaryDirectory() as folder:
            truths = {}
            for number, station in enumerate(walk_floor(count, options.seed)):
                write_ply(Path(folder, name := f"{number}.ply"), station.points)
                truths[name] = station.pose.tolist()
            rows.append({"stations": count} | merge_project([Path(folder)], truths, options.passed))
    return rows


def merge_group(pairs: list[Pair], strangers: list[Path], folder: Path, seed: int) -> dict[str, object]:
    own = sorted({cloud for pair in pairs for cloud in (pair.source, pair.target)})
    numbers = np.random.default_rng(seed).permutation(len(own) + len(strangers)).tolist()
    number_of = dict(zip([*own, *strangers], numbers, strict=True))
    for cloud, number in number_of.items():
        shutil.copy(cloud, folder / f"scan{number}{cloud.suffix}")
    finished = measure([*SDRSAC, "merge", folder, "--quiet"])
    model = json.loads(finished.stdout)
    scans = {cloud: model["scans"][number] for cloud, number in number_of.items()}

    def relative(pair: Pair) -> np.ndarray | None:
        source, target = scans[pair.source], scans[pair.target]
        together = source["transform"] and source["component"] == target["component"]
        return np.linalg.solve(target["transform"], source["transform"]) if together else None

    trials = [judge(pair.truth, relative(pair)) for pair in pairs]
    posed = [trial for trial in trials if trial["degrees"] is not None]
    degrees = [trial["degrees"] for trial in posed] or [np.nan]
    cells = {
        "in the largest component": share([scans[cloud]["component"] == 0 for cloud in own]),
        "components": len({scan["component"] for scan in scans.values()} - {None}),
        "pairs registered": len(model["pairs"]),
        "recall": share([trial["right"] for trial in trials]),
        "placed wrongly": sum(not trial["right"] for trial in posed),
        "median error": f"{np.median(degrees):.2f}°",
        "worst error": f"{max(degrees):.2f}°",
        "seconds": f"{finished.seconds:.0f}",
    }
    if strangers:
        cells["strangers unplaced"] = share([scans[cloud]["status"] == "unplaced" for cloud in strangers])
    return cells


def pair_by_pair(pairs: list[Pair], folder: Path) -> str:
    pairs = [replace(pair, id=str(number)) for number, pair in enumerate(pairs)]  # two lists may share an id
    write_suite(folder / "pairs.csv", pairs)
    lines = measure([*SDRSAC, "batch", folder / "pairs.csv", "--quiet"]).stdout.splitlines()
    poses = {record["id"]: record["transform"] for record in map(json.loads, lines)}
    return share([judge(pair.truth, poses[pair.id])["right"] for pair in pairs])


def measure_scans(options: argparse.Namespace) -> list[dict[str, object]]:
    listed = [pair for path in options.lists for pair in read_suite(path) if pair.truth]
    rows = []
    for group in options.group:
        if not (pairs := [pair for pair in listed if pair.group == group or pair.id.startswith(group)]):
            raise InputError(f"no group {group!r}: the lists have {sorted({pair.group for pair in listed})}")
        progress(f"merging {group}")
        with tempfile.TemporaryDirectory() as folder:
            row = {"scans": group} | merge_group(pairs, options.stranger, Path(folder), options.seed)
            if options.pairwise:
                row["recall pair by pair"] = pair_by_pair(pairs, Path(folder))
        rows.append(row)
    return rows


def merge_floor(layout: str, seed: int, folder: Path, is_level: bool) -> dict[str, object]:
    stations = scan_floor(LAYOUTS[layout], seed)
    for number, station in enumerate(stations):
        write_ply(folder / f"station{number}.ply", station.points)
    finished = measure([*SDRSAC, "merge", folder, "--quiet", *["--up", "z"] * is_level])
    scans = json.loads(finished.stdout)["scans"]
    frames: dict[int, np.ndarray] = {}
    errors = []
    for scan, (points, pose) in zip(scans, stations, strict=True):
        if scan["transform"]:
            truth = np.linalg.solve(frames.setdefault(scan["component"], pose), pose)
            offsets = move(points, np.array(scan["transform"])) - move(points, truth)
            errors.append(np.linalg.norm(offsets, axis=1).max())
    return {
        "in the largest component": share([scan["component"] == 0 for scan in scans]),
        "components": len(frames),
        "off by over 2 cm": sum(error > 0.02 for error in errors),
        "worst error": f"{1000 * max(errors, default=np.nan):.1f} mm",
        "seconds": f"{finished.seconds:.0f}",
    }


def measure_floors(options: argparse.Namespace) -> list[dict[str, object]]:
    rows = []
    for layout, seed in product(
        options.layout or LAYOUTS, range(options.seed, options.seed + options.floors)
    ):
        progress(f"merging {layout} {seed}")
        with tempfile.TemporaryDirectory() as folder:
            rows.append(
                {"layout": layout, "seed": seed} | merge_floor(layout, seed, Path(folder), options.up)
            )
    return rows


def measure_graph(options: argparse.Namespace) -> list[dict[str, object]]:
    world, listed, is_false = site(options.scans, options.false, options.seed)
    start = time.process_time()
    assembly = assembled(listed, options.scans)
    seconds, links = time.process_time() - start, assembly.adjustment.links
    inside, used = ~links.across(assembly.components), np.equal(assembly.rejections, None)
    ends = zip(links.source[inside], links.target[inside], strict=True)
    degrees = world.degrees_off(assembly.adjustment.poses, ends)
    return [
        {
            "scans": options.scans,
            "in the largest component": np.bincount(assembly.components).max(),
            "false links rejected": share((~used[is_false]).tolist()),
            "true links used": share(used[~is_false].tolist()),
            "worst error of a pair": f"{degrees.max():.2f}°",
            "CPU seconds": f"{seconds:.1f}",
        }
    ]


def main() -> None:
    parser = parser_for(__doc__)
    modes = parser.add_subparsers(required=True)
    measurements = measure_projects, measure_walk, measure_scans, measure_floors, measure_graph
    parsers = [modes.add_parser(each.__name__.removeprefix("measure_")) for each in measurements]
    projects, walk, scans, floors, graph = parsers
    projects.add_argument("folders", nargs="+", type=Path)
    projects.add_argument("--seeds", type=positive, default=1, help="how many, from --seed on")
    projects.add_argument("--shuffled", action="store_true", help="give the files in a random order")
    walk.add_argument("--stations", action="append", type=positive, help="may be repeated; 300 if left out")
    scans.add_argument("lists", nargs="+", type=Path, help="pair lists with true poses")
    scans.add_argument(
        "--group", action="append", required=True, help="a group, or how its ids begin; may be repeated"
    )
    scans.add_argument("--stranger", action="append", default=[], type=Path, help="an unrelated scan to add")
    scans.add_argument("--pairwise", action="store_true", help="also register the listed pairs one by one")
    floors.add_argument("--layout", action="append", choices=LAYOUTS, help="may be repeated; all if left out")
    floors.add_argument(
        "--floors", type=positive, default=3, help="of each layout, with seeds from --seed on"
    )
    floors.add_argument("--up", action="store_true", help="tell the command that the stations are level")
    graph.add_argument("--scans", type=positive, default=1000)
    graph.add_argument("--false", type=float, default=0.05, help="the share of links that are false")
    for mode, measurement in zip(parsers, measurements, strict=True):
        mode.add_argument("--seed", type=int, default=0)
        mode.set_defaults(measurement=measurement)
    own = [*sys.argv, "--"].index("--")
    options = parser.parse_args(sys.argv[1:own], argparse.Namespace(passed=sys.argv[own + 1 :]))
    print(markdown(options.measurement(options)))


if __name__ == "__main__":
    run(main)
