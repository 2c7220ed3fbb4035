"""A merge's JSON, as far as it says where each scan lies, and in what frame."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import PurePath
from typing import Any

import numpy as np

from sdrsac_cli.errors import InputError, NotAlignedError, SdrsacError
from sdrsac_cli.io.clouds import read_frame
from sdrsac_cli.io.frames import CoordinateSystem, Frame
from sdrsac_cli.runtime.scan_names import file_of, real_name, stem_of

log = logging.getLogger(__name__)


def model_frame(scans: Sequence[Mapping[str, Any]], component: int, crs: str | None) -> Frame:
    """`crs` is of component 0. Without it, the frame is that of a scan that has not moved, if any."""
    if crs and not component:
        return Frame(CoordinateSystem(crs))
    for scan in scans:
        if scan["component"] == component and np.array_equal(scan["transform"], np.eye(4)):
            with suppress(SdrsacError):
                return read_frame(scan["path"])
    return Frame()


def placed_scan(model: Mapping[str, Any], name: str, file: str) -> tuple[dict[str, Any], Frame]:
    """The scan of that `name` as the source of a record, and its frame. The `model` is from `file`."""
    try:
        scan = model["scans"][_number_of(name, [scan["path"] for scan in model["scans"]], file)]
        if scan["transform"] is None:
            raise NotAlignedError(f"{file}: did not place {scan['path']}. {scan['reason']}")
        if scan["component"]:
            log.warning("%s: is in component %s, which has a frame of its own", name, scan["component"])
        sides = (
            pair["inputs"][side]
            for pair in model.get("pairs", ())
            for side in ("source", "target")
            if pair.get("inputs") and pair[side] == scan["path"]
        )
        record = {"transform": scan["transform"], "inputs": {"source": next(sides, {})}}
        return record, model_frame(model["scans"], scan["component"], str(model.get("crs") or ""))
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{file}: is not as `sdrsac merge` wrote it ({error!r:.80})") from None


def _number_of(name: str, paths: list[str], file: str) -> int:
    """The same file; or else the one of its name, in any format, with the most folders in common."""

    def likeness(path: str) -> tuple[bool, bool, int]:
        own, given = (PurePath(each.replace("\\", "/")).parts[::-1] for each in (path, os.path.abspath(name)))
        folders = os.path.commonprefix([own[1:], given[1:]])
        return real_name(path) == real_name(name), own[0] == given[0], len(folders)

    stem = stem_of(name)
    found = {
        number: likeness(path)
        for number, path in enumerate(paths)
        if stem_of(path.replace("\\", "/")) == stem or real_name(path) == real_name(name)
    }
    best = [number for number in found if found[number] == max(found.values())]
    if not best:
        inner = [path for path in paths if stem_of(file_of(path)) == stem]
        hint = f". Name one of its scans, as in {inner[0]}" if inner else ""
        raise InputError(f"{file}: has no scan named like {name}{hint}")
    if len(best) > 1:
        raise InputError(
            f"{file}: {name} could be {paths[best[0]]} or {paths[best[1]]}. Name it by that path"
        )
    if not found[best[0]][0]:
        log.info("%s: takes the pose of %s", name, paths[best[0]])
    return best[0]
