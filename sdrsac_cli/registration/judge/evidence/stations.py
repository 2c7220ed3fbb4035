"""Where the scanners stood. Free space is far surer around a laser than before a depth camera."""

from collections.abc import Sequence

import numpy as np

from sdrsac_cli.registration.hypotheses import Candidate, Findings
from sdrsac_cli.registration.judge.table import Columns
from sdrsac_cli.registration.pair import ScanPair


def measure(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    if not pair.kind.has_surfaces:
        return {}
    within = sum(scan.is_seen_from_within for scan in (pair.source, pair.target))
    return {"stations_within": np.full(len(candidates), float(within))}
