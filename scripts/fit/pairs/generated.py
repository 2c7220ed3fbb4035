"""Which generated pairs there are, and how many of each."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from pairs import changes
from pairs.case import Case, Recipe, seeded
from pairs.changes import mirrored, resized, with_control_points, with_free_scale, with_limits
from pairs.families import built, floors, land, landmarks, models, objects, parts, rows, sweeps, symmetric
from pairs.families.solids import NORMALS
from pairs.scene import Scan, Scene, either_way, staged

FIRST_SEED = 1000  # above those of the tests and benchmarks
WITH_NORMALS = 0.16  # of the pairs whose scanner gives any
SURFACES = ("objects", "symmetric", "built", "meshes", "sweeps", "floors")  # suites of which some are bent


def other(make: Callable[..., Scene], **options: object) -> Callable[..., Scene]:
    """The same family, with its two scans taken of different things."""
    return partial(make, is_other=True, **options)


def free(*names: str) -> Callable[..., Scene]:
    return partial(symmetric.free_shape, names=names)


def part(kind: parts.Kind, **options: bool) -> Callable[..., Scene]:
    return partial(parts.scanned_part, kind=kind, **options)


def floor(kind: floors.Kind, **options: bool) -> Callable[..., Scene]:
    return partial(floors.stations, kind=kind, **options)


FREE_SURFACE = free("plane", "pipe", "sphere", "vase", "edge", "corridor")
MOSTLY_SHARED = partial(landmarks.scattered, counts=(10, 400), least_shared=0.6)
FLAT_TO_DEEP = partial(MOSTLY_SHARED, counts=(6, 300), places=("map", "slab", "slab", "hall", "tank"))
ON_GROUND = partial(MOSTLY_SHARED, counts=(6, 60), places=("ground", "hall"))
WHOLE_WOOD = partial(land.wood, least_overlap=0.7)

# Times the counts below. The judge must see a kind some dozens of times to be sure of it.
DRAWS = {"landmarks": 3} | dict.fromkeys(("control", "land", "meshes", "objects", "sweeps", "symmetric"), 2)

# By suite and name: how many, the family, and the changes made to it.
FAMILIES: dict[str, dict[str, tuple]] = {
    "objects": {
        "lumps": (11, objects.lumps),
        "heavy_noise": (17, objects.heavy_noise),
        "clutter": (6, objects.clutter),
        "sparse_lumps": (11, objects.sparse),
        "piece": (7, objects.piece),
        "copies": (9, objects.copies),
        "repeated_frames": (7, objects.repeated_frames),
        "other_lumps": (9, other(objects.lumps)),
        "other_sparse_lumps": (13, other(objects.sparse)),
        "other_piece": (5, other(objects.piece)),
        "mirrored_lumps": (14, objects.lumps, mirrored),
        "mirrored_copies": (5, objects.copies, mirrored),
        "resized_lumps": (7, objects.lumps, resized),
        "other_resized_lumps": (5, other(objects.lumps), changes.in_other_units),
        "scaled_lumps": (7, objects.lumps, with_free_scale),
        "scaled_piece": (4, objects.piece, with_free_scale),
        "scaled_copies": (4, objects.copies, with_free_scale),
        "other_scaled_lumps": (6, other(objects.lumps), with_free_scale),
        "levelled_lumps": (4, objects.lumps, changes.levelled),
        "started_lumps": (5, objects.lumps, changes.with_near_start),
        "wrongly_started_lumps": (5, objects.lumps, changes.with_wrong_start),
    },
    "parts": {
        "rich_part": (45, part("rich")),
        "rich_part_to_cad": (40, part("rich", is_modelled=True)),
        "rough_rich_part": (25, part("rich", is_rough=True)),
        "rough_rich_part_to_cad": (70, part("rich", is_modelled=True, is_rough=True)),
        "keyed_part": (85, part("keyed")),
        "keyed_part_to_cad": (55, part("keyed", is_modelled=True)),
        "rough_keyed_part": (15, part("keyed", is_rough=True)),
        "rough_keyed_part_to_cad": (20, part("keyed", is_modelled=True, is_rough=True)),
        "plain_part": (50, part("plain")),
        "plain_part_to_cad": (30, part("plain", is_modelled=True)),
        "rough_plain_part": (12, part("plain", is_rough=True)),
        "rough_plain_part_to_cad": (16, part("plain", is_modelled=True, is_rough=True)),
        "other_part": (18, other(part("rich"))),
        "other_part_to_cad": (14, other(part("rich", is_modelled=True))),
        "other_rough_part_to_cad": (26, other(part("rich", is_modelled=True, is_rough=True))),
        "box": (10, part("plain", is_box=True)),
        "box_model": (5, part("plain", is_box=True, is_modelled=True)),
        "limited_box": (16, part("plain", is_box=True), partial(changes.within, reach=10.0)),
        "scaled_part_to_cad": (8, part("rich", is_modelled=True), with_free_scale),
        "model_corners": (5, parts.corners),
        "range_images": (24, objects.range_images),
        "other_range_images": (8, other(objects.range_images)),
        "shell": (65, objects.shell),
        "panel": (28, objects.panel),
        "sheet_model": (10, partial(objects.panel, against="mesh")),
    },
    "normals": {  # these always keep theirs
        "same_face": (22, partial(objects.panel, against="same")),
        "other_face": (28, partial(objects.panel, against="other")),
        "reversed_normals": (12, objects.range_images, changes.reversed_normals),
    },
    "floors": {
        "hall": (85, floor("hall")),
        "far_in_hall": (95, floor("hall", is_far=True)),
        "offices": (85, floor("offices")),
        "far_in_offices": (80, floor("offices", is_far=True)),
        "other_hall": (14, other(floor("hall"))),
        "other_offices": (14, other(floor("offices"))),
        "windows_of_hall": (70, floor("hall"), changes.windows, changes.off_origin),
        "windows_of_offices": (40, floor("offices"), changes.windows, changes.off_origin),
        "cropped_hall": (40, floor("hall"), changes.cropped, changes.off_origin),
        "cropped_offices": (20, floor("offices"), changes.cropped, changes.off_origin),
        "bare_hall": (18, floor("bare")),
        "bays": (24, floor("endless")),
        "limited_bays": (10, floor("endless"), partial(changes.within, reach=1.0)),
        "terrain": (55, land.terrain),
        "other_terrain": (15, other(land.terrain)),
    },
    "rows": {
        "between_rows": (80, rows.between_rows),
        "far_between_rows": (130, partial(rows.between_rows, is_far=True)),
    },
    "symmetric": {
        **{name: (3, free(name)) for name in symmetric.FREE_SHAPES},
        **{f"copied_{name}": (9, partial(free(name), is_copy=True)) for name in symmetric.FREE_SHAPES},
        "started_free_shape": (5, FREE_SURFACE, changes.with_near_start),
        "limited_free_shape": (
            6,
            free("plane", "sphere", "pipe"),
            partial(changes.within, reach=0.5, settles=False),
        ),
        "placed_limited_free_shape": (25, FREE_SURFACE, changes.placed_within),
        "placed_limited_roller": (6, symmetric.studded_roller, changes.placed_within),
        "placed_free_shape": (10, FREE_SURFACE, changes.nearly_placed),
        "painted": (33, symmetric.painted),
        "otherwise_painted": (7, other(symmetric.painted)),
        "folded": (14, symmetric.folded),
        "limited_folded": (11, symmetric.folded, partial(changes.within, reach=0.3)),
        "sparse_crops": (33, symmetric.manufactured, changes.sparse_pieces),
        "other_sparse_crops": (11, other(symmetric.manufactured), changes.sparse_pieces),
        "same_upside_down": (7, symmetric.same_upside_down),
        "studded_roller": (24, symmetric.studded_roller),
        "apex": (7, symmetric.apex, with_free_scale),
    },
    "control": {
        "controlled_free_shape": (33, FREE_SURFACE, with_control_points),
        "controlled_plane": (20, free("plane"), with_control_points),
        "controlled_folded": (15, symmetric.folded, with_control_points),
        "controlled_lumps": (4, objects.lumps, with_control_points),
        "controlled_scale": (5, free("plane", "edge"), with_control_points, with_free_scale),
        "controlled_units": (4, free("plane", "edge"), with_control_points, changes.in_other_units),
        "miscontrolled_lumps": (11, objects.lumps, changes.with_wrong_control_points),
        "miscontrolled_yard": (11, built.yard, changes.with_wrong_control_points),
        "miscontrolled_free_shape": (7, free("pipe", "vase", "edge"), changes.with_wrong_control_points),
        "guesses": (6, free("plane"), changes.with_guesses),
        "matches_on_the_axis": (9, symmetric.matches_on_the_axis),
        "control_list": (6, objects.control_list),
        "matched_lumps": (5, objects.lumps, changes.with_putative_matches),
        "matched_scale": (4, objects.lumps, changes.with_putative_matches, with_free_scale),
    },
    "land": {
        "hillside": (5, land.hillside),
        "other_hillside": (5, other(land.hillside)),
        "resized_hillside": (9, land.hillside, changes.slightly_resized),
        "hillside_in_feet": (4, land.hillside, changes.heights_in_feet),
        "snow": (36, land.snow),
        "mound": (17, land.mound),
        "two_dates": (26, land.two_dates),
        "other_two_dates": (9, other(land.two_dates)),
        "landslide": (26, partial(land.landslide, is_even=False)),
        "even_landslide": (25, partial(land.landslide, is_even=True)),
        "farmland": (13, land.farmland),
        "flat_ground": (5, partial(land.farmland, is_flat=True)),
        "wood": (15, land.wood),
        "tilted_wood": (11, land.wood, changes.tilted),
        "other_wood": (7, other(land.wood)),
        "mirrored_wood": (5, WHOLE_WOOD, mirrored),
        "resized_wood": (17, WHOLE_WOOD, changes.slightly_resized),
        "wood_in_feet": (5, WHOLE_WOOD, changes.heights_in_feet),
        "wrongly_started_wood": (4, land.wood, changes.with_wrong_start),
        "slid_wood": (7, partial(land.slid_wood, is_even=False)),
        "evenly_slid_wood": (25, partial(land.slid_wood, is_even=True)),
        # By less than a crown, so that a pose between the two motions fits nearly as well as either.
        "nudged_wood": (15, partial(land.slid_wood, is_even=False, slips=(1.8, 3.2))),
        "evenly_nudged_wood": (35, partial(land.slid_wood, is_even=True, slips=(1.8, 3.2))),
        "plot_in_stand": (17, land.plot_in_stand),
        "plot_in_other_stand": (6, other(land.plot_in_stand)),
        "plantation": (14, land.plantation),
        "limited_plantation": (7, land.plantation, partial(changes.within, reach=1.8)),
    },
    "built": {
        "room": (6, built.room),
        "bare_room": (5, partial(built.room, is_bare=True)),
        "bare_corridor": (5, partial(built.corridor, has_cabinet=False)),
        "corridor_with_cabinet": (10, partial(built.corridor, has_cabinet=True)),
        "yard": (7, built.yard),
        "other_yard": (4, other(built.yard)),
        "mirrored_yard": (5, built.yard, mirrored),
        "through_a_door": (90, built.through_a_door),
        "two_doors_apart": (20, partial(built.through_a_door, is_beyond=True)),
        "drive": (5, built.drive),
        "glimpses": (50, built.glimpses, changes.bent),
        "other_glimpses": (12, other(built.glimpses), changes.bent),
        "scaled_yard": (13, built.yard, changes.thinned, changes.bent, with_free_scale),
    },
    "meshes": {
        "room_model": (18, partial(built.room, is_modelled=True)),
        "street_model": (19, built.street_model),
        "in_clutter": (20, models.in_clutter),
        "bent_in_clutter": (18, models.in_clutter, changes.bent),
        "segment": (17, models.segment, changes.bent),
        "other_segment": (8, other(models.segment), changes.bent),
        "other_in_clutter": (6, other(models.in_clutter)),
        "mirrored_in_clutter": (5, models.in_clutter, mirrored),
        "resized_in_clutter": (9, models.in_clutter, changes.clearly_resized),
        "probed": (17, models.probed),
        "other_probed": (13, other(models.probed)),
    },
    "sweeps": {
        "swept_room": (17, sweeps.room),
        "swept_bare_room": (8, partial(sweeps.room, is_bare=True)),
        "swept_bare_corridor": (8, sweeps.corridor),
        "swept_corridor": (7, partial(sweeps.corridor, has_cabinets=True)),
        "swept_other_room": (13, other(sweeps.room)),
        "swept_mirrored_room": (9, sweeps.room, mirrored),
        "swept_limited_bare_room": (
            5,
            partial(sweeps.room, is_bare=True),
            partial(changes.within, reach=0.5),
        ),
        "sweep_in_map": (7, sweeps.in_map),
        "sweep_in_other_map": (6, other(sweeps.in_map)),
    },
    "landmarks": {
        "scattered": (24, landmarks.scattered),
        "thousands": (7, partial(landmarks.scattered, counts=(1000, 8000), least_shared=0.45)),
        "three": (28, partial(landmarks.few, counts=(3,))),
        "other_three": (17, other(landmarks.few, counts=(3,))),
        "few": (36, landmarks.few),
        "among_many": (11, landmarks.among_many),
        "whole_pixels": (5, landmarks.whole_pixels),
        "irregular_rows": (15, landmarks.plantation),
        "other_scattered": (15, other(landmarks.scattered, counts=(5, 500))),
        "other_thousands": (5, other(landmarks.scattered, counts=(1000, 3000))),
        "other_few": (17, other(landmarks.few)),
        "other_among_many": (8, other(landmarks.among_many)),
        "other_whole_pixels": (5, other(landmarks.whole_pixels)),
        "other_irregular_rows": (8, other(landmarks.plantation)),
        "grid": (11, landmarks.grid),
        "held_twice": (7, landmarks.held_twice),
        "on_a_line": (18, landmarks.on_a_line),
        "raster_on_a_floor": (11, landmarks.raster_on_a_floor),
        "swapped_axes": (13, FLAT_TO_DEEP, mirrored),
        "swapped_level_axes": (33, partial(FLAT_TO_DEEP, places=("slab",), least_shared=0.8), mirrored),
        "level": (11, partial(FLAT_TO_DEEP, places=("slab",))),
        "scaled_landmarks": (11, MOSTLY_SHARED, with_free_scale),
        "other_scaled_landmarks": (7, other(MOSTLY_SHARED), with_free_scale),
        "scaled_grid": (4, landmarks.grid, with_free_scale),
        "landmarks_in_other_units": (7, MOSTLY_SHARED, changes.in_other_units),
        "resized_landmarks": (17, MOSTLY_SHARED, changes.slightly_resized),
        "limited_landmarks": (5, landmarks.scattered, with_limits),
        "other_limited_landmarks": (5, other(landmarks.scattered), with_limits),
        "started_landmarks": (5, landmarks.scattered, changes.with_near_start),
        "wrongly_started_landmarks": (4, landmarks.scattered, changes.with_wrong_start),
        "landmarks_in_feet": (10, ON_GROUND, changes.heights_in_feet),
        "control_in_feet": (10, ON_GROUND, with_control_points, changes.heights_in_feet),
        "controlled_landmarks": (8, ON_GROUND, with_control_points),
        "controlled_grid": (11, landmarks.grid, with_control_points),
    },
}


def generated_recipes() -> list[Recipe]:
    """Each draws its own shape, so each is a site."""
    return [
        Recipe(label, f"generated_{suite}", label, "generated", partial(_make, suite, name, label))
        for suite, families in FAMILIES.items()
        for name, (count, *_) in families.items()
        for label in (f"{name}_{FIRST_SEED + number}" for number in range(count * DRAWS.get(suite, 1)))
    ]


def _without_normals(scan: Scan) -> Scan:
    return scan.points if NORMALS[0] in getattr(scan, "fields", ()) else scan


def _make(suite: str, name: str, label: str, folder: Path) -> Case:
    rng, (_, make, *steps) = seeded(label), FAMILIES[suite][name]
    scene = make(rng)
    if suite != "normals" and rng.random() > WITH_NORMALS:
        scene = replace(scene, source=_without_normals(scene.source), target=_without_normals(scene.target))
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
    elif suite in ("built", "floors") and not steps and scene.start is None and chance < 0.27:
        scene = replace(scene, freedom="any", frames=(None, None))
    if suite != "landmarks" and rng.random() < 0.4:
        scene = changes.off_origin(rng, scene)
    return staged(rng, scene, folder)
