"""The header of a text table: finding it among the titles, and lining its names up with the columns."""

import itertools
import re
from collections.abc import Iterator

from sdrsac_cli.io.text.layout import Layout, split
from sdrsac_cli.io.text.names import (
    SPACED_INDEX,
    axis_places,
    coordinates,
    is_index_name,
    order_names,
    with_heights_joined,
    without_unit,
)
from sdrsac_cli.io.text.numbers import is_number

_LEAD_IN = re.compile(
    r"^\s*(?:#(?![,;|\t])|//|%)*[ ]*(?:(?:columns?|fields|format|header)\b[ :=]+|\w[\w ]{1,40}: )?", re.I
)


def column_names(layout: Layout) -> list[str]:
    """A name for each column; empty where no header gives one."""
    headers = list(_headers(layout))
    for readings in headers:
        fits = [_fit(names, layout) for names in readings if axis_places(names)]
        fitted = [names for names in fits if names and _axes_are_numbers(names, layout)]
        if len({tuple(axis_places(names)) for names in fitted}) > 1:
            return [""] * layout.width
        if fitted:
            return fitted[0]
    whole = [names for names, *_ in headers if len(names) == layout.width and not any(map(is_number, names))]
    # A row of units below the names repeats itself.
    return next(
        (names for names in whole if _are_distinct(names)), whole[0] if whole else [""] * layout.width
    )


def _are_distinct(names: list[str]) -> bool:
    given = list(filter(None, names))
    return len(set(given)) == len(given) > 1


def misfit_header(layout: Layout) -> list[str] | None:
    """A title that names coordinates, and gives cause to doubt that the first numbers are x, y and z."""
    for names, *_ in _headers(layout):
        if not (places := axis_places(names)):
            continue
        is_run = places == list(range(places[0], places[0] + min(len(layout.numeric), 3))) and places[0] < 3
        is_prose = names[places[0]].lower() == "x" and (layout.numeric[0] == 0 or len(names) < layout.width)
        if places != sorted(places) or not (is_run or is_prose):
            return names
    for title in layout.titles[-50:]:  # in any wording, north straight before east
        words = re.findall(r"\w+", title[:10_000])
        if any(
            a.axis == 1 and b.axis == 0 and b.column == a.column + 1
            for a, b in itertools.pairwise(coordinates(words))
        ):
            return [title]
    return None


def _headers(layout: Layout) -> Iterator[list[list[str]]]:
    """The titles from the bottom up, each with the ways in which it splits into names."""
    for title in reversed(layout.titles[-50:]):
        notes = re.findall(r"[(\[]([^()\[\]]*)[)\]]", title := title[:10_000])  # as in "Control (P,N,E,Z)"
        listed = (
            note for note in notes if _order_in(note) or len(axis_places(re.findall(r"\w+", note))) == 3
        )
        text = without_unit(_LEAD_IN.sub("", title))
        if not axis_places(re.findall(r"\w+", text)):
            text = next(listed, text)
        if order := _order_in(text):
            yield [order]
            continue
        if (comment := re.search(r"\s(?:#|//)", text)) and _has_axes(text[: comment.start()]):
            text = text[: comment.start()]
        aligned = re.split(r"\s{2,}|\t", text.strip())
        if layout.delimiter is None:
            text = with_heights_joined(text)
        names = [name.strip("'").lstrip("/") for name in split(text, layout.delimiter)]
        if len(names) < 3:  # numpy.savetxt writes a header as it is given, whatever the delimiter
            names = max(names, re.findall(r"[^\s,;|]+", text), key=len)
        if layout.delimiter is None and len(aligned) == layout.width < len(names):  # names with spaces
            yield [aligned]
        elif layout.delimiter is None and SPACED_INDEX.search(text):  # "Point ID" may be one name or two
            yield [names, split(SPACED_INDEX.sub(r"\1_\2", text), None)]
        else:
            yield [names]


def _order_in(title: str) -> list[str] | None:
    """From a title such as "PNEZD", or "Site 4 control, PNEZD"."""
    words = re.findall(r"\w+", title)
    orders = [order_names(word) for word in words if len(word) > 2 and (len(words) == 1 or _is_order(word))]
    return next(filter(None, orders), None)


def _is_order(word: str) -> bool:
    """Among other words, only capitals with a height: PEN is a word, and XYZ is a format."""
    return word.isupper() and re.search("(NE|EN)[ZH]", word) is not None


def _has_axes(text: str) -> bool:
    """Whether a mark after this text starts a comment, unlike that in "Point #"."""
    return bool(axis_places(re.findall(r"\w+", text))) and not text.lower().endswith(("point", "pt"))


def _axes_are_numbers(names: list[str], layout: Layout) -> bool:
    cells = [row[place] for row in layout.sample for place in axis_places(names) if place < len(row)]
    return 4 * sum(not cell or is_number(cell) for cell in cells) > 3 * len(cells)


def _fit(names: list[str], layout: Layout) -> list[str] | None:
    """Line up a header that names coordinates with rows of perhaps another length."""
    width, first = layout.width, layout.sample[0]
    if len(names) == width:
        return names
    axes, has_index = sorted(axis_places(names)), is_index_name(names[0])
    is_shifted = not has_index or first[1].isdigit() or not is_number(first[1])
    if len(names) == width - 1 and is_shifted and first[-1] and _is_counter(layout):
        return ["", *names]  # R leaves its row names unnamed
    if len(axes) < 3:
        return None
    if axes[-1] < width and layout.delimiter:
        return (names + [""] * width)[:width]
    if axes[-1] < width and axes == ([1, 2, 3] if has_index else [0, 1, 2]):
        # If there are more words than columns, a later name has a space in it.
        return (names[: len(names) if len(names) < width else axes[-1] + 1] + [""] * width)[:width]
    z = axis_places(names)[2]
    may_be_qualified = z > axes[1] + 1 and not coordinates([names[z]])[0].is_sure_height  # as Crown Height
    if len(layout.numeric) == 3 and not may_be_qualified:  # among other words, as in "X coordinate"
        by_column = dict(zip(layout.numeric, axes, strict=True))
        return [names[by_column[column]] if column in by_column else "" for column in range(width)]
    return None


def _is_counter(layout: Layout) -> bool:
    cells = [row[0] for row in layout.sample]
    is_unique = all(cell.isdigit() for cell in cells) and len(set(cells)) == len(cells)
    return not any(cells) or (is_unique and cells[0] in ("0", "1"))
