"""Pictures of results: a still image (plot.py) and self-contained pages (pair.py, batch.py, merge.py)."""

import os
from typing import Literal

from sdrsac_cli.io.safe import check_suffix
from sdrsac_cli.runtime.extras import require

_SUFFIXES = {"plot": (".png", ".jpg", ".jpeg", ".svg", ".pdf"), "report": (".html", ".htm")}
_LIBRARIES = {"plot": ("matplotlib",), "report": ("jinja2", "plotly")}


def check_available(kind: Literal["plot", "report"], path: str | os.PathLike[str] | None = None) -> None:
    """Refuse, before any work, a picture whose extra is missing or whose `path` names an unknown format."""
    check_suffix(f"--{kind}", path, _SUFFIXES[kind])
    for library in _LIBRARIES[kind]:
        require(library, "report", f"--{kind}")
