"""A record's `inputs`: what its run was given besides settings, so that `-c` and `apply` repeat it."""

import hashlib
import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ValidationError

from sdrsac_cli.errors import ConfigError, InputError
from sdrsac_cli.io.areas import read_area
from sdrsac_cli.io.clouds import is_table, read_cloud
from sdrsac_cli.io.files import PathLike
from sdrsac_cli.io.selection import Selection, Selections, select
from sdrsac_cli.io.text.columns import Taken
from sdrsac_cli.io.text.names import order_names

log = logging.getLogger(__name__)

LIMITS = ("within", "within_deg")
MOST_LISTED_MATCHES = 200  # a longer file of them goes by its path


class Side(BaseModel):
    columns: str | None = None
    header: list[str] = []  # of the table whose columns they are; a column with no name has ""
    keep: list[str] = []

    def columns_of(self, file: PathLike) -> str | None:
        """For a table that is laid out otherwise, the same column numbers may mean anything."""
        if not self.columns or not is_table(file):
            return None
        if not isinstance(file, str | os.PathLike):  # an array
            return None if any(self.header) else self.columns
        if not (repeated := _taken(file, self.columns)):
            return None
        are_names = not re.search(r"(^|[\s,])\d+([\s,]|$)", self.columns) and not order_names(self.columns)
        if are_names or list(repeated.names) == self.header:
            return self.columns
        if (own := _taken(file, None)) and repeated.places != own.places and not any(own.names):
            raise InputError(
                f"{file}: is not laid out like the file that the record's columns, {self.columns}, were "
                "given for. Say which are its own, with --columns"
            )
        return None


def _taken(file: PathLike, columns: str | None) -> Taken | None:
    try:
        return read_cloud(file, columns, with_fields=False).taken
    except InputError:
        return None


class Inputs(BaseModel):
    source: Side = Side()
    target: Side = Side()
    inside: dict[str, Any] | str | None = None  # a GeoJSON geometry, or the path of a long one
    outside: dict[str, Any] | str | None = None
    init: list[list[float]] | None = None
    matches: list[list[float]] | str | None = None
    scans: str | None = None  # the `digest` of the two that the start and the matches belong to


class Earlier(NamedTuple):
    """The record among the settings files, if there is one."""

    name: str = ""
    inputs: Inputs = Inputs()
    needs_start: bool = False  # its limits are in force, and lay around a start

    def selections(self, given: Selections, sources: Sequence[Any], targets: Sequence[Any]) -> Selections:
        """`given`, with the record's columns and conditions wherever it has none."""
        areas = given[0].areas
        for key in {"inside", "outside"} - set(areas):
            if (polygons := getattr(self.inputs, key)) is not None:
                areas[key] = read_area(polygons, key)

        def side(own: Selection, stored: Side, files: Sequence[Any]) -> Selection:
            columns = own.columns or (stored.columns_of(files[0]) if len(files) == 1 else stored.columns)
            conditions = own.conditions or select(keep=stored.keep)[0].conditions
            return Selection(columns, (*conditions, *(areas[key] for key in sorted(areas))))

        return side(given[0], self.inputs.source, sources), side(given[1], self.inputs.target, targets)

    def pose_hints(self, marks: Iterable[bytes], init: Any, matches: Any) -> tuple[Any, Any]:
        """The start and the matches for the scans with these `marks`. Those that are given win."""
        if init is None and matches is None and self.inputs.scans:
            if self.inputs.scans == digest(marks):
                return self.inputs.init, self.inputs.matches
            if not self.needs_start:
                hint = "start belongs" if self.inputs.init else "matches belong"
                log.info("%s: its %s to other scans, so only the rest is repeated", self.name, hint)
        if init is None:
            self.refuse_lost_centre()
        return init, matches

    def refuse_lost_centre(self) -> None:
        if self.needs_start:
            raise ConfigError(
                f"{self.name}: its limits lie around a start that this run does not have. Give a start, "
                "or your own within and within_deg. A later settings file may set them to null"
            )


def read_inputs(record: Mapping[str, Any], name: str) -> Inputs:
    try:
        return Inputs.model_validate(record.get("inputs") or {})
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, ("inputs", *fault["loc"][:2])))
        raise InputError(f"{name}: {place} {fault['msg'].removeprefix('Input ')}") from None


def had_start(record: Mapping[str, Any], inputs: Inputs) -> bool:
    """A record with no `inputs` shows it by a pose that moves the source farther than its limits allow."""
    if record.get("inputs"):
        return inputs.init is not None
    moves = record.get("centroid_shift"), record.get("rotation_deg")
    return any(
        isinstance(move, float) and isinstance(limit, int | float) and move > 1.001 * limit
        for move, limit in zip(moves, map(record["config"].get, LIMITS), strict=True)
    )


def mark_of(points: np.ndarray) -> bytes:
    """Knows a scan by a sample of its points, so under any name, and not a new scan under the old one."""
    return b"%d" % len(points) + points[:: len(points) // 5000 + 1].astype("<f8").tobytes()


def digest(marks: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(marks)).hexdigest()[:32]
