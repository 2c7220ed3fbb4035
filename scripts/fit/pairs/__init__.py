"""The labelled pairs that the judge is fitted on: real, augmented and generated.

Import it with scripts/fit and scripts/benchmarks on the path.
"""

from pathlib import Path

from pairs.augmented import augmented_recipes
from pairs.case import Case, Recipe, is_as_good, is_right
from pairs.generated import generated_recipes
from pairs.projects import project_recipes
from pairs.real import read_rows, real_recipes
from pairs.simulated import simulated_recipes

__all__ = ["Case", "Recipe", "is_as_good", "is_right", "recipes"]


def recipes(data: Path | None, projects: Path | None = None) -> list[Recipe]:
    """Every pair, none of them made yet. The two folders list the real ones."""
    rows = read_rows(data) if data else []
    return [
        *real_recipes(rows),
        *(project_recipes(projects, rows) if projects else []),
        *augmented_recipes(rows),
        *generated_recipes(),
        *simulated_recipes(),
    ]
