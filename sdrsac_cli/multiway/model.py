"""The model that a merge gives: where each scan lies, and the pairs and points that hold it there."""

from dataclasses import dataclass, field
from typing import Literal, TypedDict

from sdrsac_cli.multiway.verification import Rejection
from sdrsac_cli.record import Record


class ScanEntry(TypedDict):
    path: str
    status: Literal["placed", "unplaced", "error"]
    reason: str
    component: int | None
    transform: list[list[float]] | None
    links: int
    uncertainty: float | None
    fixed: bool
    candidate: int | None  # a position in `pairs`


class PairEntry(Record):
    source_scan: int
    target_scan: int
    used: bool
    surface_residual: float | None  # the record's `residual`, which here is that of pair against model
    rejection: Rejection | None
    overlap: float | None
    vouched: bool
    method: Literal["search", "look", "among", "refit", "given"]


class ControlEntry(TypedDict):
    scan: str
    point: str
    kind: Literal["control", "check", "tie"]
    position: list[float] | None
    residual: list[float] | None
    used: bool
    reason: str


@dataclass(frozen=True)
class Model:
    """Plain JSON values only. docs/merge.md defines each field."""

    scans: list[ScanEntry]
    pairs: list[PairEntry]
    control: list[ControlEntry] = field(default_factory=list)
    crs: str | None = None  # of component 0, as WKT

    @property
    def components(self) -> list[list[int]]:
        """The scan numbers of each."""
        members: dict[int, list[int]] = {}
        for number, scan in enumerate(self.scans):
            if scan["component"] is not None:
                members.setdefault(scan["component"], []).append(number)
        return [members[component] for component in sorted(members)]

    @property
    def exit_status(self) -> int:
        if any(entry["status"] == "error" for entries in (self.scans, self.pairs) for entry in entries):
            return 1
        return 0 if all(scan["component"] == 0 for scan in self.scans) else 3


def unplaced_scan(path: str, error: str | None) -> ScanEntry:
    return ScanEntry(
        path=path,
        status="unplaced" if error is None else "error",
        reason=error or "",
        component=None,
        transform=None,
        links=0,
        uncertainty=None,
        fixed=False,
        candidate=None,
    )
