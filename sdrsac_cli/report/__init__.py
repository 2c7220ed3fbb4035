"""Pictures of results: a still image (plot.py) and self-contained pages (pair.py, batch.py, merge.py)."""

import os
from pathlib import Path
from typing import Literal

from sdrsac_cli.errors import ConfigError
from sdrsac_cli.extras import require

PLOT_SUFFIXES = (".png", ".jpg", ".jpeg", ".svg", ".pdf")

_LIBRARIES = {"plot": ("matplotlib",), "report": ("jinja2", "plotly")}


def check_available(kind: Literal["plot", "report"], path: str | os.PathLike[str] | None = None) -> None:
    """Refuse, before any work, a picture whose extra is missing or whose `path` names an unknown format."""
    if kind == "plot" and path is not None and Path(path).suffix.lower() not in PLOT_SUFFIXES:
        raise ConfigError(f"{path}: the name of a plot must end in one of {', '.join(PLOT_SUFFIXES)}")
    for library in _LIBRARIES[kind]:
        require(library, "report", f"--{kind}")
