"""The shell of every report: one HTML file that holds its styles, scripts, plotly.js and data."""

import base64
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdrsac_cli import __version__
from sdrsac_cli.io.safe import write_text
from sdrsac_cli.report.preview import Preview
from sdrsac_cli.report.views import View

FOLDER = Path(__file__).parent
DRAWN_POINTS = 40_000
COARSE_POINTS = 4000  # so few lie much further apart than 1/255 of the scan: one byte a coordinate will do


@dataclass(frozen=True)
class Cell:
    """For the macro in templates/table.html. Sorts by `value` in a numeric column, else by `text`."""

    text: str
    value: float | None = None
    paths: tuple[str, ...] = ()  # one small line each, below the text; a long one loses its start
    remark: str = ""  # in small print, below those
    badge: str = ""  # the status whose colour the text takes
    swatch: str = ""  # a colour to show before the text


@dataclass(frozen=True)
class Row:
    key: str  # what the page's script is told when the row is selected
    group: str  # what the filter buttons choose by
    cells: list[Cell]


class Page:
    """Collects blocks of data, which the browser parses only when a script asks for one by its key."""

    def __init__(self) -> None:
        self.blocks: dict[str, Any] = {}
        self._stored: dict[int, tuple[str, np.ndarray, Preview]] = {}  # holding a preview keeps its id unique

    def view_data(self, view: View, drawn: int = DRAWN_POINTS) -> dict[str, Any]:
        """A view as static/viewer.js takes it. A scan is stored once, however many views show it.

        The 3D picture has the first `drawn` points of each scan, and a section has all.
        """
        layers = []
        for layer in view.layers:
            key, from_grid = self._store(layer.preview)
            matrix = [float(f"{value:.7g}") for value in (layer.matrix @ from_grid)[:3].flat]
            layers.append({"name": layer.name, "colour": layer.colour, "scan": key, "matrix": matrix})
        return {
            "title": view.title,
            "note": view.note,
            "elevation": view.elevation,
            "layers": layers,
            "drawn": drawn,
            "to_common": None if view.to_common is None else view.to_common[:3].ravel().tolist(),
        }

    def write(self, path: str | os.PathLike[str], template: str, **context: Any) -> None:
        """Render templates/`template`, which extends base.html. Text must be `printable` already."""
        import jinja2
        from plotly.offline import get_plotlyjs

        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader([FOLDER / "templates", FOLDER / "static"]),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
        html = environment.get_template(template).render(
            blocks=self.blocks, plotly=get_plotlyjs(), version=__version__, **context
        )
        write_text(Path(path), html)

    def _store(self, preview: Preview) -> tuple[str, np.ndarray]:
        """Quantise onto a grid. Returns the block's key and the matrix from the grid to the file's frame."""
        if id(preview) not in self._stored:
            width = 1 if len(preview.points) <= COARSE_POINTS < preview.total else 2
            low = preview.points.min(axis=0)
            step = np.ptp(preview.points, axis=0) / (256**width - 1)
            grid = np.rint((preview.points - low) / np.where(step > 0, step, 1)).astype(f"<u{width}")
            from_grid = np.diag([*step, 1])
            from_grid[:3, 3] = low
            key = f"scan-{len(self._stored)}"
            self.blocks[key] = {"width": width, "grid": base64.b64encode(grid.tobytes()).decode()}
            self._stored[id(preview)] = key, from_grid, preview
        return self._stored[id(preview)][:2]


def points_that_fit(size: float) -> int:
    """How many points of a scan can be stored in `size` bytes of a page."""
    coarse, fine = int(size / 4), int(size / 8)  # three coordinates in base 64
    return max(min(coarse, COARSE_POINTS), fine)
