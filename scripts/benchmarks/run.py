"""Run the benchmarks, and write their tables into the docs.

    python scripts/benchmarks/run.py --data DATA --projects PROJECTS --store STORE
    python scripts/benchmarks/run.py ... --only left_out --suites indoor lidar --every 4 -o new
    python scripts/benchmarks/run.py --compare old new
    python scripts/benchmarks/run.py --pairs mine.csv --voxel 0.05

A run of only a share of the pairs leaves the docs alone, and fills a copy of them in its output folder.
harness/suites.py describes a pair list.
"""

import argparse
import importlib
import multiprocessing
import shutil
import sys
import time
import traceback
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from harness.command import length, markdown, parser_for, positive, progress, run
from harness.machine import conditions
from harness.pages import PAGES, read_blocks, write_blocks
from harness.plan import ROOT, Plan, Tables
from harness.tallies import comparison
from sections import SECTIONS

from sdrsac_cli.errors import SdrsacError

QUICK = 10  # the stride of --quick


def main() -> None:
    given = options()
    if given.compare:
        print(comparison(*given.compare))
        return
    given.output.mkdir(parents=True, exist_ok=True)
    if given.pairs:
        from sections.other_tools import own_tables

        show(own_tables(given.pairs, given.methods, given.voxel, given.every, given.output))
        return
    pages = pages_for(given)
    write_blocks(pages, {"machine": conditions()})
    plan = Plan(
        given.data, given.projects, given.store, given.output, pages, given.every, tuple(given.suites)
    )
    failed = run_sections(given.only or SECTIONS, plan)
    progress(f"The pages are in {pages}, and the trials in {given.output}.")
    if failed:
        sys.exit(f"error: not every table was written. Mend the cause, and run --only {' '.join(failed)}")


def options() -> argparse.Namespace:
    parser = parser_for(__doc__)
    parser.add_argument("--data", type=Path, help="the folder of the real suites")
    parser.add_argument("--projects", type=Path, help="the folder of the real projects")
    parser.add_argument("--store", type=Path, help="what scripts/fit/fit.py filled; only left_out needs it")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, metavar="NAME", help=", ".join(SECTIONS))
    parser.add_argument("--every", type=positive, default=1, metavar="K", help="take a K-th of the pairs")
    parser.add_argument("--quick", action="store_const", dest="every", const=QUICK, help=f"--every {QUICK}")
    parser.add_argument("--suites", nargs="+", default=[], metavar="NAME", help="of left_out and other_tools")
    output = ROOT / "build" / "benchmarks"
    parser.add_argument("-o", "--output", type=Path, default=output, help="for the trials (build/benchmarks)")
    parser.add_argument("--compare", nargs=2, type=Path, metavar=("OLD", "NEW"), help="two output folders")
    own = parser.add_argument_group("your own pairs, in place of the benchmarks")
    own.add_argument("--pairs", nargs="+", type=Path, metavar="LIST.csv", help="with true poses")
    own.add_argument("--voxel", type=length, help="the peers' voxel size (2 %% of a pair's size)")
    methods = ["default", "kiss-thin", "ransac"]
    own.add_argument("--methods", nargs="+", default=methods, metavar="NAME", help="of harness/methods.py")
    given = parser.parse_args()
    if not (given.compare or given.pairs):
        for name in ("data", "projects", *["store"] * ("left_out" in (given.only or SECTIONS))):
            if not (folder := getattr(given, name)) or not folder.is_dir():
                parser.error(f"--{name} must be a folder")
    return given


def pages_for(given: argparse.Namespace) -> Path:
    """The docs hold only whole sections, all measured under the conditions that they state."""
    if given.every == 1 and not given.suites:
        if not given.only or dict(read_blocks(ROOT))["machine"] in ("", conditions()):
            return ROOT
        progress("The docs' other figures are of another version or machine, so only a copy is filled.")
    copy = given.output / "pages"
    (copy / "docs" / "images").mkdir(parents=True, exist_ok=True)
    for page in PAGES:
        shutil.copy(ROOT / page, copy / page)
    return copy


def run_sections(names: Iterable[str], plan: Plan) -> list[str]:
    """Returns those that failed. Each has a process of its own, so none inherits memory or a crash."""
    failed = []
    for name in names:
        progress(f"{name}: running")
        start = time.perf_counter()
        try:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                tables = process.submit(section_tables, name, plan).result()
            show(tables)
            write_blocks(
                plan.pages, {table: markdown(rows) if rows else "" for table, rows in tables.items()}
            )
            if tables.keys() != set(SECTIONS[name]):
                raise SdrsacError(f"its tables are not {', '.join(SECTIONS[name])}")
        except Exception as error:
            is_plain = isinstance(error, SdrsacError | OSError)
            progress(f"{name}: error: {error if is_plain else traceback.format_exc()}")
            failed.append(name)
        progress(f"{name}: took {time.perf_counter() - start:.0f} s")
    return failed


def section_tables(name: str, plan: Plan) -> Tables:
    return importlib.import_module(f"sections.{name}").tables(plan)


def show(tables: Tables) -> None:
    for name, rows in tables.items():
        if rows:
            print(f"## {name}\n\n{markdown(rows)}\n", flush=True)


if __name__ == "__main__":
    run(main)
