"""Ways to make a pair of real scans hinge on detail. Each returns a source and a target in one frame."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harness.clouds import Array, diagonal, inliers, subsample

TOUCHING = 0.01  # of the diagonal


class Views(NamedTuple):
    source: Array
    target: Array
    looking_from: Array  # for each, the z axis of its file: where a turntable's scanner is. Its y is up.
    rng: np.random.Generator

    @property
    def size(self) -> float:
        return diagonal(self.target)


def round_base(views: Views) -> list[Array]:
    """The figure stands on a drum, which has more of each scan's points than the figure does."""
    whole, rng = np.vstack([views.source, views.target]), views.rng
    centre = np.array([whole[:, 0].mean(), whole[:, 1].min(), whole[:, 2].mean()])
    radius, height = 0.36 * views.size, 0.3 * views.size
    scans = []
    for points, direction in zip(views[:2], views.looking_from, strict=True):
        count = 2 * len(points)
        turns, depths = rng.uniform((0, -0.6), (2 * np.pi, 1), (count, 2)).T  # below 0: on the lid
        outward = np.column_stack([np.cos(turns), np.zeros(count), np.sin(turns)])
        drum = outward * radius * np.sqrt(1 + np.minimum(depths, 0) / 0.6)[:, None]
        drum[:, 1] = -height * np.maximum(depths, 0)
        drum = drum[(outward @ direction > 0.15) | (depths < 0) & (drum @ direction > -0.2 * radius)]
        scans.append(np.vstack([points, centre + drum + rng.normal(0, 3e-4 * views.size, drum.shape)]))
    return scans


def slim(views: Views) -> list[Array]:
    """The figure is drawn out to three times its height, and has noise of 1 % of its size."""
    scans = [subsample(points, 15_000, views.rng) * [0.6, 1.8, 0.6] for points in views[:2]]
    return [points + views.rng.normal(0, 0.01 * diagonal(scans[1]), points.shape) for points in scans]


def changed(views: Views) -> list[Array]:
    """A third of what both scans saw has moved by 1.5 % of the size, as one block."""
    across, shift = views.rng.normal(size=(2, 3))
    shared = views.source[inliers(views.source, views.target, np.eye(4), TOUCHING * views.size)]
    has_moved = views.source @ across > np.quantile(shared @ across, 2 / 3)
    return [
        views.source + np.outer(has_moved, shift) * 0.015 * views.size / np.linalg.norm(shift),
        views.target,
    ]


def resized(views: Views) -> list[Array]:
    """The source is 3 to 6 % too large or too small, so no pose is right."""
    centre, factor = views.source.mean(axis=0), 1 + views.rng.choice([-1, 1]) * views.rng.uniform(0.03, 0.06)
    return [centre + factor * (views.source - centre), views.target]


GROUPS: dict[str, Callable[[Views], list[Array]]] = {
    make.__name__: make for make in (round_base, slim, changed, resized)
}
