"""What a Python program holds, as the files that a merge's workers read."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import is_table, write_cloud
from sdrsac_cli.io.held import held_cloud
from sdrsac_cli.io.keep import needs_fields
from sdrsac_cli.io.selection import Selection
from sdrsac_cli.io.sidecars.records import record_json
from sdrsac_cli.scans import Scan


def spooled_scans(clouds: Any, folder: str, selection: Selection) -> tuple[list[str], bool]:
    """A path for each cloud, and whether the selection's columns were taken from an array."""
    paths, took_columns = [], False
    for number, cloud in enumerate([clouds] if isinstance(clouds, str | os.PathLike) else clouds):
        if isinstance(cloud, Scan):
            cloud = cloud.name if cloud.name and cloud.selection == selection else _deciding_points(cloud)
        if not isinstance(cloud, str | os.PathLike):
            columns = selection.columns if is_table(cloud) else None
            took_columns |= bool(columns)
            if not isinstance(cloud, Cloud):
                cloud = held_cloud(cloud, f"cloud {number}", columns, needs_fields(selection.keep))
            write_cloud(cloud, file := Path(folder, f"{number}.ply"))
            cloud = file.rename(file.with_suffix(""))  # a PLY is known by its first bytes
        paths.append(os.fspath(cloud))
    if not paths or (len(paths) == 1 and paths[0].startswith(folder)):
        raise ConfigError("merge takes a folder, or at least two clouds")
    return paths, took_columns


def spooled_json(saved: Any, folder: str, name: str) -> str:
    if isinstance(saved, Mapping):
        (file := Path(folder, f"{name}.json")).write_text(record_json(saved))
        return str(file)
    return os.fspath(saved)


def _deciding_points(scan: Scan) -> Cloud:
    shade = scan.deciding.intensity
    return Cloud(scan.deciding.tree.given_points(), {} if shade is None else {"intensity": shade})
