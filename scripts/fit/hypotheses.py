"""What the weights are fitted to: each pair's rival poses, their features, and which of them are right."""

import functools
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from harness.suites import Pair, judge

from sdrsac_cli.errors import InputError
from sdrsac_cli.registration.hypotheses.point_pairs import PointPairs
from sdrsac_cli.registration.hypotheses.pool import Pool, Ranked
from sdrsac_cli.registration.hypotheses.ranking import Ranker
from sdrsac_cli.registration.preprocess.level import Level, derive_voxel
from sdrsac_cli.registration.preprocess.scan import PreparedScan
from sdrsac_cli.registration.refine.coarse_icp import refine_closely
from sdrsac_cli.registration.scoring.features import measure_features
from sdrsac_cli.registration.scoring.model import close_terms, terms
from sdrsac_cli.runtime.threads import ALONE
from sdrsac_cli.scans import load_scan

CLOSE_POSES = 12  # more than the search compares at the finer level, since other weights would pick others
NEAR = 0.7  # voxels RMS; no coarse pose can meet a tolerance that is tighter

Terms = dict[str, np.ndarray]


@dataclass(frozen=True)
class Rivals:
    """Distinct poses of one pair."""

    terms: Terms
    right: np.ndarray
    places: np.ndarray  # two poses are as many voxels apart as their rows here
    close_terms: Terms | None = None


@dataclass(frozen=True)
class Example:
    suite: str
    id: str
    scenes: list[str]  # the folders of its two scans
    first: Rivals  # after one round of voting
    coarse: Rivals  # after all
    close: Rivals  # the best of those, refined at the finer level if there is one


def collect(suite: str, pair: Pair) -> Example:
    source, target = _prepared(pair.source), _prepared(pair.target)
    level = Level(source, target, derive_voxel(source, target), seed=0, team=ALONE)
    rounds = list(_rounds(level))
    best = rounds[-1].poses[:CLOSE_POSES]
    return Example(
        suite,
        pair.id,
        [path.resolve().parent.name for path in (pair.source, pair.target)],
        _rivals(level, pair, rounds[0].poses),
        _rivals(level, pair, rounds[-1].poses),
        _rivals(level, pair, refine_closely(level, best) if level.closer else best, closely=True),
    )


@functools.lru_cache(maxsize=64)
def _prepared(path: Path) -> PreparedScan:
    return load_scan(path).prepared


def _rounds(level: Level) -> Iterator[Ranked]:
    """All that an undecided pair would get, so that easy pairs too meet their hardest rivals."""
    ranker, point_pairs, pool = Ranker(level), PointPairs(level, effort=1), Pool()
    while (proposal := point_pairs.propose(pool)) is not None:
        pool = ranker.with_proposal(pool, proposal)
        yield pool.coarse


def _rivals(level: Level, pair: Pair, poses: np.ndarray, closely: bool = False) -> Rivals:
    right = np.array([judge(pair.truth, pose)["right"] for pose in level.to_files(poses)])
    if pair.truth:
        right |= level.metric.distance(poses, level.from_files(pair.truth.pose)) < NEAR
    return Rivals(
        terms(measure_features(level, poses)),
        right,
        level.metric.embed(poses),
        close_terms(level, poses) if closely and level.closer else None,
    )


def as_line(example: Example) -> str:
    return json.dumps(asdict(example), default=np.ndarray.tolist)


def read_examples(path: Path) -> list[Example]:
    def rivals(terms: dict, right: list, places: list, close_terms: dict | None) -> Rivals:
        return Rivals(_arrays(terms), np.array(right), np.array(places), close_terms and _arrays(close_terms))

    examples = []
    for number, line in enumerate(path.read_bytes().splitlines(), 1):
        try:
            row = json.loads(line)
            examples.append(
                Example(**row | {key: rivals(**row[key]) for key in ("first", "coarse", "close")})
            )
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path}, line {number}: was not saved by fit_weights.py") from None
    return examples


def _arrays(lists: dict[str, list[float]]) -> Terms:
    return {name: np.array(values) for name, values in lists.items()}
