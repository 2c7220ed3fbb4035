"""What to take from each cloud of a pair: which columns, and which points."""

from collections.abc import Iterable
from typing import NamedTuple

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.io.keep import Condition, parse_condition
from sdrsac_cli.io.text.columns import parse_option

Keep = str | Iterable[str] | None


class Selection(NamedTuple):
    columns: str | None = None
    keep: tuple[Condition, ...] = ()


Selections = tuple[Selection, Selection]  # of the source and of the target
EVERYTHING: Selections = (Selection(), Selection())


def select(
    columns: str | None = None,
    source_columns: str | None = None,
    target_columns: str | None = None,
    keep: Keep = None,
    source_keep: Keep = None,
    target_keep: Keep = None,
) -> Selections:
    """One side's columns replace those for both. Its conditions add to those for both."""

    def side(role: str, own_columns: str | None, own_keep: Keep) -> Selection:
        for text, flag in ((columns, "--columns"), (own_columns, f"--{role}-columns")):
            if text:
                parse_option(_as_text(text, flag), flag)
        conditions = {*_conditions(keep, "--keep"), *_conditions(own_keep, f"--{role}-keep")}
        return Selection(own_columns or columns, tuple(sorted(conditions)))

    return side("source", source_columns, source_keep), side("target", target_columns, target_keep)


def _conditions(keep: Keep, flag: str) -> list[Condition]:
    texts = (
        () if keep is None else keep if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
    )
    return [parse_condition(_as_text(text, flag), flag) for text in texts]


def _as_text(value: object, flag: str) -> str:
    if not isinstance(value, str):
        raise ConfigError(f"{flag[2:].replace('-', '_')} takes text, as {flag} does; not {value!r:.60}")
    return value
