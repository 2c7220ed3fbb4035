"""Whether the images of levelled scans agree: in relief and intensity, and in every quarter."""

import math
from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.hypotheses import Candidate, Findings
from sdrsac_cli.registration.judge.table import Columns, stacked
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.scan.top_view import TopView

IMAGE_CELLS = 3000
CHANNELS = ("tops", "ground", "layers", "intensity")


def measure(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    def row(candidate: Candidate) -> dict[str, float]:
        if not (top := pair.views.top_at(candidate.pose, found.top_views)):
            return {}
        return pair.once(of_pose, top, candidate) | {"cell": top.cell / pair.views.close_voxel()}

    return stacked(pair.thread_pool.map(row, candidates)) if found.top_views else {}


def of_pose(top: TopView, candidate: Candidate) -> dict[str, float]:
    found: dict[str, float] = {}
    along = top.from_files(candidate.pose)
    for name, layer in zip(("coarse", "fine"), (top.layers[-2:][0], top.layers[-1]), strict=True):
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
        "tilt": math.hypot(*along[:2, 2]) * top.radius,  # in cells at the rim; it smears the images
    }
    return {name: float(value) for name, value in found.items()}


def _by_channel(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first * second).sum(axis=0) / np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0) + 1e-12)
