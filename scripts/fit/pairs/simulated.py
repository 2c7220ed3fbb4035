"""Fresh instances of the benchmarks' simulated jobs, with a label for each trap."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from field.catalogue import CASES, SUITES
from harness.clouds import moved

from pairs.case import Case, Recipe, seeded
from pairs.changes import FOOT
from pairs.families.solids import mesh
from pairs.generated import FIRST_SEED
from pairs.scene import Scene, staged
from pairs.symmetry import INF, Shape, on_box, shifts
from sdrsac_cli.io.cloud import Cloud

SEEDS = {"large": 2, "painted": 3, "fine": 5}  # of each case; the large and the painted ones are slow
UNRELATED = ("unrelated_markers",)
IN_FEET = ("heights_in_feet",)


def _off_shaft(points: np.ndarray) -> np.ndarray:
    return np.hypot(points[:, 0], points[:, 1]) - 25


# Every other trap is undecidable. Its symmetries, in the target's frame:
WALL = {"shape": on_box((-INF, 0, -INF), (INF, 0, INF), np.mgrid[1:5:3, :1, :3:2].reshape(3, -1).T)}
SECTION = [(x, y, z) for x in (90, 112) for y in (0, 2.4) for z in (0, 2.8)]
SYMMETRIES = {
    "cylinder_plain": {
        "shape": Shape(_off_shaft, np.array([[25.0, 0, 0], [0, 25, 0], [-25, 0, 160], [0, -25, 160]]))
    },
    "corridor_plain": {"shape": on_box((-INF, 0, 0), (INF, 2.4, 2.8), np.array(SECTION))},
    "landslide_55": {"twins": shifts([[0, 1.5, 0.6]])},
    "wall_unrelated_paint": WALL,
    "wall_vignette_only": WALL,
    "wall_repeating_pattern": {"twins": shifts([[0.5, 0, 0], [0, 0, 0.5]], range(-9, 10))},
}


def simulated_recipes() -> list[Recipe]:
    """The seeds of a case share its shape, so they are one site. `fine` is kept to test the fit on."""
    kinds = [(suite, name, name, SEEDS.get(suite, 4)) for suite, cases in SUITES.items() for name in cases]
    kinds += [("traps", name, f"{name}_rigid", 2) for name in SUITES["scaled"]]
    recipes = []
    for suite, name, kind, count in kinds:
        site = f"field_{name.split('_')[0] if suite == 'painted' or name.startswith('wall') else name}"
        listed, origin = ("fine", "held_out") if suite == "fine" else (f"field_{suite}", "generated")
        for label in (f"field_{kind}_{FIRST_SEED + number}" for number in range(count)):
            recipes.append(
                Recipe(label, listed, site, origin, partial(_make, name, suite == "scaled", label))
            )
    return recipes


def _make(name: str, is_scale_free: bool, label: str, folder: Path) -> Case:
    job = CASES[name](rng := seeded(label))
    truth = np.diag([1, 1, FOOT if name in IN_FEET else 1, 1]) @ job.truth.pose
    source = moved(job.source, truth)
    source = Cloud(source, job.source_fields) if job.source_fields else source
    target = Cloud(job.target, job.target_fields) if job.target_fields else job.target
    scene = Scene(
        source,
        target if job.target_triangles is None else mesh(job.target, job.target_triangles),
        job.truth.max_deg,
        job.truth.max_shift,
        is_related=name not in UNRELATED,
        frames=(np.linalg.inv(truth), None),
        settings={"scale": True} if is_scale_free else {},
        **SYMMETRIES.get(name, {}),
    )
    is_placed = name.endswith("nearly_placed") or name == "drone_flights_flat"
    return replace(staged(rng, scene, folder), probe=job.truth.probe, is_placed=is_placed)
