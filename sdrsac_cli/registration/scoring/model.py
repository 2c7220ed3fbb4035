"""From features to a score. scripts/fit/ writes the weights, and keeps the score's scale as it is."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

import numpy as np

from sdrsac_cli.geometry.transforms import rescale
from sdrsac_cli.registration.preprocess.level import Level
from sdrsac_cli.registration.preprocess.tuning import PREPROCESS
from sdrsac_cli.registration.scoring.features import Features, measure_features

WEIGHTS: dict[str, dict[str, float]] = json.loads(Path(__file__).with_name("weights.json").read_text())


class Prior(Protocol):
    """What is known of the pose besides the surfaces."""

    def bonus(self, poses: np.ndarray) -> np.ndarray: ...


def terms(features: Features) -> dict[str, np.ndarray]:
    """What the weights multiply: logarithms, the last four of shares of the contact."""
    shares = ("near", "far", "rough", "rim")
    return {"firmness": np.log(features.firmness)} | {
        name: np.log(getattr(features, name) / (features.contact + 10) + 0.02) for name in shares
    }


def weigh(weights: dict[str, float], values: Mapping[str, np.ndarray]) -> np.ndarray:
    return np.sum([weights[name] * value for name, value in values.items()], axis=0) + weights["offset"]


def score(level: Level, poses: np.ndarray, prior: Prior | None = None, glance: bool = False) -> np.ndarray:
    """A `glance` estimates it from fewer points."""
    scores = weigh(WEIGHTS["score"], terms(measure_features(level, poses, glance)))
    return scores + prior.bonus(poses) if prior else scores


def close_score(level: Level, poses: np.ndarray, prior: Prior | None = None) -> np.ndarray:
    """The score in the light of the next finer level, which must exist."""
    return weigh(WEIGHTS["close_score"], close_terms(level, poses) | {"score": score(level, poses, prior)})


def close_terms(level: Level, poses: np.ndarray) -> dict[str, np.ndarray]:
    assert level.closer
    return terms(measure_features(level.closer, rescale(poses, 1 / PREPROCESS.closer)))
