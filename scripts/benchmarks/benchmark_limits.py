"""Start each pair near its true pose, with limits, beside ICP from the same starts.

    python scripts/benchmarks/benchmark_limits.py OUT --data DIR [--suites indoor lidar] [--outside]

A start puts the source's centroid within 3 % of the source's size of its true place, and turns it by up to
3 degrees. The size is the diagonal of the box that holds the middle 96 % along each axis. Two flat clouds
stay in their plane. sdrsac gets `within` and `within_deg` of twice that.

With --outside, the shift or the turn, by turns, is 1.5 to 3 times its limit, so nothing may be `aligned`.

OUT gets each pair list with an `init` column, and the results as SUITE.METHOD.jsonl. The peers give no
verdict, so each of their poses counts as `aligned`. They need the benchmark extra.
"""

import argparse
import json
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from harness.clouds import Array, moved, read_finite, robust_diagonal
from harness.command import parser_for, positive, progress, run
from harness.methods import Method, Peer, Problem, Runner, Sdrsac, mesh_files
from harness.outcomes import Outcome, outcome_of, table
from harness.suites import UNKNOWN_SCALE, Pair, lists_in, read_suite, write_suite
from harness.trials import choose_methods
from harness.voxels import add_voxel_options, read_voxels
from scipy.spatial.transform import Rotation

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.io.safe import check_outputs

START_SHARE, START_DEG = 0.03, 3.0
LIMIT_OVER_START = 2
OUTSIDE_LIMITS = (1.5, 3.0)


@dataclass(frozen=True)
class WithoutLimits(Sdrsac):
    def solve(self, problem: Problem) -> dict:
        settings = {key: value for key, value in problem.settings.items() if not key.startswith("within")}
        return super().solve(replace(problem, settings=settings))


METHODS: dict[str, Method] = {
    "limits": Sdrsac("sdrsac, with limits"),
    "init": WithoutLimits("sdrsac, --init alone"),
    "icp": Peer("Open3D point-to-plane ICP", "open3d_icp"),
    "gicp": Peer("small_gicp", "small_gicp", module="small_gicp"),
}


def draw_start(pair: Pair, source: Array, target: Array, outside: str | None) -> tuple[Array, float]:
    """A start and its `within`. `outside` names the limit, "shift" or "turn", that the truth is beyond."""
    assert pair.truth
    rng, placed = np.random.default_rng(zlib.crc32(pair.id.encode())), moved(source, pair.truth.pose)
    reach, centroid = START_SHARE * robust_diagonal(placed), placed.mean(axis=0)
    amounts = dict(zip(("shift", "turn"), rng.random(2) ** (1 / 3), strict=True))  # evenly through a ball
    direction, axis = rng.normal(size=(2, 3))
    if outside:
        amounts[outside] = LIMIT_OVER_START * rng.uniform(*OUTSIDE_LIMITS)
    if np.ptp(source[:, 2]) == np.ptp(target[:, 2]) == 0:
        direction[2] = axis[0] = axis[1] = 0
    error, angle = np.eye(4), np.radians(START_DEG * amounts["turn"])
    error[:3, :3] = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis)).as_matrix()
    shift = reach * amounts["shift"] * direction / np.linalg.norm(direction)
    error[:3, 3] = centroid + shift - error[:3, :3] @ centroid
    left, sizes, right = np.linalg.svd(pair.truth.pose[:3, :3])  # published rotations are rounded
    truth = np.eye(4)
    truth[:3, :3] = left @ right * (sizes.mean() if abs(sizes.mean() - 1) > 0.01 else 1)
    truth[:3, 3] = centroid - truth[:3, :3] @ source.mean(axis=0)
    return error @ truth, LIMIT_OVER_START * reach


def problems(suite: str, pairs: list[Pair], options: argparse.Namespace) -> Iterator[tuple[Pair, Problem]]:
    voxels = read_voxels(options)
    for number, pair in enumerate(pairs):
        source, target = read_finite(pair.source), read_finite(pair.target)
        outside = ("shift", "turn")[number % 2] if options.outside else None
        start, within = draw_start(pair, source, target, outside)
        settings = {"within": within, "within_deg": LIMIT_OVER_START * START_DEG}
        if suite in UNKNOWN_SCALE:
            settings["scale"] = True
        voxel, meshes = voxels.choose(suite, pair.group, source, target), mesh_files(pair.source, pair.target)
        yield pair, Problem(source, target, voxel, settings=settings, meshes=meshes, start=start)


def as_record(pair: Pair, answer: dict) -> dict:
    """A method's answer, in the fields of a batch's record."""
    status = "aligned" if answer["transform"] else "failed"
    seconds = {"total": answer["seconds"], "read": answer.get("stages", {}).get("read", 0)}
    return {"id": pair.id, "status": status} | answer | {"seconds": seconds}


def run_suite(
    suite: str, pairs: list[Pair], runners: dict[str, tuple[Runner, int]], options: argparse.Namespace
) -> dict[str, list[Outcome]]:
    outcomes, columns = defaultdict(list), defaultdict(list)
    with ExitStack() as stack:
        files = {
            name: stack.enter_context(open(options.folder / f"{suite}.{name}.jsonl", "w", encoding="utf-8"))
            for name in runners
        }
        for number, (pair, problem) in enumerate(problems(suite, pairs, options)):
            columns["init"].append(problem.start)
            for key in ("within", "within_deg"):
                columns[key].append(problem.settings[key])
            for name, (runner, stride) in runners.items():
                if number % stride == 0:
                    record = as_record(pair, runner.run(problem))
                    print(json.dumps(record), file=files[name], flush=True)
                    outcomes[name].append(outcome := outcome_of(pair, record))
                    progress(f"{pair.id}: {name}: {'right' if outcome.right else 'wrong'}, {outcome.verdict}")
    write_suite(options.folder / f"{suite}.csv", pairs, columns)
    return outcomes


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, metavar="OUT", help="where the lists and the results go")
    parser.add_argument("--data", type=Path, required=True, metavar="DIR", help="lists with true poses")
    parser.add_argument("--suites", nargs="+", default=[], metavar="NAME", help="only these")
    parser.add_argument("--every", type=positive, default=1, metavar="K", help="take only every K-th pair")
    parser.add_argument("--outside", action="store_true", help="start beyond the limits")
    parser.add_argument(
        "--methods",
        metavar="NAME[:K],...",
        help=f"of {', '.join(METHODS)} (limits, and icp and gicp if inside)",
    )
    add_voxel_options(parser)
    options = parser.parse_args()
    lists = lists_in(options.data)
    if unknown := set(options.suites) - set(lists):
        raise ConfigError(f"--suites: {', '.join(sorted(unknown))} is not of {', '.join(lists)}")
    chosen = choose_methods(options.methods or ("limits" if options.outside else "limits,icp,gicp"), METHODS)
    options.folder.mkdir(parents=True, exist_ok=True)
    check_outputs([options.folder / path.name for path in lists.values()], list(lists.values()))
    names = {method.label: name for name, method in METHODS.items()}
    results: dict[str, dict[str, list[Outcome]]] = defaultdict(dict)
    with ExitStack() as stack:
        runners = {
            names[method.label]: (stack.enter_context(closing(Runner(method))), stride)
            for method, stride in chosen
        }
        for suite in options.suites or lists:
            if pairs := [pair for pair in read_suite(lists[suite]) if pair.truth][:: options.every]:
                for name, outcomes in run_suite(suite, pairs, runners, options).items():
                    results[name][suite] = outcomes
    for name, suites in results.items():
        everything = [outcome for outcomes in suites.values() for outcome in outcomes]
        print(f"## {METHODS[name].label}\n\n{table(suites | {'all': everything})}\n")
        if options.outside:
            print(f"`aligned`: {sum(outcome.aligned for outcome in everything)} of {len(everything)}\n")


if __name__ == "__main__":
    run(main)
