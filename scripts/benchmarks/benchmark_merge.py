"""Measure `sdrsac merge` on scans with true poses, on generated floors, and on a generated graph.

    python scripts/benchmarks/benchmark_merge.py scans LIST.csv... --group NAME [--stranger CLOUD]
        [--pairwise]
    python scripts/benchmarks/benchmark_merge.py floors [--layout ring] [--floors 3] [--up]
    python scripts/benchmarks/benchmark_merge.py graph [--scans 1000] [--false 0.05]

`scans` copies the clouds of a group's pairs under random names, merges them with the installed command,
and scores the relative pose of every listed pair. A pair that is not within one component is not right.
`floors` merges eight tripod stations in rooms joined by doors. A station's error is that of its worst point,
in the frame of its component's first station.
"""

import argparse
import json
import shutil
import tempfile
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from harness.clouds import write_ply
from harness.command import markdown, parser_for, positive, progress, run
from harness.floors import LAYOUTS, scan_floor
from harness.pose_graphs import site
from harness.processes import SDRSAC, measure
from harness.suites import Pair, judge, read_suite, write_suite
from tables import share

from sdrsac_cli.errors import InputError
from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.multiway.assemble import assemble
from sdrsac_cli.multiway.edges import Edges
from sdrsac_cli.multiway.pose_graph import optimise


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
    edges, start = Edges(listed), time.perf_counter()
    assembly = assemble(edges, options.scans)
    seconds = time.perf_counter() - start
    optimise(edges, np.flatnonzero(assembly.used), world.poses)
    inside = ~np.isnan(assembly.residuals)
    degrees = world.degrees_off(assembly.poses, zip(edges.source[inside], edges.target[inside], strict=True))
    return [
        {
            "scans": options.scans,
            "in the largest component": np.bincount(assembly.components).max(),
            "false links rejected": share((~assembly.used[is_false]).tolist()),
            "true links used": share(assembly.used[~is_false].tolist()),
            "worst error of a pair": f"{degrees.max():.2f}°",
            "seconds in all": f"{seconds:.1f}",
            "seconds for one optimisation": f"{time.perf_counter() - start - seconds:.1f}",
        }
    ]


def main() -> None:
    parser = parser_for(__doc__)
    modes = parser.add_subparsers(required=True)
    scans, floors, graph = (modes.add_parser(name) for name in ("scans", "floors", "graph"))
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
    for mode, measurement in ((scans, measure_scans), (floors, measure_floors), (graph, measure_graph)):
        mode.add_argument("--seed", type=int, default=0)
        mode.set_defaults(measurement=measurement)
    options = parser.parse_args()
    print(markdown(options.measurement(options)))


if __name__ == "__main__":
    run(main)
