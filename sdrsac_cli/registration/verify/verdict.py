"""What verification returns."""

from typing import Literal, NamedTuple

from sdrsac_cli.record import Cause


class Verdict(NamedTuple):
    status: Literal["aligned", "ambiguous", "failed"]
    cause: Cause
    confidence: float
    finding: str  # in whole sentences, which name no flag: sdrsac_cli/advice.py adds what to do
    remedy: str = ""  # the key of that advice, where the cause alone does not tell it
    residual: float | None = None  # RMS, in the files' unit, where the clouds agree
