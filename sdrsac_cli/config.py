"""The settings model: the only place where a default lives. None means derived from the data."""

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

MAX_N_SAMPLE = 64  # a sample's graph has up to n_sample ** 4 / 2 edges

Length = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Settings(BaseModel):
    """Everything that can change a result. configs/default.yaml explains each key."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    epsilon: Length | None = None
    gamma: Length | None = None
    voxel: Length | None = None
    n_sample: int = Field(default=16, ge=3, le=MAX_N_SAMPLE)
    m: int = Field(default=4, ge=3)
    p_s: float = Field(default=0.95, gt=0, lt=1)
    min_iter: int = Field(default=1, ge=1)
    max_iter: int = Field(default=40, ge=1)
    inner_iters: int = Field(default=2, ge=1)
    effort: int = Field(default=1, ge=1, le=10)
    sampler: Literal["guided", "uniform"] = "guided"
    score: Literal["constraint", "consensus"] = "constraint"
    solver: str = "cvxopt"
    refine: Literal["auto", "plane", "point", "trimmed", "irls", "none"] = "auto"
    seed: int = Field(default=0, ge=0)
    up: Literal["x", "y", "z"] | None = None
    scale: StrictBool = False  # strict, or `scale: 1` would pass for a switch
    within: Length | None = None
    within_deg: Annotated[float, Field(gt=0, le=180)] | None = None
    appearance: StrictBool = True
    min_confidence: float = Field(default=0.9, gt=0, le=1)
    motion: Literal["rigid", "level", "shift"] = "rigid"

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans(cls, value: Any, info: ValidationInfo) -> Any:
        # YAML reads `yes` as True, which would pass for 1.
        if isinstance(value, bool) and info.field_name not in ("scale", "appearance"):
            raise ValueError("Input should not be true or false")
        return value

    @field_validator("sampler", "score", "solver", "refine", "up", "motion", mode="before")
    @classmethod
    def _ignore_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_together(self) -> "Settings":
        if self.m > self.n_sample:
            raise ValueError(f"m ({self.m}) must not exceed n_sample ({self.n_sample})")
        if self.min_iter > self.max_iter:
            raise ValueError(f"min_iter ({self.min_iter}) must not exceed max_iter ({self.max_iter})")
        return self
