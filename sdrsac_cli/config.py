"""The settings model: the only place where a default lives. None means derived from the data."""

import difflib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from sdrsac_cli.errors import ConfigError, InputError

ALIASES = {"ε": "epsilon", "γ": "gamma", "N_sample": "n_sample"}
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
    p_s: float = Field(default=0.99, gt=0, lt=1)
    min_iter: int = Field(default=1, ge=1)
    max_iter: int = Field(default=40, ge=1)
    inner_iters: int = Field(default=2, ge=1)
    effort: int = Field(default=1, ge=1, le=10)
    sampler: Literal["guided", "uniform"] = "guided"
    score: Literal["constraint", "consensus"] = "constraint"
    solver: str = "cvxopt"
    refine: Literal["auto", "plane", "point", "trimmed", "irls", "none"] = "auto"
    seed: int = Field(default=0, ge=0)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_booleans(cls, value: Any) -> Any:
        if isinstance(value, bool):  # YAML reads `yes` as True, which would pass for 1
            raise ValueError("Input should not be true or false")
        return value

    @model_validator(mode="after")
    def _check_together(self) -> "Settings":
        if self.m > self.n_sample:
            raise ValueError(f"m ({self.m}) must not exceed n_sample ({self.n_sample})")
        if self.min_iter > self.max_iter:
            raise ValueError(f"min_iter ({self.min_iter}) must not exceed max_iter ({self.max_iter})")
        return self


def load_settings(config: str | os.PathLike[str] | Mapping[str, Any] | None = None, **flags: Any) -> Settings:
    """Defaults, then `config` (a YAML file, a preset's name or a mapping), then the flags that are set."""
    origin = ""
    stored: Mapping[str, Any] = {}
    if isinstance(config, Mapping):
        stored = config
    elif config is not None:
        origin = f"{config}: "
        stored = _read_config(config)
    given = _canonical_keys({key: value for key, value in flags.items() if value is not None}, "")
    values = _canonical_keys(stored, origin) | given
    try:
        settings = Settings(**values)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ")
        if not fault["loc"]:
            raise ConfigError(origin + cause) from None
        key = str(fault["loc"][0])
        cause = f"{key} {cause.removeprefix('Input ')}, but is {fault['input']!r:.60}"
        raise ConfigError(cause if key in given else origin + cause) from None
    if settings.solver != Settings().solver:  # looking one up imports PICOS, which a batch's parent can skip
        from sdrsac_cli.registration.sdrsac.solvers import make_solver

        make_solver(settings.solver)
    return settings


def presets() -> dict[str, Path]:
    """The shipped presets by name: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    folder = package / "presets" if (package / "presets").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def _read_config(config: str | os.PathLike[str]) -> Mapping[str, Any]:
    from sdrsac_cli.io.sidecars.yaml_file import read_mapping

    path = Path(config)
    if not path.is_file() and str(config) in presets():
        path = presets()[str(config)]
    elif not os.path.exists(path):
        raise ConfigError(f"{config}: no such file or preset (the presets are {', '.join(presets())})")
    try:
        values = read_mapping(path)
    except InputError as error:
        raise ConfigError(str(error)) from None
    is_record = "schema" in values and isinstance(values.get("config"), dict)
    return values["config"] if is_record else values


def _canonical_keys(values: Mapping[str, Any], origin: str) -> dict[str, Any]:
    canonical: dict[str, Any] = {}
    for key, value in values.items():
        name = ALIASES.get(key, key)
        if name not in Settings.model_fields:
            nearest = difflib.get_close_matches(str(key).lower(), Settings.model_fields, n=1, cutoff=0)
            raise ConfigError(f"{origin}unknown setting {key!r:.60}; did you mean '{nearest[0]}'?")
        if name in canonical:
            raise ConfigError(f"{origin}{name} is given twice, under two of its names")
        canonical[name] = value
    return canonical
