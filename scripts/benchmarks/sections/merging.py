"""`sdrsac merge` as a whole process: on real projects, a generated floor, and the rooms of the pair lists.

A used link is false if the model puts its source, RMS, a fifth of the scans' usual radius from the truth. The
error is the median scan's, once component 0 is fitted to the truth.
"""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
from harness.cells import figure
from harness.clouds import write_ply
from harness.floors import walk_floor
from harness.plan import Plan, Row, Tables
from harness.processes import SDRSAC, Finished, measure
from harness.suites import Pair, judge, read_suite

from sdrsac_cli.geometry.transforms import kabsch, move
from sdrsac_cli.io.clouds import read_points

PROJECTS = ("storey", "hku_loop", "hannover", "orchard")
STATIONS = 300
ROOMS = {
    "kitchen": "redkitchen",
    "home": "home_md_scan9_2012",
    "hotel": "maryland_hotel3",
    "lab": "lab_hj_tea_nov_2_2",
}


def tables(plan: Plan) -> Tables:
    """The projects are all merged before any is scored: a child's peak memory starts from its parent's."""
    merged = {}
    for name in plan.share(PROJECTS):
        truths = json.loads((plan.projects / f"{name}.json").read_text())
        merged[name] = _merge(*(plan.projects / name / file for file in sorted(truths))), truths
    with tempfile.TemporaryDirectory() as folder:
        truths = {}
        for number, station in enumerate(walk_floor(plan.fewer(STATIONS, least=4), 0)):
            write_ply(Path(folder, file := f"{number}.ply"), station.points)
            truths[file] = station.pose.tolist()
        merged["Generated stations"] = _merge(Path(folder)), truths
        projects = [{"project": name} | project_row(*each) for name, each in merged.items()]
    listed = [pair for name in ("indoor", "low_overlap") for pair in read_suite(plan.data / f"{name}.csv")]
    rooms = [
        {"room": name} | room_row(plan.share([pair for pair in listed if pair.group == group]))
        for name, group in plan.share([*ROOMS.items()])
    ]
    return {"merged_projects": projects, "merged_rooms": rooms}


def _merge(*paths: Path) -> Finished:
    return measure([*SDRSAC, "merge", *paths, "--quiet"])


def _components(scans: list[dict]) -> Row:
    return {
        "largest component": f"{sum(scan['component'] == 0 for scan in scans)}/{len(scans)}",
        "components": len({scan["component"] for scan in scans} - {None}),
    }


def project_row(finished: Finished, truths: dict[str, list]) -> Row:
    model = json.loads(finished.stdout)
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
    return _components(scans) | {
        "false links": sum(
            is_false(pair["source_scan"], pair["target_scan"]) for pair in pairs if pair["used"]
        ),
        "error, mm": figure(1000 * np.median(errors or [np.nan]), 2),
        "pairs searched": sum(pair["method"] != "refit" for pair in pairs),
        "seconds": f"{finished.seconds:.0f}",
        "MB": f"{finished.megabytes:.0f}",
    }


def room_row(pairs: list[Pair]) -> Row:
    """The clouds are merged under shuffled names. A pair that is not within one component has no pose."""
    clouds = sorted({cloud for pair in pairs for cloud in (pair.source, pair.target)})
    number_of = dict(zip(clouds, np.random.default_rng(0).permutation(len(clouds)).tolist(), strict=True))
    with tempfile.TemporaryDirectory() as folder:
        for cloud, number in number_of.items():
            shutil.copy(cloud, Path(folder, f"scan{number}{cloud.suffix}"))
        finished = _merge(Path(folder))
    scans = json.loads(finished.stdout)["scans"]

    def relative(pair: Pair) -> np.ndarray | None:
        source, target = scans[number_of[pair.source]], scans[number_of[pair.target]]
        together = source["transform"] and source["component"] == target["component"]
        return np.linalg.solve(target["transform"], source["transform"]) if together else None

    posed = [judge(pair.truth, pose) for pair in pairs if (pose := relative(pair)) is not None]
    right = sum(each["right"] for each in posed)
    return _components(scans) | {
        "listed pairs right": f"{right}/{len(pairs)}",
        "wrong": len(posed) - right,
        "worst error, °": figure(max((each["degrees"] for each in posed), default=None), 2),
        "seconds": f"{finished.seconds:.0f}",
    }
