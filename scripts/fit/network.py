"""A small neural network: smoother than the trees, and wrong in other places."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sdrsac_cli.registration.judge.learners import network_inputs, padded

Slope = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # at the logits of some rows, in groups

MEMBERS, HIDDEN, EPOCHS, BATCH = 6, 64, 12, 64
RATE, DROPPED = 4e-3, 0.05
SIGNED_DECAY, FREE_DECAY = 0.1, 0.015
FEWEST_STEPS = 1000  # a small set needs more passes
KNOTS = 13


def fit_network(
    table: np.ndarray, names: list[str], sizes: np.ndarray, slope: Slope, signs: dict[str, int], size: float
) -> dict[str, Any]:
    """The rows of `table` come in groups of those `sizes`. The members are stored side by side, as one.

    Every other member obeys the `signs`: those do better on new real sites, and the rest on odd shapes.
    """
    knots = [_knots(column[~np.isnan(column)]) for column in table.T]
    flagged = np.unique([np.isnan(column).tobytes() for column in table.T], return_index=True)[1].tolist()
    parts = np.array_split(table, len(table) // 2000 + 1)
    inputs = np.vstack([network_inputs(part, padded(knots), flagged).astype(np.float32) for part in parts])
    senses = np.r_[[signs.get(name, 0) for name in names], np.zeros(len(flagged))]
    # Few pairs have matches or colour, and the usual decay would wear away all that they teach.
    commonness = np.r_[np.mean(~np.isnan(table), axis=0), np.ones(len(flagged))].astype(np.float32)
    members = 2 * max(round(size * MEMBERS / 2), 1)
    first, offsets, second, direct, offset = zip(
        *(_member(inputs, sizes, slope, senses * (seed % 2), commonness, seed) for seed in range(members)),
        strict=True,
    )
    weights = {
        "first": np.hstack(first),
        "offsets": np.hstack(offsets),
        "second": np.hstack(second) / members,
        "direct": np.mean(direct, axis=0),
        "offset": np.mean(offset),
    }
    rounded = {name: np.round(np.asarray(each, dtype=float), 3).tolist() for name, each in weights.items()}
    return {"names": names, "knots": knots, "flagged": flagged} | rounded


def _knots(values: np.ndarray) -> list[float]:
    """Of the distinct values, or a column that is mostly 0 would have no knots among the rest."""
    quantiles = np.quantile(np.unique(values), np.linspace(0.002, 0.998, KNOTS)) if len(values) else [0.0]
    return sorted({float(f"{each:.4g}") for each in quantiles})


def _member(
    inputs: np.ndarray, sizes: np.ndarray, slope: Slope, senses: np.ndarray, commonness: np.ndarray, seed: int
) -> list[np.ndarray]:
    """By Adam. A group's rows lose the same inputs, so that they can still be compared."""
    rng, width, starts = np.random.default_rng(seed), inputs.shape[1], np.cumsum(sizes) - sizes
    initial = (
        rng.normal(0, 0.06, (width, HIDDEN)),
        np.zeros(HIDDEN),
        rng.normal(0, 0.1, HIDDEN),
        np.zeros(width),
        -np.ones(1),
    )
    weights = [each.astype(np.float32) for each in initial]
    first, offsets, second, direct, offset = weights
    usual = SIGNED_DECAY if senses.any() else FREE_DECAY
    means, squares = ([np.zeros_like(each) for each in weights] for _ in range(2))
    batches = [
        batch
        for _ in range(max(EPOCHS, FEWEST_STEPS * BATCH // len(sizes)))
        for batch in np.array_split(rng.permutation(len(sizes)), len(sizes) // BATCH + 1)
    ]
    for step, batch in enumerate(batches, 1):
        groups = np.repeat(np.arange(len(batch)), sizes[batch])
        rows = np.arange(len(groups)) + (starts[batch] - np.cumsum(sizes[batch]) + sizes[batch])[groups]
        kept = (rng.random((len(batch), width), dtype=np.float32) > DROPPED) / np.float32(1 - DROPPED)
        shown = inputs[rows] * kept[groups]
        hidden = np.maximum(shown @ first + offsets, 0)
        at_logits = (slope(hidden @ second + shown @ direct + offset, rows, groups) / BATCH).astype(
            np.float32
        )
        at_hidden = (hidden > 0) * at_logits[:, None] * second
        slopes = (
            shown.T @ at_hidden,
            at_hidden.sum(axis=0),
            at_logits @ hidden,
            at_logits @ shown,
            at_logits.sum(),
        )
        rate = RATE * min(1, 2 * (1 - step / (len(batches) + 1)))
        for weight, mean, square, each, decay in zip(
            weights,
            means,
            squares,
            slopes,
            (usual * commonness[:, None], 0, usual, 0, 0),
            strict=True,
        ):
            mean += 0.1 * (each - mean)
            square += 0.01 * (each * each - square)
            weight -= rate * (mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-6) + decay * weight)
        if senses.any():
            units = np.sign(initial[2])
            for weight, sense in ((second, units), (first, senses[:, None] * units), (direct, senses)):
                weight[weight * sense < 0] = 0
    return weights
