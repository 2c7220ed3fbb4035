"""Figures as the cells of a table, with the best in bold."""

import math
from collections.abc import Callable, Iterable, Sequence


def figure(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, but with no exponent. A count is exact."""
    if value is None or not math.isfinite(value):
        return "–"
    if isinstance(value, int) or value == 0:
        return f"{value:,.0f}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def ranked(values: Sequence[float | None], best: Callable[[Iterable], float], digits: int = 3) -> list[str]:
    """Those that read as the best are bold, unless all read alike."""
    cells = [figure(value, digits) for value in values]
    if len({*cells} - {"–"}) < 2:
        return cells
    top = figure(best(value for value, cell in zip(values, cells, strict=True) if cell != "–"), digits)
    return [f"**{cell}**" if cell == top else cell for cell in cells]
