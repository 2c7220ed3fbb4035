"""How near the poses come to an exact truth, and whether `uncertainty` and `covariance` say so.

    python scripts/benchmarks/benchmark_precision.py --drawn 12
    python scripts/benchmarks/benchmark_precision.py --peers --scans a.ply --meshes b.stl --reliefs c.laz
    python scripts/benchmarks/benchmark_precision.py --suites crops.csv

exact/ makes the pairs. An error is how far a pose puts the source's points from their true places: RMS, in
the target's point spacings. A group's is the geometric mean of its pairs', whatever their status. The other
figures are of the aligned pairs, wrong ones too. The squared Mahalanobis distance of an exact covariance has
a median of 5.3. Times are the mean CPU time of the last fit, and of a peer with its normals and trees.
"""

import itertools
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from exact import drawn, real
from exact.local_peers import PEERS
from harness.clouds import Array, moved, read_finite, spacing
from harness.command import markdown, parser_for, positive, progress, run
from harness.suites import Pair, read_suite
from scipy.spatial.transform import Rotation

import sdrsac_cli
from sdrsac_cli.registration import result

Figures = dict[str, float]


def true_error(points: Array, pose: Array, truth: Array) -> float:
    return float(np.sqrt(np.mean(np.sum((moved(points, pose) - moved(points, truth)) ** 2, axis=1))))


def mahalanobis(points: Array, pose: Array, truth: Array, covariance: Array) -> float:
    """Squared, and as if there were six motions."""
    turn = Rotation.from_matrix(truth[:3, :3] @ np.linalg.inv(pose[:3, :3])).as_rotvec()
    error = np.r_[turn, (moved(points, truth) - moved(points, pose)).mean(axis=0)]
    units = np.sqrt(covariance.diagonal())
    is_made = units > 1e-9 * units.max()
    scores, correlations = (error / (units + 1e-300))[is_made], covariance / (np.outer(units, units) + 1e-300)
    return float(scores @ np.linalg.pinv(correlations[is_made][:, is_made]) @ scores * 6 / is_made.sum())


def measure(pair: Pair, with_peers: bool = False) -> Figures:
    assert pair.truth
    source, target, truth = read_finite(pair.source), read_finite(pair.target), pair.truth.pose
    figures, unit = {}, spacing(np.unique(target, axis=0))

    def timed(name: str, work: Callable[..., Any], *arguments: Any) -> Any:
        start, outcome = time.process_time(), work(*arguments)
        figures[f"{name} ms"] = 1000 * (time.process_time() - start)
        return outcome

    is_scaled, last_fit = bool(abs(np.linalg.det(truth[:3, :3]) - 1) > 1e-3), result.last_fit
    with mock.patch.object(result, "last_fit", lambda *arguments: timed("our", last_fit, *arguments)):
        record = sdrsac_cli.register(pair.source, pair.target, threads=1, scale=is_scaled)
    pose = np.array(record["transform"] or np.eye(4))
    error = true_error(source, pose, truth) + 1e-300
    figures["our error"] = error / unit
    if record["uncertainty"] is not None:
        figures["ratio"] = record["uncertainty"] / error
        figures["mahalanobis"] = mahalanobis(source, pose, truth, np.array(record["covariance"]))
    centre = target.mean(axis=0)  # the peers lose digits far from the origin
    placed = moved(source, truth) - centre
    for name, peer in PEERS.items() if with_peers else ():
        step = timed(name, peer, placed, target - centre, unit)
        figures[f"{name} error"] = true_error(placed, step, np.eye(4)) / unit + 1e-300
    progress(f"{pair.id}: {record['status']}, {error / unit:.4f}")
    return figures


def table(results: list[tuple[str, Figures]]) -> str:
    groups: dict[str, list[Figures]] = {}
    for group, figures in results:
        groups.setdefault(group, []).append(figures)
    groups["all"] = [figures for _, figures in results]
    return markdown([_row(group, each) for group, each in groups.items()])


def _row(group: str, results: list[Figures]) -> dict[str, object]:
    def column(name: str) -> Array:
        return np.array([each[name] for each in results if name in each])

    ratios, names = column("ratio"), list(dict.fromkeys(name for each in results for name in each))
    row: dict[str, object] = {"group": group, "pairs": len(results), "aligned": len(ratios)}
    row |= {name: f"{np.exp(np.log(column(name)).mean()):.4f}" for name in names if name.endswith("error")}
    row |= {name: f"{column(name).mean():.0f}" for name in names if name.endswith("ms")}
    if len(ratios):
        row["covered"] = f"{100 * np.mean(ratios >= 1):.0f} %"
        row["median uncertainty / error"] = f"{np.median(ratios):.1f}"
        row["least"] = f"{ratios.min():.2f}"
        row["median Mahalanobis²"] = f"{np.median(column('mahalanobis')):.1f}"
    return row


def main() -> None:
    parser = parser_for(__doc__)
    for name, text in {
        "scans": "for halves, unequal and changed",
        "meshes": "for views",
        "reliefs": "scans of ground, for grids",
        "suites": "pair lists with true poses",
    }.items():
        parser.add_argument(f"--{name}", nargs="+", type=Path, default=[], metavar="FILE", help=text)
    parser.add_argument("--drawn", type=positive, default=0, help="pairs of each kind of made-up scene")
    parser.add_argument("--every", type=positive, default=1, help="take every N-th pair of a suite")
    parser.add_argument("--peers", action="store_true", help="also run Open3D's ICP and small_gicp's GICP")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if not (given.scans or given.meshes or given.reliefs or given.suites or given.drawn):
        parser.error("name some pairs")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pairs = itertools.chain(
            real.make_pairs(given.scans, given.meshes, given.reliefs, folder, given.seed),
            (
                drawn.make_pair(group, k, folder, given.seed)
                for group in drawn.GROUPS
                for k in range(given.drawn)
            ),
            (pair for suite in given.suites for pair in read_suite(suite)[:: given.every] if pair.truth),
        )
        measure(drawn.make_pair("objects", 0, folder, 0), given.peers)  # so that no compiling is timed
        print(table([(pair.group, measure(pair, given.peers)) for pair in pairs]))


if __name__ == "__main__":
    run(main)
