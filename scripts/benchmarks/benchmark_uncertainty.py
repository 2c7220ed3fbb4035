"""Compare each record's `uncertainty` with the true error of its pose.

    python scripts/benchmarks/make_exact.py exact
    python scripts/benchmarks/benchmark_uncertainty.py exact/pairs.csv

The true poses must be exact, so published ones will not do. The error is how far the found pose puts the
source's points from where the true one does, RMS. Every aligned pair counts, a wrong one too. A pair whose
true pose has a scale is run with `scale`.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from harness.clouds import Array, moved, read_finite
from harness.command import markdown, parser_for, positive, progress, run
from harness.suites import Pair, read_suite

import sdrsac_cli


def true_error(points: Array, pose: Array, truth: Array) -> float:
    return float(np.sqrt(np.mean(np.sum((moved(points, pose) - moved(points, truth)) ** 2, axis=1))))


def ratios(pairs: Iterable[Pair]) -> Iterator[tuple[str, float]]:
    """Each pair's group, and its uncertainty over its true error: NaN unless it is aligned."""
    for pair in pairs:
        if pair.truth is None:
            continue
        is_scaled = abs(np.linalg.det(pair.truth.pose[:3, :3]) - 1) > 1e-3
        record = sdrsac_cli.register(pair.source, pair.target, **({"scale": True} if is_scaled else {}))
        ratio = np.nan
        if (uncertainty := record["uncertainty"]) is not None:
            error = true_error(read_finite(pair.source), np.array(record["transform"]), pair.truth.pose)
            ratio = uncertainty / error if error else np.inf
        progress(f"{pair.id}: {record['status']}, {ratio:.2f}")
        yield pair.group, ratio


def table(results: list[tuple[str, float]]) -> str:
    groups: dict[str, list[float]] = {}
    for group, ratio in results:
        groups.setdefault(group, []).append(ratio)
    groups["all"] = [ratio for _, ratio in results]
    return markdown([_row(group, np.array(values)) for group, values in groups.items()])


def _row(group: str, values: Array) -> dict[str, object]:
    aligned = values[~np.isnan(values)]
    row: dict[str, object] = {"group": group, "pairs": len(values), "aligned": len(aligned)}
    if len(aligned):
        row["covered"] = f"{100 * np.mean(aligned >= 1):.0f} %"
        row["median uncertainty / error"] = f"{np.median(aligned):.1f}"
        row["least"] = f"{aligned.min():.2f}"
    return row


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("suites", nargs="+", type=Path, metavar="PAIRS.csv")
    parser.add_argument("--every", type=positive, default=1, help="take every N-th pair")
    options = parser.parse_args()
    print(
        table(list(ratios(pair for suite in options.suites for pair in read_suite(suite)[:: options.every])))
    )


if __name__ == "__main__":
    run(main)
