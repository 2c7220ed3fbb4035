"""The record's `deviation` in words, the same in the summaries and on the pages."""

from sdrsac_cli.record import Record, check_of


def deviation_lines(record: Record) -> dict[str, str]:
    """By their headings: those of deviation, volumes and tolerance that the record has."""
    if not (figures := record["deviation"]):
        return {}
    lines = {"deviation": "none, since the target has no surface near the source"}
    if figures["rms"] is not None:
        pattern = (
            "{min:+.3g} to {max:+.3g}, mean {mean:+.2g}, RMS {rms:.3g}; level of detection about {lod:.2g}"
        )
        lines["deviation"] = pattern.format_map(figures)
    if figures["cut"] is not None:
        cut, fill, doubt = (amount(figures[name]) for name in ("cut", "fill", "volume_uncertainty"))
        lines["volumes"] = f"cut {cut}, fill {fill}, each within {doubt} at 95%"
    if check := check_of(record):
        lines["tolerance"] = f"{check}: {check_reason(record)}"
    return lines


def check_reason(record: Record) -> str:
    figures = record["deviation"] or {}
    tolerance, tightest = figures["tolerance"], figures["tightest"]
    if figures["worst"] is None:
        return f"there is no surface to check against ±{tolerance:g}."
    decimals = max(-int(f"{max(tolerance, tightest):e}".split("e")[1]), 0)
    place = ", ".join(f"{figures[f'worst_{axis}']:.{decimals}f}" for axis in "xyz")
    text = (
        f"the worst area is {figures['worst']:+.3g} at ({place}), "
        f"and {figures['outside']:.1%} of the points are beyond ±{tolerance:g}."
    )
    if tolerance < tightest:
        text += (
            " That tolerance is too tight for the scans' noise and the pose's uncertainty, "
            f"which allow about {tightest:.2g}."
        )
    return text


def amount(volume: float) -> str:
    return f"{volume:,.0f}" if volume >= 1000 else f"{volume:.4g}"
