"""Sliding and turning one height image over another to where they agree best (after Lucas and Kanade)."""

import math

import numpy as np

from sdrsac_cli.registration.scan.top_view import Layer
from sdrsac_cli.registration.upright import in_plan, planar_poses
from sdrsac_cli.runtime.jit import kernel
from sdrsac_cli.runtime.threads import ALONE, ThreadPool

OVERSHOOT = 1.5  # what the images do not share shortens each step


def align_images(
    layer: Layer, poses: np.ndarray, steps: int, cells: int, thread_pool: ThreadPool = ALONE
) -> tuple[np.ndarray, np.ndarray]:
    """The best pose within `steps` of each, judged on up to that many `cells`, and its score.

    A channel's score is its correlation times the root of the overlap, which grows with the odds against
    chance. The whole is their RMS, so that a channel which only one scan could see costs little.
    """
    parts = thread_pool.split(lambda some: _aligned(layer, poses[some], steps, cells), len(poses), smallest=8)
    return np.concatenate([each[0] for each in parts]), np.concatenate([each[1] for each in parts])


def _aligned(layer: Layer, poses: np.ndarray, steps: int, cells: int) -> tuple[np.ndarray, np.ndarray]:
    image, used = layer.large, layer.cells[:cells]
    states = in_plan(poses)
    best, scores = states.copy(), np.full(len(poses), -np.inf)
    for _ in range(steps + 1):
        sums, systems = np.zeros((len(poses), len(image.contrast), 4)), np.zeros((len(poses), 3, 4))
        _compare(used, image.contrast, image.origin[0], image.origin[1], image.cell, states, sums, systems)
        shared, own, other, overlap = sums.T
        squares = np.maximum(shared, 0) ** 2 / (own * other + 1e-12) * overlap[0]
        reached = np.sqrt(squares.mean(axis=0) * len(layer.cells) / max(len(used), 1))
        better = reached > scores
        best[better], scores[better] = states[better], reached[better]
        damped = systems[:, :, :3] * (1 + 1e-2 * np.eye(3)) + 1e-3 * np.eye(3)
        states += OVERSHOOT * np.linalg.solve(damped, systems[:, :, 3:])[..., 0]
    return planar_poses(best), scores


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
        cosine, sine = math.cos(states[n, 0]), math.sin(states[n, 0])
        for k in range(len(cells)):
            x, y = cosine * cells[k, 0] - sine * cells[k, 1], sine * cells[k, 0] + cosine * cells[k, 1]
            u, v = (x + states[n, 1] - x0) / cell, (y + states[n, 2] - y0) / cell
            if not (0 <= u < image.shape[1] - 1 and 0 <= v < image.shape[2] - 1):
                continue
            i, j = int(u), int(v)
            if image[0, i, j] == 0 and image[0, i + 1, j + 1] == 0:
                continue
            sums[n, 0, 3] += 1
            xx = xy = yy = pull_x = pull_y = 0.0
            for c in range(len(image)):
                near_rise = image[c, i, j + 1] - image[c, i, j]
                far_rise = image[c, i + 1, j + 1] - image[c, i + 1, j]
                near, far = image[c, i, j] + (v - j) * near_rise, image[c, i + 1, j] + (v - j) * far_rise
                a, b = cells[k, 2 + c], near + (u - i) * (far - near)
                dx, dy = (far - near) / cell, (near_rise + (u - i) * (far_rise - near_rise)) / cell
                sums[n, c, 0] += a * b
                sums[n, c, 1] += a * a
                sums[n, c, 2] += b * b
                xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
                pull_x, pull_y = pull_x + (a - b) * dx, pull_y + (a - b) * dy
            along_x, along_y = (-y, 1.0, 0.0), (x, 0.0, 1.0)
            for p in range(3):
                px, py = xx * along_x[p] + xy * along_y[p], xy * along_x[p] + yy * along_y[p]
                systems[n, p, 3] += pull_x * along_x[p] + pull_y * along_y[p]
                for q in range(3):
                    systems[n, p, q] += px * along_x[q] + py * along_y[q]
