"""From presets, files and flags to settings, with errors that name the key."""

import difflib
import math
import numbers
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sdrsac_cli.config import Settings
from sdrsac_cli.errors import ConfigError, InputError
from sdrsac_cli.io.sidecars.inputs import LIMITS, Earlier, had_start, read_inputs

ALIASES = {"ε": "epsilon", "γ": "gamma", "N_sample": "n_sample"}


Config = str | os.PathLike[str] | Mapping[str, Any]


def load_settings(config: Config | Sequence[Config] | None = None, **flags: Any) -> Settings:
    return load_config(config, **flags)[0]


def load_config(config: Config | Sequence[Config] | None = None, **flags: Any) -> tuple[Settings, Earlier]:
    """Defaults, then each `config` (a file, a preset's name or a mapping), then the flags that are set."""
    layers = [] if config is None else config if isinstance(config, list | tuple) else [config]
    values: dict[str, Any] = {}
    origins: dict[str, int] = {}  # the last layer that has each key
    names, earlier, record_layer = [], Earlier(), -1
    for number, layer in enumerate([*layers, {key: v for key, v in flags.items() if v is not None}]):
        names.append("" if isinstance(layer, Mapping) else f"{layer}: ")
        try:
            stored = layer if isinstance(layer, Mapping) else _read_config(layer)
            if "schema" in stored and isinstance(stored.get("config"), dict):
                name = names[-1][:-2] or "the record"
                inputs = read_inputs(stored, name)
                earlier, record_layer = Earlier(name, inputs, had_start(stored, inputs)), number
                stored = stored["config"]
        except InputError as error:
            raise ConfigError(str(error)) from None
        values |= (own := _canonical_keys(stored, names[-1]))
        origins |= dict.fromkeys(own, number)
    if not any(values.get(key) and origins[key] == record_layer for key in LIMITS):
        earlier = earlier._replace(needs_start=False)
    try:
        settings = Settings(**values)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ")
        if not fault["loc"]:
            raise ConfigError("".join(names) + cause) from None
        key = str(fault["loc"][0])
        cause = f"{key} {cause.removeprefix('Input ')}, but is {fault['input']!r:.60}"
        raise ConfigError(names[origins[key]] + cause) from None
    if settings.solver != Settings().solver:  # looking one up imports PICOS, which a batch's parent can skip
        from sdrsac_cli.registration.sdrsac.solvers import make_solver

        make_solver(settings.solver)
    return settings, earlier


def check_tolerance(tolerance: Any) -> float | None:
    """It is no setting, since it changes no pose."""
    if tolerance is None:
        return None
    if (
        isinstance(tolerance, bool)
        or not isinstance(tolerance, numbers.Real)
        or not 0 < float(tolerance) < math.inf
    ):
        raise ConfigError(f"tolerance should be a length greater than 0, but is {tolerance!r:.60}")
    return float(tolerance)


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
    return read_mapping(path)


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
