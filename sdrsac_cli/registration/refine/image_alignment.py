"""Sliding and turning one height image over another to where they agree best (after Lucas and Kanade)."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.registration.motion import in_plan, planar_poses
from sdrsac_cli.registration.preprocess.plan import Layer
from sdrsac_cli.runtime.jit import kernel

OVERSHOOT = 1.5  # what the images do not share shortens each step


class Likeness(NamedTuple):
    """Of two images, under each of some poses."""

    poses: np.ndarray
    correlation: np.ndarray  # over the cells that both know
    overlap: np.ndarray  # the number of those cells
    scale: np.ndarray  # of the small image
    stiffness: np.ndarray  # 4×4 for each: how fast they part with heading, x, y and scale

    @property
    def score(self) -> np.ndarray:
        """Grows as the number of standard deviations by which the correlation exceeds chance."""
        return self.correlation * np.sqrt(self.overlap)


def align_images(layer: Layer, poses: np.ndarray, steps: int, cells: int, free_scale: bool = False) -> Likeness:
    """Take `steps` from each pose, on up to that many `cells`. With no steps, only measure."""
    image, used = layer.large, layer.cells[:cells]
    states = np.column_stack([in_plan(poses), np.ones(len(poses))])
    free = 4 if free_scale else 3
    for step in range(steps + 1):
        sums, systems = np.zeros((len(poses), 4)), np.zeros((len(poses), 4, 5))
        _compare(used, image.contrast, image.origin[0], image.origin[1], image.cell, states, sums, systems)
        stiffness = systems[:, :, :4] + np.triu(systems[:, :, :4], 1).swapaxes(1, 2)
        if step < steps:
            damped = stiffness * (1 + 1e-2 * np.eye(4)) + 1e-3 * np.eye(4)
            change = np.linalg.solve(damped[:, :free, :free], systems[:, :free, 4:])[..., 0]
            states[:, :free] += OVERSHOOT * change
    shared, own, other, overlap = sums.T
    correlation = shared / np.sqrt(own * other + 1e-12)
    overlap = overlap * len(layer.cells) / max(len(used), 1)
    return Likeness(planar_poses(states), correlation, overlap, states[:, 3], stiffness)


@kernel
def _compare(
    cells: np.ndarray,
    image: np.ndarray,
    x0: float,
    y0: float,
    cell: float,
    states: np.ndarray,
    sums: np.ndarray,
    systems: np.ndarray,
) -> None:
    for n in range(len(states)):
        cosine, sine = states[n, 3] * math.cos(states[n, 0]), states[n, 3] * math.sin(states[n, 0])
        for k in range(len(cells)):
            x, y = cosine * cells[k, 0] - sine * cells[k, 1], sine * cells[k, 0] + cosine * cells[k, 1]
            u, v = (x + states[n, 1] - x0) / cell, (y + states[n, 2] - y0) / cell
            if not (0 <= u < image.shape[1] - 1 and 0 <= v < image.shape[2] - 1):
                continue
            i, j = int(u), int(v)
            shared = own = other = xx = xy = yy = pull_x = pull_y = 0.0
            for c in range(len(image)):
                near_rise = image[c, i, j + 1] - image[c, i, j]
                far_rise = image[c, i + 1, j + 1] - image[c, i + 1, j]
                near, far = image[c, i, j] + (v - j) * near_rise, image[c, i + 1, j] + (v - j) * far_rise
                a, b = cells[k, 2 + c], near + (u - i) * (far - near)
                dx, dy = (far - near) / cell, (near_rise + (u - i) * (far_rise - near_rise)) / cell
                shared, own, other = shared + a * b, own + a * a, other + b * b
                xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
                pull_x, pull_y = pull_x + (a - b) * dx, pull_y + (a - b) * dy
            if other == 0:
                continue
            sums[n, 0] += shared
            sums[n, 1] += own
            sums[n, 2] += other
            sums[n, 3] += 1
            along_x, along_y = (-y, 1.0, 0.0, x), (x, 0.0, 1.0, y)
            for p in range(4):
                px, py = xx * along_x[p] + xy * along_y[p], xy * along_x[p] + yy * along_y[p]
                systems[n, p, 4] += pull_x * along_x[p] + pull_y * along_y[p]
                for q in range(p, 4):
                    systems[n, p, q] += px * along_x[q] + py * along_y[q]
