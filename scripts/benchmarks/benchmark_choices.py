"""Two harder choices that the SDP could be given, each against what the search does instead.

    python scripts/benchmarks/benchmark_choices.py rivals low_overlap.csv
    python scripts/benchmarks/benchmark_choices.py patches fine.csv --groups snow_40,landslide_30

rivals:  where just one of the two best poses is right, the SDP is given the raw votes for both. It is right
         if its pairs come from the right pose. The search goes by the score.
patches: patches of the source are fitted alone, starting from the coarse pose, and the SDP is given their
         displacements, of which it picks a rigid set. The search fits many random subsets, and counts.
"""

from pathlib import Path

import numpy as np
from harness.clouds import moved
from harness.command import markdown, parser_for, progress, run
from harness.suites import Pair, judge, read_suite
from tables import share

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.transforms import rescale
from sdrsac_cli.pipeline import register_scans
from sdrsac_cli.registration.hypotheses.point_pairs import PointPairs
from sdrsac_cli.registration.hypotheses.pool import Pool
from sdrsac_cli.registration.hypotheses.ranking import Ranker
from sdrsac_cli.registration.preprocess.detail import POINT
from sdrsac_cli.registration.preprocess.level import Level, derive_voxel
from sdrsac_cli.registration.refine.contact import detail_pair
from sdrsac_cli.registration.refine.fine_icp import fine_icp
from sdrsac_cli.registration.sdrsac.matching import Matcher, Sample
from sdrsac_cli.registration.sdrsac.sampling import residuals, sample_of
from sdrsac_cli.registration.sdrsac.solvers import make_solver
from sdrsac_cli.registration.verify.tuning import VERIFY
from sdrsac_cli.runtime.threads import ALONE
from sdrsac_cli.scans import Scan, load_scan

DEFAULTS = Settings()
UNDECIDED = 5.0  # of score, between the two best poses
PATCH = 3.0  # voxels, in radius

Outcome = tuple[bool, bool] | None  # whether the SDP was right, and the search; None if there was no choice


def voted(source: Scan, target: Scan) -> tuple[Level, Pool]:
    scans = source.prepared, target.prepared
    level, pool = Level(*scans, derive_voxel(*scans), 0, ALONE), Pool()
    ranker, point_pairs = Ranker(level), PointPairs(level, DEFAULTS.effort)
    while (proposal := point_pairs.propose(pool)) is not None:
        pool = ranker.with_proposal(pool, proposal)
    return level, ranker.looking_closer(pool)


def fitted(pairs: np.ndarray, gamma: float) -> np.ndarray | None:
    sample = Sample(pairs[:, :3], pairs[:, 3:], np.eye(len(pairs), dtype=bool))
    return Matcher(make_solver(DEFAULTS.solver), DEFAULTS.m, gamma).fit(sample)


def rivals(pair: Pair, source: Scan, target: Scan) -> Outcome:
    level, pool = voted(source, target)
    (poses, scores), rng = pool.ranked, np.random.default_rng(0)
    both = poses[level.metric.distinct(poses, scores, VERIFY.other_pose, 2)]
    right = [judge(pair.truth, pose)["right"] for pose in level.to_files(both)]
    if sum(right) != 1 or len(both) < 2 or np.ptp(Ranker(level).score(pool, both)) > UNDECIDED:
        return None
    votes = [pool.pairs[residuals(pool.pairs, pose) < 1] for pose in both]
    halves = [
        sample_of(own, pose, DEFAULTS.n_sample // 2, rng) for own, pose in zip(votes, both, strict=True)
    ]
    pose = fitted(np.vstack([np.hstack(half[:2]) for half in halves]), gamma=1.0)
    return pose is not None and right[level.metric.distance(both, pose).argmin()], right[0]


def patches(pair: Pair, source: Scan, target: Scan) -> Outcome:
    level, pool = voted(source, target)
    details = detail_pair(source.prepared, target.prepared, level.voxel, ALONE)
    start, probes = details.oriented(level.to_files(pool.ranked.poses[:1])), details.moving.probes()
    over = probes[:1000][details.touch(probes[:1000], start, 1.0).over[0] > 0]
    pairs = []
    for centre in over[: DEFAULTS.n_sample, POINT]:
        inside = np.linalg.norm(probes[:, POINT] - centre, axis=1) < PATCH * level.voxel
        own = fine_icp(details, start, (1, 0.8, 0.6, 0.4, 0.3, 0.2, 0.1, 0, 0), probes[inside])[0]
        pairs.append([*centre, *moved(centre, own)])
    pose = fitted(np.array(pairs) / level.voxel, gamma=1.0)
    if pose is not None:
        pose = fine_icp(details, rescale(pose, level.voxel)[None], (0.1, 0.05, 0.02, 0, 0, 0), probes[:2000])
        pose = details.oriented(pose[0])
    searched = register_scans(source, target, DEFAULTS)["transform"]
    return judge(pair.truth, pose)["right"], judge(pair.truth, searched)["right"]


def main() -> None:
    choices = {"rivals": rivals, "patches": patches}
    parser = parser_for(__doc__)
    parser.add_argument("choice", choices=choices)
    parser.add_argument("suite", type=Path, metavar="PAIRS.csv", help="a list with true poses")
    parser.add_argument("--groups", type=lambda text: text.split(","), help="only these groups of the list")
    options, outcomes = parser.parse_args(), []
    for pair in read_suite(options.suite):
        if pair.group in (options.groups or [pair.group]):
            progress(pair.id)
            if outcome := choices[options.choice](pair, load_scan(pair.source), load_scan(pair.target)):
                outcomes.append(outcome)
    columns = {
        name: share([each[k] for each in outcomes]) for k, name in enumerate(("the SDP", "the search"))
    }
    print(markdown([{"choice": options.choice} | columns]))


if __name__ == "__main__":
    run(main)
