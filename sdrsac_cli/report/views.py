"""Where scans go in a picture.

A view's coordinates are x to the right, y away from the eye and z up, with the subject about the origin and
of radius 1. All that needs float64 is settled here, so a float32 renderer can draw georeferenced scans.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdrsac_cli.geometry.points import enclosing_ball, move_with_blas
from sdrsac_cli.record import Record
from sdrsac_cli.report.preview import Preview
from sdrsac_cli.report.viewpoint import Viewpoint, choose_viewpoint

SOURCE_COLOUR = "#e8790c"  # orange and blue stay apart for colour-blind readers
TARGET_COLOUR = "#1f6fc4"
DOUBT = "This is the best pose found; it may be wrong."
FAR_APART = 2  # in sums of the two scans' radii
FAR_LARGER = 5  # times


@dataclass(frozen=True)
class Layer:
    name: str
    colour: str
    preview: Preview
    matrix: np.ndarray  # 4×4, from the file's coordinates


@dataclass(frozen=True)
class View:
    title: str
    layers: list[Layer]
    elevation: float  # of the eye above the horizon, in radians
    note: str = ""
    to_common: np.ndarray | None = None  # 4×4, back to the frame that the layers share, in the files' unit


def pair_views(
    record: Record, source: Preview, target: Preview, others: Mapping[str, np.ndarray] | None = None
) -> list[View]:
    """Before, then `others` (more poses of the source, by title), and after if there is a transform."""
    viewpoint = choose_viewpoint(target)

    def view(title: str, source_pose: np.ndarray, note: str) -> View:
        return framed_view(title, _pair_layers(source, target, [source_pose]), viewpoint, note)

    views = [view("Before", *_starting_pose(source, target, viewpoint.axes[0], record["scale"]))]
    views += [view(title, pose, "") for title, pose in (others or {}).items()]
    if record["transform"] is not None:
        note = "" if record["status"] == "aligned" else DOUBT
        views.append(view("After", np.array(record["transform"]), note))
    return views


def candidate_views(poses: Sequence[np.ndarray], source: Preview, target: Preview) -> list[View]:
    """A view of each pose, all in one frame, so that only the source moves from one to the next."""
    together = framed_view("After", _pair_layers(source, target, poses), choose_viewpoint(target))
    *sources, fixed = together.layers
    return [replace(together, layers=[moved, fixed]) for moved in sources]


def _pair_layers(source: Preview, target: Preview, poses: Sequence[np.ndarray]) -> list[Layer]:
    sources = [Layer("source", SOURCE_COLOUR, source, pose) for pose in poses]
    return [*sources, Layer("target", TARGET_COLOUR, target, np.eye(4))]


def framed_view(title: str, layers: Sequence[Layer], viewpoint: Viewpoint, note: str = "") -> View:
    """Take layers whose matrices lead to one common frame on into a view's coordinates."""
    cores = np.vstack([move_with_blas(layer.preview.core, layer.matrix) for layer in layers])
    centre, radius = enclosing_ball(cores @ viewpoint.axes.T)
    to_view = np.eye(4)
    to_view[:3] = np.column_stack([viewpoint.axes, -centre]) / (radius or 1.0)
    framed = [replace(layer, matrix=to_view @ layer.matrix) for layer in layers]
    return View(title, framed, viewpoint.elevation, note, np.linalg.inv(to_view))


def _starting_pose(
    source: Preview, target: Preview, right: np.ndarray, scale: float
) -> tuple[np.ndarray, str]:
    """The source where it lies and as large as it is, unless that would shrink a scan to a dot."""
    scale = 1.0 if 1 / FAR_LARGER < scale < FAR_LARGER else scale
    note = "" if scale == 1 else f"The source is drawn {scale:.4g} times its size."
    source_centre, source_radius = enclosing_ball(scale * source.core)
    target_centre, target_radius = enclosing_ball(target.core)
    distance, reach = np.linalg.norm(source_centre - target_centre), source_radius + target_radius
    pose = np.diag([scale, scale, scale, 1.0])
    if distance <= FAR_APART * reach:
        return pose, note
    pose[:3, 3] = target_centre - reach * right - source_centre
    return pose, f"The source starts {distance:.3g} away, so it is drawn beside the target. {note}".strip()
