"""`--plot`: one image of a pair, before and after."""

import os
import textwrap
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdrsac_cli.geometry.kdtree import KdTree
from sdrsac_cli.geometry.points import move_with_blas
from sdrsac_cli.io.safe import atomic_path
from sdrsac_cli.record import Record
from sdrsac_cli.report import check_available
from sdrsac_cli.report.preview import make_preview
from sdrsac_cli.report.views import SOURCE_COLOUR, TARGET_COLOUR, View, pair_views
from sdrsac_cli.report.wording import describe, stray_note
from sdrsac_cli.runtime.printable import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

POINTS_PER_SCAN = 25_000
NAME_LENGTH = 90
INK, FAINT_INK = "#1c2430", "#5d6877"
STATUS_COLOURS = {"aligned": "#17693a", "ambiguous": "#8a5a00", "failed": "#b3261e", "error": "#6b3fa0"}
FALLBACK_FONTS = ("Noto Sans CJK JP", "Droid Sans Fallback", "Arial Unicode MS", "Microsoft YaHei")
LIGHT = np.array([-0.35, 0.8, 0.49])  # right, up and towards the eye


def write_plot(
    path: str | os.PathLike[str], record: Record, source_points: np.ndarray, target_points: np.ndarray
) -> None:
    """Draw the pair in the format that the suffix of `path` names."""
    check_available("plot", path)
    from matplotlib import font_manager, style
    from matplotlib.figure import Figure

    source, target = (make_preview(points, POINTS_PER_SCAN) for points in (source_points, target_points))
    views = pair_views(record, source, target)
    installed = font_manager.fontManager.get_font_names()
    fonts = ["DejaVu Sans", *(font for font in FALLBACK_FONTS if font in installed)]
    # Matplotlib's defaults in place of the user's, under which a file name might go through TeX.
    settings = {"text.parse_math": False, "text.color": INK, "font.family": fonts}
    with style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(12, 5.4), dpi=110)
        before, after = (figure.add_axes((left, 0.14, 0.47, 0.67)) for left in (0.02, 0.51))
        _draw(before, views[0])
        _draw(after, views[1] if len(views) > 1 else View("After", [], 0, "No pose was found."))
        _caption(figure, record, stray_note(source, target))
        with atomic_path(Path(path)) as temporary:
            figure.savefig(temporary, format=Path(path).suffix[1:].lower())


def _draw(axes: "Axes", view: View) -> None:
    axes.set_axis_off()
    axes.set_title(view.title, fontsize=13)
    note_height = -0.03 if view.layers else 0.5
    axes.text(0.5, note_height, view.note, transform=axes.transAxes, ha="center", color=FAINT_INK, size=9)
    if not view.layers:
        return
    sin, cos = np.sin(view.elevation), np.cos(view.elevation)
    to_screen = np.array([[1, 0, 0], [0, sin, cos], [0, -cos, sin]])  # right, up and towards the eye
    clouds = [move_with_blas(layer.preview.points, layer.matrix) @ to_screen.T for layer in view.layers]
    colours = np.vstack([_shaded(layer.colour, c) for layer, c in zip(view.layers, clouds, strict=True)])
    points = np.vstack(clouds)
    far_first = np.argsort(points[:, 2])  # over both scans together, so that neither paints the other out
    x, y = points[far_first, :2].T
    size = np.clip(70_000 / len(points), 1.5, 16)
    axes.scatter(x, y, s=size, c=colours[far_first], linewidths=0, rasterized=True)

    low, high = np.quantile(points[:, :2], [0.002, 0.998], axis=0)
    box = np.array(axes.get_window_extent().size)
    half = box * (0.54 * np.max((high - low) / box) or 1.0)
    xlim, ylim = np.transpose([(low + high) / 2 - half, (low + high) / 2 + half])
    axes.set(xlim=xlim, ylim=ylim)


def _shaded(colour: str, points: np.ndarray) -> np.ndarray:
    """Light each point by its surface's slope; in flat colour a cloud is only a silhouette."""
    from matplotlib.colors import to_rgb

    tree = KdTree(points)
    patches = tree.points[tree.neighbours(points, min(12, len(tree.points)))[0]]
    patches -= patches.mean(axis=1, keepdims=True)
    normals = np.linalg.eigh(patches.transpose(0, 2, 1) @ patches)[1][:, :, 0]
    light = np.abs(normals @ LIGHT)[:, None]
    return np.clip(np.array(to_rgb(colour)) * (0.55 + 0.45 * light) + 0.22 * light**3, 0, 1)


def _caption(figure: "Figure", record: Record, note: str) -> None:
    text = describe(record)
    status = text["status"]
    figure.text(0.02, 0.94, status, color=STATUS_COLOURS[status], size=15, weight="bold")
    if record["transform"] is not None:
        figures = "confidence {confidence}     {fitness} of the source within ε = {epsilon}     RMSE {rmse}"
        figures += "" if text["scale"] == "1" else "     scale {scale}"
        figure.text(0.98, 0.94, figures.format_map(text), ha="right", size=11)
    if status != "aligned":
        reason = textwrap.fill(printable(record["reason"]), 160, max_lines=2)
        figure.text(0.02, 0.92, reason, va="top", color=FAINT_INK, size=9)
    for role, colour, height in (("source", SOURCE_COLOUR, 0.065), ("target", TARGET_COLOUR, 0.025)):
        name = text[role] if len(text[role]) <= NAME_LENGTH else "…" + text[role][1 - NAME_LENGTH :]
        figure.text(0.02, height, f"● {role}", color=colour, size=10, weight="bold")
        figure.text(0.085, height, name, size=10)
    figure.text(0.98, 0.025, note, ha="right", color=FAINT_INK, size=9)
