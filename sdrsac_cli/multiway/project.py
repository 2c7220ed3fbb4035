"""A merge from end to end, as the command and the Python call share it."""

import json
import logging
from collections.abc import Sequence
from dataclasses import replace

from sdrsac_cli.batch import Session
from sdrsac_cli.config import Settings
from sdrsac_cli.errors import ConfigError
from sdrsac_cli.io.files import PathLike, most_bytes
from sdrsac_cli.io.selection import Selections, check_columns
from sdrsac_cli.io.sidecars.inputs import Earlier
from sdrsac_cli.io.text.decoding import read_text
from sdrsac_cli.multiway.given import read_given
from sdrsac_cli.multiway.merging import merge_scans, through_session
from sdrsac_cli.multiway.model import Model
from sdrsac_cli.multiway.reading import checked_crs, name_systems, read_thinned

log = logging.getLogger(__name__)


def check_settings(settings: Settings) -> None:
    """Before the scans are looked for, which may mean reading them."""
    if settings.scale:
        raise ConfigError(
            "merge keeps the scans' size, so it takes no --scale. Bring each scan to one scale first, "
            "with `sdrsac register --scale --aligned`"
        )


class Project:
    """Making one refuses, before any work, what cannot be merged."""

    def __init__(
        self,
        paths: Sequence[str],
        settings: Settings,
        earlier: Earlier,
        selections: Selections,
        control: PathLike | None,
        links: Sequence[PathLike],
        fix: PathLike | None,
        crs: str | None,
    ) -> None:
        self._paths, self._settings = paths, settings
        self._given = read_given(paths, control, links, fix, settings.motion)
        if fix and crs is None:
            crs = str(json.loads(read_text(fix, most_bytes(fix))).get("crs") or "") or None
        self._crs = checked_crs(crs, None if self._given.sets_frame else paths[0])
        check_columns(selections, paths, paths)
        self.selections = earlier.selections(selections, paths, paths)
        if self.selections[0] != self.selections[1]:
            raise ConfigError(
                f"{earlier.name}: reads its scans differently. Give --columns or --keep for all"
            )
        earlier.refuse_lost_centre()

    def merge(self, session: Session, jobs: int | None) -> Model:
        log.info("reading %d scans", len(self._paths))
        thinned = read_thinned(self._paths, self.selections[0], jobs)
        register = through_session(session, self._paths)
        model = merge_scans(self._paths, thinned, register, self._settings, self._given)
        name_systems(model.scans)
        return replace(model, crs=self._crs)
