"""Relief and appearance: whether the same small patterns lie at the same places. Bare planes have none."""

import math

import numpy as np

from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.texture import INTENSITY, RELIEF
from sdrsac_cli.registration.scan.top_view import TopView

QUERIES, MOST_PAIRS = 2500, 500
TOUCHING = 0.4  # voxels
IMAGE_CELLS = 3000
CHANNELS = ("tops", "ground", "layers", "shade")


def on_surfaces(pair: ScanPair, pose: np.ndarray) -> dict[str, float]:
    view = pair.view(pose)
    way = view.ways[0]
    (moving, fixed), along = view.textures[:: -1 if way.is_backward else 1], way.oriented(pose)
    cells = moving.queries[:QUERIES]
    found = fixed.tree.nearest(move(moving.tree.points[cells], along), TOUCHING * way.voxel)[0]
    rows = np.flatnonzero(found >= 0)[:MOST_PAIRS]
    if len(rows) < 10:
        return {}
    own, other = moving.contrast(cells[rows]), fixed.contrast(found[rows])
    reliefs = own[:, RELIEF] @ along[:3, :3].T, other[:, RELIEF]
    correlations = {"relief": correlation(*reliefs, least=1e-3 * way.voxel)}
    if moving.has_intensity and fixed.has_intensity:
        correlations["shade"] = correlation(own[:, INTENSITY, None], other[:, INTENSITY, None], least=0.5)
    return correlations | {
        f"{name}_sigmas": value * math.sqrt(len(rows)) for name, value in correlations.items()
    }


def from_above(plan: TopView, pose: np.ndarray) -> dict[str, float]:
    """The same for the images of levelled scans."""
    found: dict[str, float] = {}
    along = plan.from_files(pose)
    for name, layer in zip(("coarse", "fine"), (plan.layers[-2:][0], plan.layers[-1]), strict=True):
        cells = layer.cells[:IMAGE_CELLS].astype(float)
        other = layer.large.contrast_at(move(cells[:, :3] * [1, 1, 0], along)).T
        is_shared = other.any(axis=1)
        own, other = cells[is_shared, 2:], other[is_shared]
        each = _by_channel(own, other)
        count = is_shared.mean() * len(layer.cells)
        found |= {
            f"{name}_image": each.max(),
            f"{name}_image_sigmas": math.sqrt(np.mean(each.clip(0) ** 2) * count),
        }
    found |= {f"image_{channel}": value for channel, value in zip(CHANNELS, each, strict=False)}
    # Where a part has moved, or the scale is off, some quarter of the overlap agrees far less than the rest.
    places = cells[is_shared, :2]
    quarter = (places > np.median(places, axis=0)) @ [1, 2] if len(places) else np.empty(0)
    quarters = [_by_channel(own[quarter == k], other[quarter == k])[each.argmax()] for k in range(4)]
    found |= {f"quarter_{k}": value for k, value in enumerate(quarters)}
    found |= {
        "worst_quarter": min(quarters),
        "best_quarter": max(quarters),
        "image_overlap": is_shared.mean(),
        "tilt": math.hypot(*along[:2, 2]) * plan.radius,  # in cells at the rim; it smears the images
    }
    return {name: float(value) for name, value in found.items()}


def _by_channel(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first * second).sum(axis=0) / np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0) + 1e-12)


def correlation(first: np.ndarray, second: np.ndarray, least: float) -> float:
    """Of rows that are squashed, so that no few decide. What is under the `least` is next to nothing."""

    def squashed(rows: np.ndarray) -> np.ndarray:
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        return rows / (lengths + 2 * np.median(lengths) + least)

    first, second = squashed(first), squashed(second)
    return float(
        np.sum(first * second) / math.sqrt(np.sum(first**2) * np.sum(second**2) + 1e-4 * len(first) ** 2)
    )
