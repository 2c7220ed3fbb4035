"""What to take from each cloud of a pair: which columns, and which points."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.io.areas import Area, read_area
from sdrsac_cli.io.clouds import is_table
from sdrsac_cli.io.keep import Condition, parse_condition
from sdrsac_cli.io.text.columns import parse_option

Keep = str | Iterable[str] | None


class Selection(NamedTuple):
    columns: str | None = None
    keep: tuple[Condition | Area, ...] = ()

    @property
    def conditions(self) -> list[Condition]:
        return [each for each in self.keep if isinstance(each, Condition)]

    @property
    def areas(self) -> dict[str, Area]:
        return {each.side: each for each in self.keep if isinstance(each, Area)}


Selections = tuple[Selection, Selection]  # of the source and of the target
EVERYTHING: Selections = (Selection(), Selection())


def select(
    columns: str | None = None,
    source_columns: str | None = None,
    target_columns: str | None = None,
    keep: Keep = None,
    source_keep: Keep = None,
    target_keep: Keep = None,
    inside: Any = None,
    outside: Any = None,
) -> Selections:
    """One side's columns replace those for both. Its conditions add to those for both."""
    given = {"inside": inside, "outside": outside}
    areas = [read_area(polygons, side) for side, polygons in given.items() if polygons is not None]

    def side(role: str, own_columns: str | None, own_keep: Keep) -> Selection:
        for text, flag in ((columns, "--columns"), (own_columns, f"--{role}-columns")):
            if text:
                parse_option(_as_text(text, flag), flag)
        conditions = {*_conditions(keep, "--keep"), *_conditions(own_keep, f"--{role}-keep")}
        return Selection(own_columns or columns, (*sorted(conditions), *areas))

    return side("source", source_columns, source_keep), side("target", target_columns, target_keep)


def polygon_files(selections: Selections) -> list[str]:
    return [area.path for area in selections[0].areas.values() if area.path]


def check_columns(selections: Selections, sources: Sequence[Any], targets: Sequence[Any]) -> None:
    """Refuse columns that no cloud would take. Those for both sides need to suit only one."""
    clouds: dict[str | None, list[Any]] = {}
    for selection, side in zip(selections, (sources, targets), strict=True):
        clouds.setdefault(selection.columns, []).extend(side)
    for columns, named in clouds.items():
        if columns and not any(map(is_table, named)):
            name = named[0] if isinstance(named[0], str | os.PathLike) else "an array"
            raise ConfigError(
                f"{name}: the columns {columns} cannot be chosen, as it is no text or .npy table"
            )


def _conditions(keep: Keep, flag: str) -> list[Condition]:
    texts = (
        () if keep is None else keep if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
    )
    return [parse_condition(_as_text(text, flag), flag) for text in texts]


def _as_text(value: object, flag: str) -> str:
    if not isinstance(value, str):
        raise ConfigError(f"{flag[2:].replace('-', '_')} takes text, as {flag} does; not {value!r:.60}")
    return value
