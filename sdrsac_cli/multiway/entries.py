"""From what a merge found to the entries of its model, with the reasons in words."""

import logging
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.multiway.clashes import Contacts
from sdrsac_cli.multiway.control import GROUND, Placement
from sdrsac_cli.multiway.given import Given
from sdrsac_cli.multiway.links import Link, Links
from sdrsac_cli.multiway.model import ControlEntry, PairEntry, ScanEntry
from sdrsac_cli.multiway.network import relative
from sdrsac_cli.multiway.thinned_scan import ThinnedScan
from sdrsac_cli.multiway.verification import Rejection
from sdrsac_cli.record import Record
from sdrsac_cli.registration.last_fit.covariance import LEVEL

log = logging.getLogger(__name__)

_WHY_UNPLACED: dict[Rejection, str] = {
    "contested": "It fits in more than one place. Add a scan that shows what tells those places apart.",
    "clashes": "Where it fits one scan, it cuts through others. Check that it belongs to this scene.",
    "tilted": "It fits only at more of a tilt than --up allows. Check that the scans are level.",
    "unconfirmed": "No pair places it convincingly. Check that it overlaps another scan and shares its unit, "
    "or try -c thorough.",
}


class Found(NamedTuple):
    """What a pair gave."""

    source: int
    target: int
    record: Record
    method: str
    link: Link | None
    rejection: Rejection | None = "no_pose"


def pair_entry(found: Found, numbers: Sequence[int], placement: Placement) -> PairEntry:
    link, misclosure = found.link, None
    is_inside = placement.components[found.source] == placement.components[found.target]
    if link and is_inside and found.rejection != "no_pose":
        misclosure = float(Links([link]).misclosures(placement.poses)[0] * link.voxel)
    entry: Any = {
        **found.record,
        "source_scan": numbers[found.source],
        "target_scan": numbers[found.target],
        "used": found.rejection is None,
        "residual": misclosure,
        "rejection": found.rejection,
        "surface_residual": found.record["residual"],
        "overlap": link.overlap if link and found.rejection != "no_pose" else None,
        "vouched": found.method == "given",
        "method": found.method,
    }
    return entry


def place_scans(
    scans: list[ScanEntry],
    numbers: Sequence[int],
    thinned: Sequence[ThinnedScan],
    placement: Placement,
    contacts: Contacts,
    given: Given,
) -> None:
    """Each component has the frame of its first scan, unless control or fixed scans give it one."""
    groups: dict[int, list[int]] = defaultdict(list, {GROUND: []})
    for index in np.argsort(numbers):
        groups[placement.components[index]].append(index)
    grounded = groups.pop(GROUND)
    others = sorted((group for group in groups.values() if len(group) > 1), key=len, reverse=True)
    for component, group in enumerate(filter(None, [grounded, *others])):
        members, poses = np.array(group), placement.poses
        transforms = poses[members] @ [thinned[index].local_from_file for index in group]
        draws = placement.draws[members]
        if group is not grounded:
            transforms = np.r_[[np.eye(4)], invert(transforms[0]) @ transforms[1:]]
            draws = relative(placement.draws, poses, members, np.full(len(group), group[0]))
            draws[0] = 0
        uncertainties = np.quantile(contacts.sizes(draws, members), LEVEL, axis=1)
        fixed = [index for index in group if numbers[index] in given.fixed]
        for index, transform, uncertainty in zip(group, transforms, uncertainties, strict=True):
            scan = scans[numbers[index]]
            if fixed:  # it shares the error of the fixed scans that it hangs on
                distances = np.linalg.norm(poses[fixed, :3, 3] - poses[index, :3, 3], axis=1)
                nearest = given.fixed[numbers[index if index in fixed else fixed[distances.argmin()]]]
                uncertainty = np.hypot(uncertainty, nearest.uncertainty or 0)
                transform, scan["fixed"] = (nearest.transform, True) if index in fixed else (transform, False)
            scan["status"], scan["component"] = "placed", component
            scan["transform"], scan["uncertainty"] = transform.tolist(), float(uncertainty)


def control_entries(
    given: Given, scans: Sequence[ScanEntry], readable: Collection[int], placement: Placement
) -> list[ControlEntry]:
    """The `placement` has flags for the picks in the `readable` scans."""
    flags = zip(placement.is_used.tolist(), placement.is_blunder.tolist(), strict=True)
    rows: list[Any] = [
        (pick, *(next(flags) if pick.scan in readable else (False, False))) for pick in given.picks
    ]
    positions = [
        move(pick.picked[None], np.array(transform))[0]
        if (transform := scans[pick.scan]["transform"])
        else None
        for pick in given.picks
    ]
    ties: dict[tuple[str, int | None, bool], list[Any]] = defaultdict(list)
    for (pick, is_used, is_blunder), position in zip(rows, positions, strict=True):
        if is_used or is_blunder:
            ties[pick.point, scans[pick.scan]["component"], is_used].append(position)
    entries = []
    for (pick, is_used, is_blunder), position in zip(rows, positions, strict=True):
        component, place = scans[pick.scan]["component"], None
        if pick.surveyed is not None and component == 0:
            place = pick.surveyed
        elif pick.surveyed is None and (is_used or is_blunder):
            place = np.mean(ties[pick.point, component, True] or ties[pick.point, component, False], axis=0)
        residual = None if place is None else position - place
        if is_blunder:
            reason = f"It misses by {np.linalg.norm(residual):.3g}, far more than the other points explain."  # type: ignore[arg-type]
            log.warning("%s: %s in %s is left out. %s", given.control_file, pick.point, pick.name, reason)
        elif position is None:
            reason = "Its scan is not placed."
        elif place is None:
            reason = (
                "No other scan of its component has it."
                if pick.surveyed is None
                else "Its scan is not in the frame of the control."
            )
        else:
            reason = "A check point is only reported." if pick.is_check else ""
        entries.append(
            ControlEntry(
                scan=pick.name,
                point=pick.point,
                kind="check" if pick.is_check else "control" if pick.is_control else "tie",
                position=None if position is None else position.tolist(),
                residual=None if residual is None else residual.tolist(),
                used=is_used,
                reason=reason,
            )
        )
    return entries


def explain_scans(
    scans: list[ScanEntry], pairs: list[PairEntry], control: list[ControlEntry], given: Given
) -> None:
    rows: list[list[int]] = [[] for _ in scans]
    for row, pair in enumerate(pairs):
        rows[pair["source_scan"]].append(row)
        rows[pair["target_scan"]].append(row)
    picked = {pick.scan for pick, entry in zip(given.picks, control, strict=True) if entry["used"]}

    is_alone = sum(scan["status"] != "error" for scan in scans) == 1

    def ends(row: int) -> tuple[int, int]:
        return pairs[row]["source_scan"], pairs[row]["target_scan"]

    for number, (scan, own) in enumerate(zip(scans, rows, strict=True)):
        # A refit starts where the other links put its scans, so it is no check on them.
        holding = (row for row in own if pairs[row]["used"] and pairs[row]["method"] != "refit")
        scan["links"] = len({frozenset(ends(row)) for row in holding})
        if scan["status"] == "placed":
            scan["reason"] = _why_placed(scan, number in picked)
        elif scan["status"] == "unplaced":
            scan["reason"] = _why_unplaced([pairs[row] for row in own], is_alone)
        if scan["component"] != 0:
            # `sdrsac register` repeats a search, so it must not be one among several scans, or one cut short.
            outward = (
                row
                for row in own
                if pairs[row]["overlap"] is not None and pairs[row]["residual"] is None
                if pairs[row]["method"] == "search" or pairs[row]["stopped_by"] != "max_iter"
                if pairs[row]["method"] != "among"
            )
            scan["candidate"] = max(outward, key=lambda row: pairs[row]["confidence"], default=None)


def _why_placed(scan: ScanEntry, is_picked: bool) -> str:
    if scan["fixed"]:
        return "It is fixed where an earlier merge placed it."
    if is_picked:
        return f"{scan['links']} link{'s' * (scan['links'] != 1)} and its picked points hold it."
    alone = "One link holds it, and no cycle checks that link."
    return alone if scan["links"] == 1 else f"{scan['links']} links hold it."


def _why_unplaced(pairs: list[PairEntry], is_alone: bool) -> str:
    if not pairs:
        return "No other scan could be read." if is_alone else "No other scan is near enough for --within."
    if all(pair["status"] == "error" for pair in pairs):
        return f"Each of its pairs gave an error. One said: {pairs[0]['reason']}"
    rejections = {pair["rejection"] for pair in pairs} | {"unconfirmed"}
    return next(reason for rejection, reason in _WHY_UNPLACED.items() if rejection in rejections)
