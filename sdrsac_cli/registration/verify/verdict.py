"""What verification returns."""

from typing import Literal, NamedTuple

import numpy as np

from sdrsac_cli.record import Cause


class Verdict(NamedTuple):
    status: Literal["aligned", "ambiguous", "failed"]
    cause: Cause
    confidence: float
    finding: str  # in whole sentences, which name no flag: sdrsac_cli/advice.py adds what to do
    remedy: str = ""  # the key of that advice, where the cause alone does not tell it
    residual: float | None = None  # RMS, in the files' unit, where the clouds agree
    pairs: np.ndarray | None = None  # K×6, if single points fix the pose: each as moved, then its partner


NO_FIT = Verdict("failed", "no_fit", 0.0, "No pose fits convincingly.")
_RIVAL = "A different pose, turned {:.0f}° and {:.3g} away, fits"


def tied_with(rival: tuple[float, float], confidence: float) -> Verdict:
    """`rival` is how far the other pose is turned, in degrees, and how far away it puts the scan."""
    return Verdict("ambiguous", "rival", confidence, f"{_RIVAL.format(*rival)} about as well.")


def beaten_by(rival: tuple[float, float], confidence: float) -> Verdict:
    return Verdict("failed", "rival", confidence, f"{_RIVAL.format(*rival)} better.", "beaten")
