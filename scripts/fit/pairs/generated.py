"""Which generated pairs there are, and how many of each."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from pairs import changes
from pairs.case import Case, Recipe, seeded
from pairs.changes import mirrored, resized, with_control_points, with_free_scale, with_limits
from pairs.families import built, land, landmarks, models, objects, sweeps, symmetric
from pairs.scene import Scene, either_way, staged

FIRST_SEED = 1000  # above those of the tests and benchmarks
SITES_PER_FAMILY = 5
SURFACES = ("objects", "symmetric", "built", "meshes", "sweeps")  # suites of which some are bent


def other(make: Callable[..., Scene], **options: object) -> Callable[..., Scene]:
    """The same family, with its two scans taken of different things."""
    return partial(make, is_other=True, **options)


def free(*names: str) -> Callable[..., Scene]:
    return partial(symmetric.free_shape, names=names)


FREE_SURFACE = free("plane", "pipe", "sphere", "vase", "edge", "corridor")
MOSTLY_SHARED = partial(landmarks.scattered, counts=(10, 400), least_shared=0.6)
FLAT_TO_DEEP = partial(MOSTLY_SHARED, counts=(6, 300), places=("map", "slab", "slab", "hall", "tank"))
WHOLE_WOOD = partial(land.wood, least_overlap=0.7)

# By suite and name: how many, the family, and the changes made to it.
FAMILIES: dict[str, dict[str, tuple]] = {
    "objects": {
        "lumps": (14, objects.lumps),
        "range_images": (20, objects.range_images),
        "heavy_noise": (24, objects.heavy_noise),
        "clutter": (4, objects.clutter),
        "sparse_lumps": (14, objects.sparse),
        "piece": (5, objects.piece),
        "copies": (8, objects.copies),
        "repeated_frames": (5, objects.repeated_frames),
        "other_lumps": (8, other(objects.lumps)),
        "other_sparse_lumps": (16, other(objects.sparse)),
        "other_piece": (3, other(objects.piece)),
        "mirrored_lumps": (18, objects.lumps, mirrored),
        "mirrored_copies": (3, objects.copies, mirrored),
        "resized_lumps": (6, objects.lumps, resized),
        "other_resized_lumps": (3, other(objects.lumps), changes.in_other_units),
        "scaled_lumps": (6, objects.lumps, with_free_scale),
        "scaled_piece": (2, objects.piece, with_free_scale),
        "scaled_copies": (2, objects.copies, with_free_scale),
        "other_scaled_lumps": (4, other(objects.lumps), with_free_scale),
        "levelled_lumps": (2, objects.lumps, changes.levelled),
        "started_lumps": (3, objects.lumps, changes.with_near_start),
        "wrongly_started_lumps": (3, objects.lumps, changes.with_wrong_start),
        "panel": (30, objects.panel),
    },
    "symmetric": {
        **{name: (3, free(name)) for name in symmetric.FREE_SHAPES},
        **{f"copied_{name}": (8, partial(free(name), is_copy=True)) for name in symmetric.FREE_SHAPES},
        "started_free_shape": (3, FREE_SURFACE, changes.with_near_start),
        "limited_free_shape": (
            4,
            free("plane", "sphere", "pipe"),
            partial(changes.within, reach=0.5, settles=False),
        ),
        "painted": (60, symmetric.painted),
        "otherwise_painted": (6, other(symmetric.painted)),
        "folded": (18, symmetric.folded),
        "limited_folded": (14, symmetric.folded, partial(changes.within, reach=0.3)),
        "sparse_crops": (60, symmetric.manufactured, changes.sparse_pieces),
        "other_sparse_crops": (12, other(symmetric.manufactured), changes.sparse_pieces),
        "same_upside_down": (6, symmetric.same_upside_down),
        "box": (8, symmetric.box),
        "limited_box": (16, symmetric.box, partial(changes.within, reach=10.0)),
        "bays": (5, symmetric.bays),
        "limited_bays": (6, symmetric.bays, partial(changes.within, reach=1.0)),
        "plain_roller": (4, partial(symmetric.roller, has_stud=False)),
        "studded_roller": (14, partial(symmetric.roller, has_stud=True)),
        "apex": (6, symmetric.apex, with_free_scale),
    },
    "control": {
        "controlled_free_shape": (60, FREE_SURFACE, with_control_points),
        "controlled_plane": (30, free("plane"), with_control_points),
        "controlled_folded": (20, symmetric.folded, with_control_points),
        "controlled_lumps": (2, objects.lumps, with_control_points),
        "controlled_scale": (3, free("plane", "edge"), with_control_points, with_free_scale),
        "controlled_units": (2, free("plane", "edge"), with_control_points, changes.in_other_units),
        "miscontrolled_lumps": (10, objects.lumps, changes.with_wrong_control_points),
        "miscontrolled_yard": (10, built.yard, changes.with_wrong_control_points),
        "miscontrolled_free_shape": (6, free("pipe", "vase", "edge"), changes.with_wrong_control_points),
        "guesses": (4, free("plane"), changes.with_guesses),
        "matches_on_the_axis": (8, symmetric.matches_on_the_axis),
        "control_list": (4, objects.control_list),
        "matched_lumps": (3, objects.lumps, changes.with_putative_matches),
        "matched_scale": (2, objects.lumps, changes.with_putative_matches, with_free_scale),
    },
    "land": {
        "hillside": (3, land.hillside),
        "other_hillside": (3, other(land.hillside)),
        "resized_hillside": (8, land.hillside, changes.slightly_resized),
        "hillside_in_feet": (2, land.hillside, changes.heights_in_feet),
        "snow": (50, land.snow),
        "mound": (24, land.mound),
        "two_dates": (44, land.two_dates),
        "other_two_dates": (8, other(land.two_dates)),
        "landslide": (44, partial(land.landslide, is_even=False)),
        "even_landslide": (30, partial(land.landslide, is_even=True)),
        "farmland": (16, land.farmland),
        "flat_ground": (3, partial(land.farmland, is_flat=True)),
        "wood": (20, land.wood),
        "tilted_wood": (14, land.wood, changes.tilted),
        "other_wood": (5, other(land.wood)),
        "mirrored_wood": (3, WHOLE_WOOD, mirrored),
        "resized_wood": (24, WHOLE_WOOD, changes.slightly_resized),
        "wood_in_feet": (3, WHOLE_WOOD, changes.heights_in_feet),
        "wrongly_started_wood": (2, land.wood, changes.with_wrong_start),
        "slid_wood": (6, partial(land.slid_wood, is_even=False)),
        "evenly_slid_wood": (20, partial(land.slid_wood, is_even=True)),
        "plot_in_stand": (24, land.plot_in_stand),
        "plot_in_other_stand": (4, other(land.plot_in_stand)),
        "plantation": (18, land.plantation),
        "limited_plantation": (6, land.plantation, partial(changes.within, reach=1.8)),
    },
    "built": {
        "through_a_door": (14, built.through_a_door),
        "on_a_floor": (36, partial(built.on_a_floor, is_sliver=False)),
        "sliver": (18, partial(built.on_a_floor, is_sliver=True)),
        "room": (4, built.room),
        "bare_room": (3, partial(built.room, is_bare=True)),
        "bare_corridor": (3, partial(built.corridor, has_cabinet=False)),
        "corridor_with_cabinet": (9, partial(built.corridor, has_cabinet=True)),
        "yard": (6, built.yard),
        "other_yard": (2, other(built.yard)),
        "mirrored_yard": (3, built.yard, mirrored),
        "drive": (3, built.drive),
        "glimpses": (110, built.glimpses, changes.bent),
        "other_glimpses": (15, other(built.glimpses), changes.bent),
        "scaled_yard": (16, built.yard, changes.thinned, changes.bent, with_free_scale),
    },
    "meshes": {
        "coarse_model": (6, models.coarse_model),
        "other_coarse_model": (2, other(models.coarse_model)),
        "scaled_coarse_model": (3, models.coarse_model, with_free_scale),
        "model_corners": (2, models.corners),
        "box_model": (3, partial(symmetric.box, is_meshed=True)),
        "room_model": (26, partial(built.room, is_modelled=True)),
        "street_model": (28, built.street_model),
        "sheet_model": (4, partial(objects.panel, is_meshed=True)),
        "in_clutter": (30, models.in_clutter),
        "bent_in_clutter": (26, models.in_clutter, changes.bent),
        "segment": (44, models.segment, changes.bent),
        "other_segment": (12, other(models.segment), changes.bent),
        "other_in_clutter": (4, other(models.in_clutter)),
        "mirrored_in_clutter": (3, models.in_clutter, mirrored),
        "resized_in_clutter": (8, models.in_clutter, changes.clearly_resized),
        "probed": (24, models.probed),
        "other_probed": (16, other(models.probed)),
    },
    "sweeps": {
        "swept_room": (24, sweeps.room),
        "swept_bare_room": (7, partial(sweeps.room, is_bare=True)),
        "swept_bare_corridor": (7, sweeps.corridor),
        "swept_corridor": (5, partial(sweeps.corridor, has_cabinets=True)),
        "swept_other_room": (16, other(sweeps.room)),
        "swept_mirrored_room": (8, sweeps.room, mirrored),
        "swept_limited_bare_room": (
            3,
            partial(sweeps.room, is_bare=True),
            partial(changes.within, reach=0.5),
        ),
        "sweep_in_map": (6, sweeps.in_map),
        "sweep_in_other_map": (4, other(sweeps.in_map)),
    },
    "landmarks": {
        "scattered": (40, landmarks.scattered),
        "thousands": (6, partial(landmarks.scattered, counts=(1000, 8000), least_shared=0.45)),
        "three": (50, partial(landmarks.few, counts=(3,))),
        "other_three": (25, other(landmarks.few, counts=(3,))),
        "few": (70, landmarks.few),
        "among_many": (13, landmarks.among_many),
        "whole_pixels": (3, landmarks.whole_pixels),
        "irregular_rows": (20, landmarks.plantation),
        "other_scattered": (22, other(landmarks.scattered, counts=(5, 500))),
        "other_thousands": (3, other(landmarks.scattered, counts=(1000, 3000))),
        "other_few": (24, other(landmarks.few)),
        "other_among_many": (7, other(landmarks.among_many)),
        "other_whole_pixels": (3, other(landmarks.whole_pixels)),
        "other_irregular_rows": (7, other(landmarks.plantation)),
        "grid": (12, landmarks.grid),
        "held_twice": (5, landmarks.held_twice),
        "on_a_line": (26, landmarks.on_a_line),
        "raster_on_a_floor": (12, landmarks.raster_on_a_floor),
        "swapped_axes": (16, FLAT_TO_DEEP, mirrored),
        "swapped_level_axes": (60, partial(FLAT_TO_DEEP, places=("slab",), least_shared=0.8), mirrored),
        "level": (14, partial(FLAT_TO_DEEP, places=("slab",))),
        "scaled_landmarks": (10, MOSTLY_SHARED, with_free_scale),
        "other_scaled_landmarks": (5, other(MOSTLY_SHARED), with_free_scale),
        "scaled_grid": (2, landmarks.grid, with_free_scale),
        "landmarks_in_other_units": (6, MOSTLY_SHARED, changes.in_other_units),
        "resized_landmarks": (24, MOSTLY_SHARED, changes.slightly_resized),
        "limited_landmarks": (3, landmarks.scattered, with_limits),
        "other_limited_landmarks": (3, other(landmarks.scattered), with_limits),
        "started_landmarks": (3, landmarks.scattered, changes.with_near_start),
        "wrongly_started_landmarks": (2, landmarks.scattered, changes.with_wrong_start),
        "controlled_grid": (10, landmarks.grid, with_control_points),
    },
}


def numbered(suite: str, name: str, count: int, draw: int, make: Callable[[str, Path], Case]) -> list[Recipe]:
    """`make` is given each pair's id, to seed it with."""
    first = FIRST_SEED * (1 + draw)
    sites = {f"{name}_{seed}": seed % SITES_PER_FAMILY for seed in range(first, first + count)}
    return [
        Recipe(label, suite, f"{name}_{site}", "generated", partial(make, label))
        for label, site in sites.items()
    ]


def generated_recipes(draw: int) -> list[Recipe]:
    return [
        recipe
        for suite, families in FAMILIES.items()
        for name, (count, *_) in families.items()
        for recipe in numbered(f"generated_{suite}", name, count, draw, partial(_make, suite, name))
    ]


def _make(suite: str, name: str, label: str, folder: Path) -> Case:
    rng, (_, make, *steps) = seeded(label), FAMILIES[suite][name]
    scene = make(rng)
    if scene.start is None and scene.matches is None:
        scene = either_way(rng, scene)
        if suite in SURFACES and changes.bent not in steps and rng.random() < 0.25:
            scene = changes.bent(rng, scene)
    for step in steps:
        scene = step(rng, scene)
    # How a pair is handed over must say nothing of its label.
    chance = rng.random()
    if not steps and scene.start is None and chance < 0.15:
        scene = changes.nearly_placed(rng, scene)
    elif scene.freedom == "upright" and chance > 0.8:
        scene = changes.levelled(rng, scene)
    elif suite == "built" and not steps and scene.start is None and chance < 0.35:
        scene = replace(scene, freedom="any")
    return staged(rng, scene, folder)
