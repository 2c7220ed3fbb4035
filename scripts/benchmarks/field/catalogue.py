"""The cases of each suite. No rigid pose of a pair in `traps` may be called `aligned`."""

import numpy as np

from field import forests, markers, painted, parts, rooms, terrain, towns
from field.job import Case, Job


def _named(*cases: Case) -> dict[str, Case]:
    return {case.__name__: case for case in cases}


SUITES: dict[str, dict[str, Case]] = {
    "fine": _named(
        parts.sheet_one_face_to_model,
        rooms.facade_inside_outside,
        parts.cylinder_small_boss,
        rooms.corridor_one_cabinet,
        rooms.room_levelled_sparse,
        parts.object_on_table,
        terrain.snow_40,
        terrain.landslide_30,
        parts.dental_arch_to_ct,
        terrain.drone_flights_flat,
        rooms.rooms_through_door,
        rooms.rooms_nearly_placed,
        parts.repeats_with_noise,
    ),
    "meshes": _named(parts.cad_coarse_mesh, towns.city_model_mesh, parts.cad_in_scene),
    "large": _named(
        towns.sweep_in_map_240m,
        towns.sweep_in_map_420m,
        forests.forest_two_stations,
        forests.forest_ground_to_air,
        forests.forest_nearly_placed,
    ),
    "sparse": _named(rooms.lidar_2d, markers.markers_2d, markers.survey_targets, forests.stem_map),
    "scaled": _named(
        towns.photo_scale_097, towns.photo_scale_080, towns.feet_against_metres, parts.cad_mm_scan_m
    ),
    "painted": painted.ONLY_APPEARANCE_DECIDES
    | _named(
        painted.room_painted,
        painted.room_repainted,
        painted.room_unpainted,
        painted.object_repainted,
        painted.slope_in_two_seasons,
    ),
    "traps": _named(
        parts.cylinder_plain,
        rooms.corridor_plain,
        terrain.landslide_55,
        terrain.heights_in_feet,
        markers.unrelated_markers,
        painted.wall_unrelated_paint,
        painted.wall_repeating_pattern,
        painted.wall_vignette_only,
    ),
}
CASES = {name: case for cases in SUITES.values() for name, case in cases.items()}


def make_job(name: str, seed: int) -> Job:
    return CASES[name](np.random.default_rng(seed))
