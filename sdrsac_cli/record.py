"""The record: what one pair gives, the same from the command line, a batch and Python."""

from collections.abc import Iterable
from typing import Any, Literal, TypedDict

from sdrsac_cli.runtime.scan_names import stem_of

SCHEMA = 1
STAGES = ("read", "prepare", "sample", "match", "refine", "score", "total")
DEVIATION_FIELDS = (
    *("min", "max", "mean", "rms", "outside", "passed", "cut", "fill", "volume_uncertainty", "lod"),
    *("tolerance", "tightest", "worst", "worst_x", "worst_y", "worst_z"),
)
CHECKS = {False: "out of tolerance", None: "undecided", True: "passed"}  # by `passed`, the worst first

Status = Literal["aligned", "ambiguous", "failed", "error"]
Cause = Literal[
    "ok", "rival", "free_motion", "two_motions", "scale", "mirrored", "no_fit", "outside", "error"
]


class Candidate(TypedDict):
    """A pose that could be right."""

    transform: list[list[float]]
    confidence: float
    fitness: float


class Record(TypedDict):
    """Plain JSON values only. docs/results.md defines each field."""

    schema: int
    id: str
    source: str | None
    target: str | None
    status: Status
    reason: str
    transform: list[list[float]] | None
    consensus: int | None
    source_points: int | None
    target_points: int | None
    source_dropped: int | None
    target_dropped: int | None
    fitness: float | None
    rmse: float | None
    confidence: float
    rotation_deg: float | None
    centroid_shift: float | None
    iterations: int
    sdp_solves: int
    sdp_failures: int
    stopped_by: str | None
    seconds: dict[str, float]
    config: dict[str, Any]
    # Later fields go last, as their CSV columns must.
    cause: Cause
    scale: float
    residual: float | None
    changed: float | None
    uncertainty: float | None
    candidates: list[Candidate]  # the best first, which is the record's own; not in CSV
    inputs: dict[str, Any] | None  # as io/sidecars/inputs.py has them; not in CSV
    covariance: list[list[float]] | None  # 6×6; not in CSV
    deviation: dict[str, Any] | None  # with DEVIATION_FIELDS


def error_record(
    pair_id: str, source: str | None, target: str | None, reason: str, config: dict[str, Any]
) -> Record:
    """The record of a pair that could not be tried. It has every field that other records have."""
    return Record(
        schema=SCHEMA,
        id=pair_id,
        source=source,
        target=target,
        status="error",
        reason=reason,
        transform=None,
        consensus=None,
        source_points=None,
        target_points=None,
        source_dropped=None,
        target_dropped=None,
        fitness=None,
        rmse=None,
        confidence=0.0,
        rotation_deg=None,
        centroid_shift=None,
        iterations=0,
        sdp_solves=0,
        sdp_failures=0,
        stopped_by=None,
        seconds=dict.fromkeys(STAGES, 0.0),
        config=config,
        cause="error",
        scale=1.0,
        residual=None,
        changed=None,
        uncertainty=None,
        candidates=[],
        inputs=None,
        covariance=None,
        deviation=None,
    )


def pair_name(source: str | None, target: str | None) -> str:
    """The id of a pair that is registered on its own."""
    return f"{stem_of(source or 'source')}_to_{stem_of(target or 'target')}"


def check_of(record: Record) -> str | None:
    """One of CHECKS, if the pair was aligned and given a tolerance."""
    figures = record["deviation"]
    return CHECKS[figures["passed"]] if figures and figures["tolerance"] else None


def exit_status(statuses: Iterable[str], checks: Iterable[str | None] = ()) -> int:
    """1 if any pair gave an error, else 3 if any is not aligned, else 4 if any is out of tolerance."""
    seen, checked = set(statuses), set(checks)
    if seen - {"aligned"}:
        return 1 if "error" in seen else 3
    return 4 if CHECKS[False] in checked else 3 if CHECKS[None] in checked else 0
