"""Fresh instances of the benchmarks' simulated jobs, with a label for each trap."""

from functools import partial
from pathlib import Path

import numpy as np
from field.catalogue import CASES, SUITES

from pairs.case import Case, Recipe, seeded
from pairs.changes import FOOT
from pairs.families.solids import mesh
from pairs.generated import numbered
from pairs.scene import stored
from sdrsac_cli.io.cloud import Cloud

SEEDS = {"large": 2, "fine": 7}  # of each case; the large ones are slow
UNRELATED = ("unrelated_markers",)
IN_FEET = ("heights_in_feet",)  # every other trap is undecidable


def simulated_recipes(draw: int) -> list[Recipe]:
    recipes = []
    for suite, cases in SUITES.items():
        for name in cases:
            make = partial(_make, name, suite == "scaled")
            recipes += numbered(f"field_{suite}", f"field_{name}", SEEDS.get(suite, 4), draw, make)
            if suite == "scaled":
                recipes += numbered(
                    "field_traps", f"field_{name}_rigid", 2, draw, partial(_make, name, False)
                )
    return recipes


def _make(name: str, is_scale_free: bool, label: str, folder: Path) -> Case:
    job = CASES[name](seeded(label))
    source = Cloud(job.source, job.source_fields) if job.source_fields else job.source
    target = Cloud(job.target, job.target_fields) if job.target_fields else job.target
    if job.target_triangles is not None:
        target = mesh(job.target, job.target_triangles)
    truth = np.diag([1, 1, FOOT if name in IN_FEET else 1, 1]) @ job.truth.pose
    return Case(
        source=stored(source, folder),
        target=stored(target, folder),
        truth=None if name in UNRELATED else truth,
        probe=job.truth.probe,
        max_deg=job.truth.max_deg,
        max_shift=job.truth.max_shift,
        is_undecidable=name in SUITES["traps"] and name not in UNRELATED + IN_FEET,
        settings={"scale": True} if is_scale_free else {},
    )
