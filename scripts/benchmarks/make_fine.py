"""Make pairs that hinge on detail from the real scans of a list with true poses.

    python scripts/benchmarks/make_fine.py objects.csv figures --groups round_base,slim --turned 60 120
    python scripts/benchmarks/make_fine.py lidar.csv streets --groups changed,resized

Writes binary PLY files and a pairs.csv into the folder; harness/fine_cases.py describes the groups.
`round_base` and `slim` take pairs from a turntable, with y up. A pose is right within the list's tolerance;
for `changed`, within half of the block's move.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from harness.clouds import moved, random_pose, read_finite, write_ply
from harness.command import parser_for, positive, run
from harness.fine_cases import GROUPS, Views
from harness.suites import Pair, Truth, read_suite, write_suite

from sdrsac_cli.errors import ConfigError, InputError
from sdrsac_cli.geometry.transforms import rotation_degrees
from sdrsac_cli.io.safe import check_outputs


def make_case(
    base: Pair, known: Truth, group: str, name: str, folder: Path, rng: np.random.Generator
) -> Pair:
    directions = np.array([known.pose[:3, 2], [0, 0, 1]])
    views = Views(moved(read_finite(base.source), known.pose), read_finite(base.target), directions, rng)
    source, target = GROUPS[group](views)
    pose = random_pose(rng, 10 * views.size)
    truth = replace(known, pose=pose, probe=np.median(source, axis=0))
    if group == "changed":
        truth = replace(truth, max_shift=0.0075 * views.size)
    files = folder / f"{name}_source.ply", folder / f"{name}_target.ply"
    write_ply(files[0], source)
    write_ply(files[1], moved(target, pose))
    return Pair(name, *files, group, None if group == "resized" else truth)


def suits(group: str, truth: Truth, turned: list[float]) -> bool:
    is_turntable = truth.pose[1, 1] > 0.99
    needs_turntable = group in ("round_base", "slim")
    return turned[0] <= rotation_degrees(truth.pose) <= turned[1] and (is_turntable or not needs_turntable)


def make_suite(
    pairs: Path, folder: Path, groups: str, turned: list[float], per_group: int, seed: int
) -> None:
    if unknown := set(groups.split(",")) - set(GROUPS):
        raise ConfigError(f"--groups: {', '.join(sorted(unknown))} is not of {', '.join(GROUPS)}")
    listed, rng, cases = read_suite(pairs), np.random.default_rng(seed), []
    folder.mkdir(parents=True, exist_ok=True)
    inputs = [pairs, *{cloud for pair in listed for cloud in (pair.source, pair.target)}]
    check_outputs([folder / "pairs.csv", *folder.glob("*_source.ply"), *folder.glob("*_target.ply")], inputs)
    for group in groups.split(","):
        bases = [(pair, pair.truth) for pair in listed if pair.truth and suits(group, pair.truth, turned)]
        if not bases:
            raise InputError(f"{pairs}: no pair suits the group {group}")
        for number, index in enumerate(np.resize(rng.permutation(len(bases)), per_group)):
            cases.append(make_case(*bases[index], group, f"{group}_{number}", folder, rng))
    write_suite(folder / "pairs.csv", cases)
    print(f"{len(cases)} pairs in {folder / 'pairs.csv'}")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("pairs", type=Path, help="a pair list with true poses")
    parser.add_argument("folder", type=Path, help="where the suite goes")
    parser.add_argument("--groups", default=",".join(GROUPS), help="(%(default)s)")
    parser.add_argument(
        "--turned", nargs=2, type=float, default=[0, 180], help="degrees between the two scans"
    )
    parser.add_argument("--per-group", type=positive, default=8, help="pairs in each group (%(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    make_suite(**vars(parser.parse_args()))


if __name__ == "__main__":
    run(main)
