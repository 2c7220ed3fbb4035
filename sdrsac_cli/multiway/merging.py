"""From scans to a model: register pairs in rounds, assemble them, refit the overlaps, and adjust."""

import hashlib
import logging
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from threadpoolctl import threadpool_limits

from sdrsac_cli.batch import Session, named_pairs
from sdrsac_cli.batch.pairs import Method
from sdrsac_cli.config import Settings
from sdrsac_cli.errors import InputError
from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.io.sidecars.matrix import exact_motion
from sdrsac_cli.multiway.adjustment import Datum
from sdrsac_cli.multiway.assemble import Assembly, assemble, without_outliers
from sdrsac_cli.multiway.clashes import Contacts
from sdrsac_cli.multiway.control import Control
from sdrsac_cli.multiway.entries import Found, control_entries, explain_scans, pair_entry, place_scans
from sdrsac_cli.multiway.given import Given, Vouched
from sdrsac_cli.multiway.links import TOLERANCE, Link, Links, make_link, vouched_link
from sdrsac_cli.multiway.model import Model, unplaced_scan
from sdrsac_cli.multiway.pair_selection import PairSelector, Request
from sdrsac_cli.multiway.thinned_scan import ThinnedScan
from sdrsac_cli.multiway.topology import label_components
from sdrsac_cli.record import Record, error_record, pair_name
from sdrsac_cli.registration.upright import up_vector

log = logging.getLogger(__name__)


class Order(NamedTuple):
    """A pair to register."""

    scans: tuple[int, ...]  # the numbers of the source, the target, and any others that the method needs
    method: Method


Register = Callable[[list[Order]], Sequence[Record]]


def through_session(session: Session, paths: Sequence[str]) -> Register:
    def register(orders: list[Order]) -> list[Record]:
        pairs, marked = named_pairs(paths, ((scans[0], scans[1]) for scans, _ in orders)), []
        for pair, (scans, method) in zip(pairs, orders, strict=True):
            # The journal knows a record by its id, which must therefore tell the method and its poses.
            poses = hashlib.sha256(np.array(method.poses).tobytes()).hexdigest()[:16]
            mark = "" if method.name == "search" else f" {method.name}" + f" {poses}" * bool(method.poses)
            others = tuple(Path(os.path.abspath(paths[number])) for number in scans[2:])
            marked.append(replace(pair, id=pair.id + mark, method=method, others=others))
        records = session.run(marked)
        for pair, record in zip(pairs, records, strict=True):
            record["id"] = pair.id
        return records

    return register


def merge_scans(
    paths: Sequence[str],
    read: Sequence[ThinnedScan | str],
    register: Register,
    settings: Settings,
    given: Given | None = None,
) -> Model:
    """`read` has each scan thinned, or the reason why it cannot be."""
    # Small blocks gain nothing from threads, and sums must not depend on them.
    with threadpool_limits(limits=1):
        return _Merge(paths, read, register, settings, given or Given()).model()


class _Merge:
    """Within, scans go by their index in the order of their content, so that their names cannot matter."""

    def __init__(
        self,
        paths: Sequence[str],
        read: Sequence[ThinnedScan | str],
        register: Register,
        settings: Settings,
        given: Given,
    ) -> None:
        self._register, self._settings, self._given = register, settings, given
        self._scans = [
            unplaced_scan(path, each if isinstance(each, str) else None)
            for path, each in zip(paths, read, strict=True)
        ]
        usable = {number: each for number, each in enumerate(read) if isinstance(each, ThinnedScan)}
        self._numbers = sorted(usable, key=lambda number: usable[number].rank)
        self._index = {number: index for index, number in enumerate(self._numbers)}
        self._thinned = [usable[number] for number in self._numbers]
        self._contacts = Contacts(self._thinned)
        self._fixed = {
            self._index[number]: exact_motion(
                fixed.transform @ invert(usable[number].local_from_file), np.zeros(3)
            )
            for number, fixed in sorted(given.fixed.items())
            if number in usable
        }
        if given.fixed and not self._fixed:
            raise InputError(f"none of the fixed scans can be read: {read[min(given.fixed)]}")
        up = up_vector(settings.up or "z")
        turns = {"rigid": np.ones(3), "level": up, "shift": np.zeros(3)}[settings.motion]
        is_fixed = np.isin(np.arange(len(usable)), list(self._fixed))
        self._datum = Datum(is_fixed, np.r_[turns, 1, 1, 1] > 0, up if settings.up else None)
        self._found: dict[tuple[int, ...], Found] = {}  # by its pair, the lower index first

    def model(self) -> Model:
        given, thinned = self._given, self._thinned
        held = self._fixed_links()
        self._vouch(each for each in given.links if {each.source, each.target} <= self._index.keys())
        order = np.argsort(self._numbers)
        selector = PairSelector(
            thinned, order, self._contacts, self._settings.within, self._datum.fixed, self._records()
        )
        requests, poses = selector.first(), np.empty(0)
        while True:
            for request, found in zip(requests, self._run(requests, poses), strict=True):
                self._keep(found, request)
            assembly = self._assembled(selector, held)
            poses = assembly.adjustment.poses
            log.debug("%d pairs leave %d components", len(self._found), len(set(assembly.components)))
            if not (requests := selector.more(assembly, self._records())):
                break
        if self._settings.refine != "none":
            self._refit(selector.refits(assembly, self._records()), assembly)
        return self._adjusted(held, poses, assembly.components)

    def _records(self) -> Any:
        return {key: found.record for key, found in self._found.items() if len(key) == 2}

    def _fixed_links(self) -> list[Link]:
        """They make one component of the fixed scans."""
        scans, links = list(self._fixed), []
        for source, target in zip(scans[1:], scans, strict=False):
            link = vouched_link(None, source, target, self._thinned)
            links.append(link._replace(pose=invert(self._fixed[target]) @ self._fixed[source]))
        return links

    def _vouch(self, vouched: Iterable[Vouched]) -> None:
        for each in vouched:
            ends, names = (
                (self._index[each.source], self._index[each.target]),
                [self._scans[n]["path"] for n in each[1:3]],
            )
            blank = error_record(pair_name(*names), names[0], names[1], "", {}) | {
                "status": "ambiguous",
                "cause": "rival",
            }
            record: Any = blank | {key: each.record[key] for key in blank.keys() & each.record.keys()}
            record["source"], record["target"] = names
            if each.is_rough:
                record["covariance"] = record["uncertainty"] = None
            if each.is_rough and self._settings.refine != "none":
                (refit,) = self._register(
                    [Order(each[1:3], Method("refit", (tuple(np.ravel(record["transform"])),)))]
                )
                record |= _fit_of(refit)
            try:
                link = vouched_link(record, *ends, self._thinned)
                np.linalg.cholesky(link.covariance + 1e-8 * link.looseness)
            except (ValueError, TypeError):
                raise InputError(f"{each.file}: is not a record as sdrsac writes them") from None
            if (key := tuple(sorted(ends))) in self._found:
                raise InputError(f"{each.file}: another --link gives the pose of the same two scans")
            self._found[key] = Found(*ends, record, "given", link)

    def _run(self, requests: Sequence[Request], poses: np.ndarray) -> list[Found]:
        orders = []
        for source, target, name, others in requests:
            moving = [source] if name == "refit" else others
            starts = tuple(tuple(self._transform(poses, scan, target).ravel().tolist()) for scan in moving)
            orders.append(
                Order(tuple(self._numbers[scan] for scan in (source, target, *others)), Method(name, starts))
            )
        found = []
        for (source, target, name, others), record in zip(
            requests, self._register(orders) if orders else (), strict=True
        ):
            if name == "among" and record["transform"]:
                target, record = self._with_best_target(record, source, (target, *others), poses)
            found.append(
                Found(source, target, record, name, make_link(record, source, target, self._thinned))
            )
        return found

    def _transform(self, poses: np.ndarray, source: int, target: int) -> np.ndarray:
        """Between the two scans' files."""
        own, other = (poses[scan] @ self._thinned[scan].local_from_file for scan in (source, target))
        return invert(other) @ own

    def _with_best_target(
        self, record: Any, source: int, targets: Sequence[int], poses: np.ndarray
    ) -> tuple[int, Record]:
        """A pose among several scans, as one onto the scan that it overlaps most. A refit gives its error."""

        def onto(target: int) -> tuple[float, int, Any]:
            change = self._transform(poses, targets[0], target)
            names = record["source"], self._scans[self._numbers[target]]["path"]
            own = record | {"id": f"{pair_name(*names)}_among", "target": names[1], "covariance": None}
            own["transform"] = (change @ record["transform"]).tolist()
            own["candidates"] = [
                each | {"transform": (change @ each["transform"]).tolist()} for each in record["candidates"]
            ]
            link = make_link(own, source, target, self._thinned)
            return link.overlap if link else 0.0, target, own

        return max(map(onto, targets), key=lambda each: each[0])[1:]

    def _keep(self, found: Found, request: Request) -> None:
        """A full search takes the place of its first look."""
        key = sorted(found[:2]) + [0] * (request.method == "among")
        self._found[tuple(key)] = found

    def _assembled(self, selector: PairSelector, held: list[Link]) -> Assembly:
        trust = selector.trust(self._records())
        linked = {key: found.link for key, found in sorted(self._found.items()) if found.link}
        links = [link._replace(expected=trust * (key in selector.neighbours)) for key, link in linked.items()]
        assembly = assemble(
            Links(held + links), self._datum, self._settings.min_confidence, self._contacts.clashes
        )
        for key, rejection in zip(linked, assembly.rejections[len(held) :], strict=True):
            self._found[key] = self._found[key]._replace(rejection=rejection)
            if rejection and linked[key].is_vouched:
                ends = {self._numbers[scan] for scan in key}
                file = next(each.file for each in self._given.links if {each.source, each.target} == ends)
                raise InputError(f"{file}: --fix or other --link records put its two scans elsewhere")
        return assembly

    def _refit(self, requests: Sequence[Request], assembly: Assembly) -> None:
        """A refit has no verdict of its own. It is as sure as the surest chain of links between its scans."""
        links, rows, poses = assembly.adjustment.links, assembly.adjustment.rows, assembly.adjustment.poses
        doubts = dict(
            zip(
                zip(links.source[rows], links.target[rows], strict=True),
                1e-12 - np.log(links.confidence[rows] + 1e-300),
                strict=True,
            )
        )
        graph = sparse.csr_matrix(
            (np.abs([*doubts.values()]), np.reshape([*doubts], (-1, 2)).T), (len(poses),) * 2
        )
        for found in self._run(requests, poses):
            if found.record["status"] == "error":
                self._found[found.source, found.target, 1] = found
            if not found.link or Links([found.link]).misclosures(poses)[0] > TOLERANCE:
                continue
            earlier = self._found.get(found[:2])
            if earlier and earlier.rejection is None:
                record: Any = earlier.record | _fit_of(found.record)
                self._found[found[:2]] = earlier._replace(
                    record=record, link=found.link._replace(is_aligned=True)
                )
                continue
            confidence = float(np.exp(-dijkstra(graph, False, found.source)[found.target]).round(6))
            is_sure = confidence >= self._settings.min_confidence
            found.record["confidence"] = confidence
            found.record["status"], found.record["cause"] = (
                ("aligned", "ok") if is_sure else ("failed", "no_fit")
            )
            self._found[found[:2]] = found._replace(link=found.link._replace(is_aligned=True), rejection=None)

    def _adjusted(self, held: list[Link], poses: np.ndarray, components: np.ndarray) -> Model:
        found = [each for _, each in sorted(self._found.items())]
        used = [row for row, each in enumerate(found) if each.link and each.rejection is None]
        links = Links([*filter(None, (found[row].link for row in used)), *held])
        components = label_components(links, np.arange(len(links)), len(poses))
        if self._fixed:
            scan, pose = next(iter(self._fixed.items()))
            poses = np.where(
                (components == components[scan])[:, None, None], pose @ invert(poses[scan]) @ poses, poses
            )
            poses[list(self._fixed)] = list(self._fixed.values())
        adjustment = without_outliers(links, poses, self._datum)
        for row in np.setdiff1d(np.arange(len(used)), adjustment.rows):
            found[used[row]] = found[used[row]]._replace(rejection="breaks_cycles")
        given, index = self._given, self._index
        picks = [pick._replace(scan=index[pick.scan]) for pick in given.picks if pick.scan in index]
        control = Control(picks, given.control_file, self._thinned, self._datum, self._settings.motion)
        placement = control.place(adjustment, components)
        pairs = [pair_entry(each, self._numbers, placement) for each in found]
        pairs.sort(key=lambda pair: (pair["target_scan"], pair["source_scan"]))
        place_scans(self._scans, self._numbers, self._thinned, placement, self._contacts, given)
        entries = control_entries(given, self._scans, index.keys(), placement)
        explain_scans(self._scans, pairs, entries, given)
        return Model(self._scans, pairs, entries)


def _fit_of(refit: Record) -> dict[str, Any]:
    """What a refit changes in its pair's record."""
    fields = "transform", "rotation_deg", "centroid_shift", "residual", "changed", "uncertainty", "covariance"
    return {name: refit[name] for name in fields} if refit["transform"] else {}  # type: ignore[literal-required]
