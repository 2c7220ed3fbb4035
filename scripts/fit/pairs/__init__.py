"""The labelled pairs that the judge is fitted on: real, augmented and generated.

Import it with scripts/fit and scripts/benchmarks on the path.
"""

from pathlib import Path

from pairs.augmented import augmented_recipes
from pairs.case import Case, Recipe, is_right
from pairs.generated import generated_recipes
from pairs.real import read_rows, real_recipes
from pairs.simulated import simulated_recipes

__all__ = ["Case", "Recipe", "is_right", "recipes"]


def recipes(data: Path | None, draw: int = 0) -> list[Recipe]:
    """Every pair, none of them made yet. `data` lists the real ones; each `draw` makes new others."""
    rows = read_rows(data) if data else []
    return [
        *real_recipes(rows),
        *augmented_recipes(rows, draw),
        *generated_recipes(draw),
        *simulated_recipes(draw),
    ]
