"""A component from above, for templates/site_plan.html: its points, stations, links and control."""

import base64
import io
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sdrsac_cli.errors import SdrsacError
from sdrsac_cli.geometry.points import enclosing_ball, move_with_blas
from sdrsac_cli.io.clouds import read_pose
from sdrsac_cli.report.views import Layer

WIDTH, MOST_HEIGHT, LEAST_HEIGHT = 1000, 760, 360  # pixels
FARTHEST_SCANNER = 10  # in radii of its scan


def find_stations(scans: Mapping[int, tuple[str, Layer]]) -> tuple[dict[int, np.ndarray], set[int]]:
    """Where each scanner stood in the model; and those for which the scan's centre has to stand in.

    A file's origin is no station if it is far from the points, or if all files share it.
    """
    origins, centres, stand_ins = {}, {}, set()
    for number, (path, layer) in scans.items():
        centres[number], radius = enclosing_ball(move_with_blas(layer.preview.core, layer.matrix))
        origins[number] = np.full(3, np.inf)
        with suppress(SdrsacError):
            origins[number] = (layer.matrix @ read_pose(path))[:3, 3]
        if np.linalg.norm(origins[number] - centres[number]) > FARTHEST_SCANNER * radius:
            stand_ins.add(number)
    spreads = [enclosing_ball(np.array(list(each.values())))[1] for each in (origins, centres)]
    if spreads[0] < spreads[1] / 10:
        stand_ins = set(scans)
    return {number: (centres if number in stand_ins else origins)[number] for number in scans}, stand_ins


def site_plan(
    layers: Mapping[int, Layer],
    stations: Mapping[int, np.ndarray],
    links: Sequence[tuple[str, int, int]],
    marks: Sequence[tuple[str, str, Sequence[float]]],
    up: str | None,
) -> dict[str, Any]:
    """A link is its class and two scans' numbers. A mark is its class, its label and its position."""
    from matplotlib.image import imsave
    from matplotlib.ticker import MaxNLocator

    points = np.vstack([move_with_blas(layer.preview.points, layer.matrix) for layer in layers.values()])
    bulk = np.quantile(points[:: len(points) // 50_000 + 1], [0.01, 0.99], axis=0)
    across = np.ptp(bulk, axis=0) * [1, 1, 0.5]  # z is up, unless the model is far flatter another way
    vertical = "xyz".index(up) if up else int(across.argmin())
    axes = [(vertical + 1) % 3, (vertical + 2) % 3]
    shown = np.vstack([bulk, *stations.values(), *(mark[2] for mark in marks)])[:, axes]
    extent = 1.12 * np.ptp(shown, axis=0)
    step = max(extent / [WIDTH, MOST_HEIGHT]) or 1.0
    size = np.array([WIDTH, max(round(extent[1] / step), LEAST_HEIGHT)])
    low = (shown.min(axis=0) + shown.max(axis=0) - size * step) / 2

    def pixel(position: Any) -> list[float]:
        x, y = (np.asarray(position)[axes] - low) / step
        return [round(float(x), 1), round(float(size[1] - y), 1)]

    # Walls and trunks are where points pile up.
    counts = np.histogramdd((points[:, axes] - low) / step, size, [(0, end) for end in size])[0].T[::-1]
    ink = np.log1p(counts) / np.log1p(max(np.quantile(counts[counts > 0], 0.98), 3))
    imsave(picture := io.BytesIO(), 1 - 0.55 * ink.clip(0, 1), cmap="gray", vmin=0, vmax=1, format="png")
    spacing = np.diff(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, WIDTH * step))[0]
    ticks = [
        np.arange(np.ceil(a / spacing + 0.25), b / spacing - 0.25) * spacing
        for a, b in zip(low, low + size * step, strict=True)
    ]
    return {
        "size": size.tolist(),
        "picture": base64.b64encode(picture.getvalue()).decode(),
        "axes": ["xyz"[axis] for axis in axes],
        "ticks": [
            [(round((value - start) / step, 1), f"{value + 0:.12g}") for value in values]
            for values, start in zip(ticks, low, strict=True)
        ],
        "stations": [(number, layers[number].colour, *pixel(at)) for number, at in stations.items()],
        "links": [(kind, *pixel(stations[a]), *pixel(stations[b])) for kind, a, b in links],
        "marks": [(kind, label, *pixel(at)) for kind, label, at in marks],
    }
