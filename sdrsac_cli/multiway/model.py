"""From scans to a model: register pairs in rounds, assemble them, and place each scan."""

import functools
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypedDict

import numpy as np

from sdrsac_cli.config import Settings
from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.multiway.assemble import Assembly, assemble
from sdrsac_cli.multiway.collisions import collides
from sdrsac_cli.multiway.details import Details
from sdrsac_cli.multiway.edges import Edge, Edges, make_edge
from sdrsac_cli.multiway.final_fit import final_fit
from sdrsac_cli.multiway.pair_selection import PairSelector
from sdrsac_cli.multiway.thinned_scan import ThinnedScan
from sdrsac_cli.multiway.tilts import leaning_apart, local_ups
from sdrsac_cli.multiway.verification import Rejection
from sdrsac_cli.record import Record

log = logging.getLogger(__name__)

# Gives a record for each (source, target) pair of scan numbers.
Register = Callable[[list[tuple[int, int]]], Sequence[Record]]

_WHY_UNPLACED: dict[Rejection, str] = {
    "contested": "It fits in more than one place. Add a scan that shows what tells those places apart.",
    "clashes": "Where it fits one scan, it cuts through others. Check that it belongs to this scene.",
    "tilted": "It fits only at more of a tilt than --up allows. Check that the scans are level.",
    "unconfirmed": "No pair places it convincingly. Check that it overlaps another scan and shares its unit, "
    "or try -c thorough.",
}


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


def merge_scans(
    paths: Sequence[str], read: Sequence[ThinnedScan | str], register: Register, settings: Settings
) -> Model:
    """`read` has each scan thinned, or the reason why it cannot be."""
    # The work goes by the order of the scans' content. Only the choice of frames goes by the user's.
    usable = {number: each for number, each in enumerate(read) if isinstance(each, ThinnedScan)}
    numbers = sorted(usable, key=lambda number: usable[number].rank)
    thinned = [usable[number] for number in numbers]
    scans = [
        ScanEntry(
            path=path,
            status="error",
            reason=reason,
            component=None,
            transform=None,
            links=0,
            uncertainty=None,
            fixed=False,
            candidate=None,
        )
        for path, reason in zip(paths, (each if isinstance(each, str) else "" for each in read), strict=True)
    ]
    pairs: list[PairEntry] = []
    found: list[Edge] = []
    of_edges: list[PairEntry] = []  # the pair that gave each edge
    details, ups = Details(thinned), local_ups(thinned, settings.up)
    selector = PairSelector(thinned, settings.within)
    wanted = selector.first()
    while True:
        numbered = [(numbers[source], numbers[target]) for source, target in wanted]
        for ends, (source, target), record in zip(wanted, numbered, register(numbered), strict=True):
            verdict = {
                "used": False,
                "residual": None,
                "rejection": "no_pose",
                "overlap": None,
                "vouched": False,
                "surface_residual": record.get("residual"),
            }
            pairs.append({**record, "source_scan": source, "target_scan": target, **verdict})  # type: ignore
            if edge := make_edge(record, *ends, thinned):
                found.append(edge)
                of_edges.append(pairs[-1])
        edges = Edges(found)
        assembly = assemble(edges, len(thinned), functools.partial(collides, details, edges), ups)
        log.debug("%d pairs leave %d components", len(pairs), len(set(assembly.components)))
        if not (wanted := selector.more(edges, assembly)):
            break
    poses = final_fit(found, assembly, details, may_refit=settings.refine != "none")
    if not any(leaning_apart(poses, assembly.components, ups)):
        assembly = assembly._replace(poses=poses)
    _judge_pairs(of_edges, edges, assembly)
    _place_scans(scans, numbers, thinned, assembly)
    _explain_scans(scans, pairs)
    return Model(scans, sorted(pairs, key=lambda pair: (pair["target_scan"], pair["source_scan"])))


def _judge_pairs(pairs: list[PairEntry], edges: Edges, assembly: Assembly) -> None:
    residuals = np.where(np.isnan(assembly.residuals), np.nan, edges.residuals(assembly.poses) * edges.voxel)
    for pair, residual, rejection in zip(pairs, residuals, assembly.rejections, strict=True):
        pair["used"], pair["rejection"] = rejection is None, rejection
        pair["residual"] = None if np.isnan(residual) else float(residual)


def _place_scans(
    scans: list[ScanEntry], numbers: list[int], thinned: list[ThinnedScan], assembly: Assembly
) -> None:
    groups: dict[int, dict[int, np.ndarray]] = {}
    for index in np.argsort(numbers):
        scans[numbers[index]]["status"] = "unplaced"
        group = groups.setdefault(assembly.components[index], {})
        group[numbers[index]] = assembly.poses[index] @ thinned[index].local_from_file
    components = sorted((poses for poses in groups.values() if len(poses) > 1), key=len, reverse=True)
    for component, poses in enumerate(components):
        first = min(poses)
        for number, pose in poses.items():
            transform = np.eye(4) if number == first else invert(poses[first]) @ pose
            scans[number].update(
                {"status": "placed", "component": component, "transform": transform.tolist()}
            )


def _explain_scans(scans: list[ScanEntry], pairs: list[PairEntry]) -> None:
    own_pairs: list[list[PairEntry]] = [[] for _ in scans]
    for pair in pairs:
        own_pairs[pair["source_scan"]].append(pair)
        own_pairs[pair["target_scan"]].append(pair)
    for scan, own in zip(scans, own_pairs, strict=True):
        scan["links"] = sum(pair["used"] for pair in own)
        if scan["status"] == "placed":
            alone = "One link holds it, and no cycle checks that link."
            scan["reason"] = alone if scan["links"] == 1 else f"{scan['links']} links hold it."
        elif scan["status"] == "unplaced":
            scan["reason"] = _why_unplaced(own)


def _why_unplaced(pairs: list[PairEntry]) -> str:
    if not pairs:
        return "No other scan could be read."
    if all(pair["status"] == "error" for pair in pairs):
        return f"Each of its pairs gave an error. One said: {pairs[0]['reason']}"
    rejections = {pair["rejection"] for pair in pairs} | {"unconfirmed"}
    return next(reason for rejection, reason in _WHY_UNPLACED.items() if rejection in rejections)
