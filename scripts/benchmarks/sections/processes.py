"""Whole processes, as users start them: imports, reading and writing are included.

Each kind of job runs once untimed, to fill the caches of files, bytecode and compiled kernels.
"""

import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median

import numpy as np
from harness.clouds import moved
from harness.command import progress
from harness.plan import ROOT, Plan, Row, Tables
from harness.processes import SDRSAC, Finished, measure
from harness.suites import Pair, Truth, judge, read_suite, write_suite
from harness.surveys import FORMATS, Survey, survey_pair

from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.io.clouds import read_points

Command = Sequence[object]

EXAMPLE = [ROOT / "examples" / name for name in ("source.ply", "target.ply")]
EXAMPLE_VOXEL = 0.2  # m, for Open3D
PROJECT, SMALL_PROJECT = "hku_loop", "arm_duck"
FIXED_COST_POINTS = 30_000
MOST_TEXT_POINTS = 1_000_000  # beyond these, only PLY is also timed with a report and with deviations

PYTHON_LOOP = """
import json, sys, sdrsac_cli
for source, target in zip(sys.argv[1::2], sys.argv[2::2]):
    print(json.dumps(sdrsac_cli.register(source, target)))
"""


def tables(plan: Plan) -> Tables:
    quick = plan.every > 1
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pairs = read_suite(plan.data.absolute() / "indoor.csv")[:: 100 if quick else 10]
        project = plan.projects / (SMALL_PROJECT if quick else PROJECT)
        return {
            "processes": _example(folder, quick) + _loops(pairs, folder) + _merges(project, folder),
            "large_files": _large_files([100_000] if quick else [1_000_000, 10_000_000], folder, quick),
        }


def _row(process: str, runs: Sequence[Finished], outcome: str = "–", pairs: int = 1) -> Row:
    return {
        "process": process,
        "seconds": f"{median(run.seconds for run in runs) / pairs:.2f}",
        "peak MB": f"{max(run.megabytes for run in runs):.0f}",
        "outcome": outcome,
    }


def _example(folder: Path, quick: bool) -> list[Row]:
    """The commands take turns, so a machine whose speed drifts treats them alike."""
    progress("the example, as whole processes")
    register = [*SDRSAC, "register", *EXAMPLE, "--json"]
    open3d = [sys.executable, ROOT / "scripts/benchmarks/peers.py", *EXAMPLE, EXAMPLE_VOXEL]
    commands: dict[str, Command] = {
        "`sdrsac register`, on the example": register,
        "An Open3D RANSAC script, on the example": open3d,
        "`sdrsac register --report`": [*register, "--report", folder / "pair.html"],
        "`sdrsac register --plot`": [*register, "--plot", folder / "pair.png"],
        "`sdrsac --help`": [*SDRSAC, "--help"],
    }
    rounds = [[measure(command) for command in commands.values()] for _ in range(1 if quick else 6)]
    runs = dict(zip(commands, zip(*(rounds[1:] or rounds), strict=True), strict=True))
    if not quick:
        cold = [["env", f"NUMBA_CACHE_DIR={folder / f'empty{number}'}", *register] for number in range(3)]
        runs["`sdrsac register`, the first time, which compiles"] = tuple(map(measure, cold))
    return [
        _row(name, each, json.loads(each[0].stdout)["status"] if "sdrsac register" in name else "–")
        for name, each in runs.items()
    ]


def _loops(pairs: list[Pair], folder: Path) -> list[Row]:
    progress(f"{len(pairs)} pairs, three ways")
    write_suite(listed := folder / "pairs.csv", pairs)
    files = [cloud for pair in pairs for cloud in (pair.source, pair.target)]
    truths = {_files(pair.source, pair.target): pair.truth for pair in pairs}
    ways: dict[str, list[Command]] = {
        "a shell loop": [[*SDRSAC, "register", pair.source, pair.target, "--json"] for pair in pairs],
        "a Python loop": [[sys.executable, "-c", PYTHON_LOOP, *files]],
        "`sdrsac batch`": [[*SDRSAC, "batch", listed, "--quiet"]],
    }
    measure(ways["`sdrsac batch`"][0])
    rows = []
    for name, commands in ways.items():
        runs = [measure(command) for command in commands]
        records = [json.loads(line) for run in runs for line in run.stdout.splitlines()]
        right = sum(
            judge(truths[_files(folder / each["source"], folder / each["target"])], each["transform"])[
                "right"
            ]
            for each in records
        )
        seconds, megabytes = sum(run.seconds for run in runs), max(run.megabytes for run in runs)
        whole = Finished(seconds, megabytes, "", sum(run.cpu_seconds for run in runs))
        process = f"Each of {len(pairs)} pairs of rooms, in {name}"
        rows.append(_row(process, [whole], f"{right} right", len(pairs)))
    return rows


def _files(*paths: Path) -> tuple[Path, ...]:
    return tuple(path.resolve() for path in paths)


def _merges(project: Path, folder: Path) -> list[Row]:
    progress(f"merging {project.name}")
    merge, rows = [*SDRSAC, "merge", project, "--quiet"], []
    outputs = ["--merged", folder / "model.laz", "--report", folder / "model.html", "--overwrite"]
    measure([*merge, *outputs])
    for words, options in (("", []), (" --merged model.laz --report model.html", outputs)):
        scans = json.loads((run := measure([*merge, *options])).stdout)["scans"]
        placed = sum(scan["component"] == 0 for scan in scans)
        rows.append(_row(f"`sdrsac merge{words}`, {len(scans)} scans", [run], f"{placed} placed"))
    return rows


def _large_files(sizes: list[int], folder: Path, quick: bool) -> list[Row]:
    """Memory is that above a run on small files of the same format, over the points of both clouds."""
    formats = ["LAZ", "CSV"] if quick else list(FORMATS)
    small = survey_pair(FIXED_COST_POINTS)
    fixed = {}
    for name in formats:
        register = [*SDRSAC, "register", *_written(name, small, folder)]
        measure([*register, "--deviation", "--aligned", folder / f"moved{FORMATS[name].ending}"])
        fixed[name] = measure(register).megabytes
    rows = []
    for count in sizes:
        pair = survey_pair(count)
        for name in formats:
            if count <= MOST_TEXT_POINTS or not FORMATS[name].is_text:
                progress(f"{count:,} points in {name}")
                rows.append(_large_pair(name, pair, folder, fixed[name]))
    return rows


def _written(name: str, pair: tuple[Survey, Survey, Truth], folder: Path) -> list[Path]:
    paths = [folder / f"{role}{FORMATS[name].ending}" for role in ("source", "target")]
    for path, survey in zip(paths, pair, strict=False):
        FORMATS[name].write(path, survey)
    return paths


def _large_pair(name: str, pair: tuple[Survey, Survey, Truth], folder: Path, fixed_megabytes: float) -> Row:
    source, _, truth = pair
    paths, count = _written(name, pair, folder), len(source.points)
    record, out = folder / "record.json", folder / f"moved{FORMATS[name].ending}"

    def register(*options: object) -> Finished:
        run = measure([*SDRSAC, "register", *paths, "--json", *options])
        found = json.loads(run.stdout)
        if found["status"] != "aligned" or not judge(truth, found["transform"])["right"]:
            raise SdrsacError(f"{count:,} points in {name}: the pair is {found['status']}, or its pose wrong")
        return run

    def moving(run: Finished) -> str:
        if not np.allclose(read_points(out)[::1000], moved(source.points[::1000], truth.pose), 0, 0.05):
            raise SdrsacError(f"{count:,} points in {name}: the moved cloud is not where it belongs")
        out.unlink()
        return f"{run.seconds:.1f}"

    plain = register("-o", record)
    library = measure(
        [sys.executable, "-c", f"import sys; paths = sys.argv[1:]\n{FORMATS[name].read}", *paths]
    )
    row: Row = {
        "format": name,
        "points a cloud": f"{count:,}",
        "`register`": f"{plain.seconds:.1f}",
        "peak MB": f"{plain.megabytes:.0f}",
        "bytes a point": f"{(plain.megabytes - fixed_megabytes) * 1e6 / (2 * count):.0f}",
    }
    if count <= MOST_TEXT_POINTS or name == "PLY":
        row["with `--report`"] = f"{register('--report', folder / 'pair.html').seconds:.1f}"
        row["with `--deviation --aligned`"] = moving(register("--deviation", "--aligned", out))
    row |= {
        "`apply`": moving(measure([*SDRSAC, "apply", record, paths[0], out])),
        "reading both alone": f"{library.seconds:.1f} ({FORMATS[name].library})",
    }
    for path in paths:
        path.unlink()
    return row
