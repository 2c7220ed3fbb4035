"""From presets, files and flags to settings, with errors that name the key."""

import difflib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sdrsac_cli.config import Settings
from sdrsac_cli.errors import ConfigError, InputError

ALIASES = {"ε": "epsilon", "γ": "gamma", "N_sample": "n_sample"}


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
