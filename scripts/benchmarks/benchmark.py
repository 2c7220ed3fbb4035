"""Run sdrsac, Open3D and KISS-Matcher side by side on pair lists with true poses.

    python scripts/benchmarks/benchmark.py indoor.csv objects.csv -o trials.jsonl
    python scripts/benchmarks/benchmark.py indoor.csv --every 4 --methods default,paper:5,ransac

Prints Markdown tables of recall, pose error, consensus, time and sdrsac's verdicts. harness/suites.py
describes the lists, peers.py the peers' settings, and tables.py the figures. The peers need the
benchmark extra.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from harness.clouds import read_finite
from harness.command import length, parser_for, positive, run
from harness.methods import PEERS, SDRSAC, Method, Problem, mesh_files
from harness.suites import read_suite, suite_name
from harness.trials import Case, add_method_options, choose_methods, run_trials
from harness.voxels import add_voxel_options, read_voxels
from tables import report

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.io.safe import check_outputs

METHODS: dict[str, Method] = {**SDRSAC, **PEERS}


def add_suite_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("suites", nargs="+", type=Path, metavar="PAIRS.csv", help="lists with true poses")
    parser.add_argument("--every", type=positive, default=1, metavar="K", help="take only every K-th pair")
    parser.add_argument("--epsilon", type=length, help="count the consensus at this ε, not at the voxel size")
    add_voxel_options(parser)


def listed_cases(options: argparse.Namespace) -> Iterator[Case]:
    """Checks the lists and the output at once, and reads each pair's clouds when its turn comes."""
    voxels = read_voxels(options)
    suites = {suite_name(path): read_suite(path) for path in options.suites}
    if len(suites) < len(options.suites):
        raise ConfigError("two of the lists have the same name, so their results would mix")
    clouds = {cloud for pairs in suites.values() for pair in pairs for cloud in (pair.source, pair.target)}
    check_outputs([options.output], [*options.suites, options.voxels, *clouds])

    def cases() -> Iterator[Case]:
        for suite, pairs in suites.items():
            for number, pair in enumerate(pairs[:: options.every]):
                source, target = read_finite(pair.source), read_finite(pair.target)
                voxel = voxels.choose(suite, pair.group, source, target)
                problem = Problem(source, target, voxel, meshes=mesh_files(pair.source, pair.target))
                yield Case(suite, pair.group, pair.id, number, problem, pair.truth, options.epsilon or voxel)

    return cases()


def main() -> None:
    parser = parser_for(__doc__)
    add_suite_options(parser)
    add_method_options(
        parser, METHODS, [name for name in METHODS if name not in ("thorough", "upright", "scale")]
    )
    options = parser.parse_args()
    methods = choose_methods(options.methods, METHODS)
    print(report(run_trials(listed_cases(options), methods, options.output)))


if __name__ == "__main__":
    run(main)
