"""Write the simulated suites as pair lists and PLY files.

    python scripts/benchmarks/make_field.py OUT --data DIR
    python scripts/benchmarks/make_field.py OUT --seeds 5 6 7 --only painted cylinder_plain

field/catalogue.py lists the suites and their cases. With --data, real pairs from its objects.csv and
lidar.csv join `scaled`. Each scaled pair is listed twice: in scaled.csv with its true similarity, and in
traps.csv, where no rigid pose is right.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from field.catalogue import CASES, SUITES, make_job
from field.job import Job
from field.rescaled import rescaled
from harness.clouds import write_ply
from harness.command import parser_for, run
from harness.suites import Pair, write_suite

from sdrsac_cli.errors import ConfigError


def chosen_jobs(
    seeds: Sequence[int], only: Sequence[str], data: Path | None
) -> Iterator[tuple[str, str, int, Job]]:
    """Each job with its suite, group and number."""
    for suite, cases in SUITES.items():
        for name in cases:
            if not only or suite in only or name in only:
                yield from ((suite, name, seed, make_job(name, seed)) for seed in seeds)
    if data and (not only or "scaled" in only):
        for real in ("objects", "lidar"):
            for number, job in enumerate(rescaled(data / f"{real}.csv")):
                yield "scaled", f"real_{real}", number, job


def make_suites(
    folder: Path, seeds: Sequence[int], only: Sequence[str] = (), data: Path | None = None
) -> None:
    if unknown := set(only) - {*SUITES, *CASES}:
        raise ConfigError(f"--only: {', '.join(sorted(unknown))} is no suite or case of field/catalogue.py")
    folder.mkdir(parents=True, exist_ok=True)
    lists = defaultdict(list)
    for suite, group, number, job in chosen_jobs(seeds, only, data):
        name = f"{group}_{number}"
        pair = Pair(name, folder / f"{name}_source.ply", folder / f"{name}_target.ply", group, job.truth)
        write_ply(pair.source, job.source, fields=job.source_fields, double=True)
        write_ply(pair.target, job.target, job.target_triangles, fields=job.target_fields, double=True)
        if suite != "traps":
            lists[suite].append(pair)
        if suite in ("traps", "scaled"):
            lists["traps"].append(replace(pair, truth=None))
    for suite, pairs in lists.items():
        write_suite(folder / f"{suite}.csv", pairs)
        print(f"{len(pairs)} pairs in {folder / suite}.csv")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, metavar="OUT", help="where the suites go")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2, 3, 4], help="(%(default)s)")
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help="only these suites or cases")
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder of the real suites")
    make_suites(**vars(parser.parse_args()))


if __name__ == "__main__":
    run(main)
