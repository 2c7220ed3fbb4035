"""Make a stress suite from the well-overlapping pairs of a list with true poses.

    python scripts/benchmarks/make_stress.py objects.csv stress_dragon --from-group stanford_dragon

Writes binary PLY files and a pairs.csv into the folder; harness/stress_cases.py describes the groups.
A pose is right within 5° and 3 % of the diagonal, or within the list's own tolerance where that is wider
and the case rests on the list's pose. Mirror pairs have no true pose.
"""

from pathlib import Path

import numpy as np
from harness.clouds import diagonal, inliers, moved, random_pose, read_finite, write_ply
from harness.command import parser_for, positive, progress, run
from harness.stress_cases import GROUPS, TOUCHING, Scans
from harness.suites import Pair, Truth, read_suite, write_suite

from sdrsac_cli.errors import InputError
from sdrsac_cli.io.safe import check_outputs

MAX_DEG, MAX_SHIFT = 5.0, 0.03


def overlap(pair: Pair, truth: Truth) -> float:
    """The share of a scan that the other also saw, for the scan where that is smaller."""
    source, target = moved(read_finite(pair.source), truth.pose), read_finite(pair.target)
    reach = TOUCHING * diagonal(target)
    return min(float(inliers(a, b, np.eye(4), reach).mean()) for a, b in [(source, target), (target, source)])


def make_case(base: Pair, known: Truth, group: str, number: int, folder: Path, seed: int) -> Pair:
    rng = np.random.default_rng([seed, list(GROUPS).index(group), number])
    # In the source's frame, so that the source keeps its scanner's origin.
    in_one_frame = read_finite(base.source), moved(read_finite(base.target), np.linalg.inv(known.pose))
    scans = Scans(*in_one_frame, rng, number)
    source, target = GROUPS[group](scans)
    pose = random_pose(rng, 10 * scans.size)

    max_deg, max_shift = MAX_DEG, MAX_SHIFT * scans.size
    if group != "heavy_noise":  # a copy's pose is exact; the others are only as good as the list's
        max_deg, max_shift = max(max_deg, known.max_deg), max(max_shift, known.max_shift)
    probe = np.median(source if len(source) <= len(target) else target, axis=0)
    truth = None if group == "mirror" else Truth(pose, probe, max_deg, max_shift)

    name = f"{group}_{number}"
    case = Pair(name, folder / f"{name}_source.ply", folder / f"{name}_target.ply", group, truth)
    write_ply(case.source, rng.permutation(source))
    write_ply(case.target, rng.permutation(moved(target, pose)))
    return case


def make_suite(
    pairs: Path, folder: Path, *, from_group: str | None, per_group: int, min_overlap: float, seed: int
) -> list[Pair]:
    listed = read_suite(pairs)
    bases = [
        (pair, pair.truth)
        for pair in listed
        if pair.truth and from_group in (None, pair.group) and overlap(pair, pair.truth) >= min_overlap
    ]
    if not bases:
        chosen = f" of group {from_group!r}" if from_group else ""
        raise InputError(
            f"{pairs}: no pair{chosen} has a true pose and an overlap of {min_overlap:g} or more"
        )
    progress(f"{len(bases)} pairs overlap enough")

    folder.mkdir(parents=True, exist_ok=True)
    inputs = [pairs, *{cloud for pair in listed for cloud in (pair.source, pair.target)}]
    check_outputs([folder / "pairs.csv", *folder.glob("*_source.ply"), *folder.glob("*_target.ply")], inputs)
    rng = np.random.default_rng(seed)
    cases = [
        make_case(*bases[index], group, number, folder, seed)
        for group in GROUPS
        for number, index in enumerate(np.resize(rng.permutation(len(bases)), per_group))
    ]
    write_suite(folder / "pairs.csv", cases)
    return cases


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("pairs", type=Path, help="a pair list with true poses")
    parser.add_argument("folder", type=Path, help="where the suite goes")
    parser.add_argument("--from-group", help="start only from this group of the list")
    parser.add_argument("--per-group", type=positive, default=8, help="pairs in each group (%(default)s)")
    parser.add_argument("--min-overlap", type=float, default=0.7, help="of both scans (%(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    cases = make_suite(**vars(options))
    print(f"{len(cases)} pairs in {options.folder / 'pairs.csv'}")


if __name__ == "__main__":
    run(main)
