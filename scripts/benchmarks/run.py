"""Run the benchmarks, and write their tables into the docs.

    python scripts/benchmarks/run.py --data DATA --projects PROJECTS --store STORE
    python scripts/benchmarks/run.py ... --only left_out --suites indoor lidar --every 4 -o new
    python scripts/benchmarks/run.py --compare old new

A run of only a share of the pairs leaves the docs alone, and fills a copy of them in its output folder.
"""

import importlib
from pathlib import Path

from harness.command import markdown, parser_for, positive, run
from harness.plan import ROOT, Plan, Tables
from harness.tallies import comparison
from sections import SECTIONS


def section_tables(name: str, plan: Plan) -> Tables:
    return importlib.import_module(f"sections.{name}").tables(plan)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--data", type=Path, help="the folder of the real suites")
    parser.add_argument("--projects", type=Path, help="the folder of the real projects")
    parser.add_argument("--store", type=Path, help="the store that scripts/fit/fit.py filled")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, metavar="NAME", help=", ".join(SECTIONS))
    parser.add_argument("--every", type=positive, default=1, metavar="K", help="take every K-th pair")
    parser.add_argument("--suites", nargs="+", default=[], metavar="NAME", help="take only these")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "build" / "benchmarks", metavar="FOLDER")
    parser.add_argument("--compare", nargs=2, type=Path, metavar=("OLD", "NEW"), help="two output folders")
    given = parser.parse_args()
    if given.compare:
        return print(comparison(*given.compare))
    if not (given.data and given.projects and given.store):
        parser.error("give --data, --projects and --store")
    given.output.mkdir(parents=True, exist_ok=True)
    plan = Plan(given.data, given.projects, given.store, given.output, ROOT, given.every, tuple(given.suites))
    for name in given.only or SECTIONS:
        for table, rows in section_tables(name, plan).items():
            if rows:
                print(f"\n{table}\n\n{markdown(rows)}", flush=True)


if __name__ == "__main__":
    run(main)
