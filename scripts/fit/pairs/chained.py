"""Real pairs that no list has: two scans that are each posed against a third. Some share nothing."""

import itertools
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from pairs.real import Row


def chained_rows(rows: list[Row]) -> list[Row]:
    onto: dict[Path, dict[Path, tuple[np.ndarray, Row]]] = defaultdict(dict)
    for row in rows:
        if (case := row.case).truth is not None:
            onto[case.target][case.source] = case.truth, row
            onto[case.source][case.target] = np.linalg.inv(case.truth), row
    found: dict[frozenset[Path], Row] = {}
    for around in onto.values():
        for (source, (first, row)), (target, (second, other)) in itertools.combinations(around.items(), 2):
            if target not in onto[source] and row.site == other.site:
                case = replace(row.case, source=source, target=target, truth=np.linalg.inv(second) @ first)
                found.setdefault(
                    frozenset((source, target)), row._replace(id=f"{source.stem}_{target.stem}", case=case)
                )
    return list(found.values())
