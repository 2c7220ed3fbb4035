"""Giving a cloud a field of our own, without losing one of that name which it had."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.fields import unused
from sdrsac_cli.io.files import PathLike

log = logging.getLogger(__name__)

Value = TypeVar("Value")


def with_field(cloud: Cloud, name: str, values: np.ndarray, out: PathLike) -> Cloud:
    """The new field comes last, since text readers expect colours next to x, y, z."""
    added = {name: values}
    if Path(out).suffix.lower() == ".ply":  # CloudCompare's command line drops fields that lack the prefix
        added[f"scalar_{name}"] = values
    names: dict[str, str] = {}
    for own in cloud.fields:  # some tools ignore case, so RIEGL's Deviation is in the way too
        if own.lower().removeprefix("scalar_") == name:
            names[own] = unused(own + "_", [*cloud.fields, *names.values()])
            log.warning("%s: the source's own field %s is saved as %s", out, own, names[own])

    def renamed(by_name: dict[str, Value]) -> dict[str, Value]:
        return {names.get(own, own): value for own, value in by_name.items()}

    las = cloud.las and replace(
        cloud.las,
        dimensions=renamed(cloud.las.dimensions),
        unscaled=renamed(cloud.las.unscaled),
        renamed=(*cloud.las.renamed, *names.values()),
    )
    return replace(cloud, fields=renamed(cloud.fields) | added, no_data=renamed(cloud.no_data), las=las)
