"""Pairs made from the real ones. Each stays with the site that it was made from."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pairs import changes
from pairs.case import Case, Recipe, seeded
from pairs.chained import chained_rows
from pairs.draws import Rng, size_of
from pairs.real import Row, joint_site
from pairs.scene import Scan, Scene, at_most, either_way, moved_scan, part_of, points_of, staged, with_points
from sdrsac_cli.io.cloud import Cloud
from sdrsac_cli.io.clouds import read_cloud

MOST_POINTS = 60_000
APPEARANCE = ("red", "green", "blue", "intensity")
LEVELLED = ("beach", "delft", "bcts", "conifer", "chablais", "lake", "eth", "kitti", "nclt")
UNSUITED = ("stress", "symmetric")  # already spoiled, or with several right answers

# How many turns each kind gets. Within a kind, the sites take turns.
EVEN = {"rooms": 3, "objects": 3, "lidar": 3, "airborne": 3, "depth_frames": 2, "beach": 1, "sweeps": 4}
EVEN |= {"stems": 3, "atoms": 1, "crops": 3, "city_model": 1, "models": 2, "photogrammetry": 2}
HARD = EVEN | {
    "rooms": 6,
    "depth_frames": 5,
    "beach": 4,
    "sweeps": 8,
    "stems": 5,
    "crops": 5,
    "models": 4,
    "city_model": 2,
}
CLOUDS = EVEN | {"models": 0, "city_model": 0}
STRANGERS = {"sweeps": 9, "stems": 5, "atoms": 1, "airborne": 4, "objects": 3, "crops": 3, "models": 2}
STRANGERS |= {"rooms": 4, "lidar": 2, "depth_frames": 1, "photogrammetry": 1}
CHAINED = {"rooms": 12, "depth_frames": 6, "beach": 2, "objects": 2, "lidar": 2, "sweeps": 3, "stems": 2}
SHAPES = {"objects": 4, "rooms": 1}

Change = Callable[[Rng, Scene], Scene]
PLAN: dict[str, tuple[int, dict[str, int], tuple[Change, ...]]] = {
    "harder": (270, HARD, (changes.harder,)),
    "chained": (170, CHAINED, ()),
    "pieces": (70, SHAPES, (changes.onto_itself, changes.sparse_pieces)),
    "noisy": (35, SHAPES, (changes.onto_itself, changes.very_noisy)),
    "strangers_pieces": (25, SHAPES, (changes.sparse_pieces,)),
    "strangers_noisy": (15, SHAPES, (changes.very_noisy,)),
    "models": (30, {"models": 3, "city_model": 1}, (changes.harder,)),
    "parted": (45, CLOUDS, (changes.parted,)),
    "strangers": (90, STRANGERS, ()),
    "strangers_free_scale": (18, STRANGERS, (changes.with_free_scale,)),
    "strangers_limits": (16, STRANGERS, (changes.with_limits,)),
    "mirrored": (45, EVEN | {"models": 0}, (changes.mirrored,)),
    "resized": (45, EVEN, (changes.resized,)),
    "free_scale": (40, EVEN | {"photogrammetry": 8}, (changes.with_free_scale,)),
    "noisy_free_scale": (24, SHAPES, (changes.onto_itself, changes.very_noisy, changes.with_free_scale)),
    "feet": (8, {"airborne": 3, "beach": 1}, (changes.heights_in_feet,)),
    "limits": (50, HARD, (changes.with_limits,)),
    "harder_limits": (30, HARD, (changes.harder, changes.with_limits)),
    "outside_limits": (28, EVEN, (changes.outside_limits,)),
    "near_start": (12, EVEN, (changes.with_near_start,)),
    "wrong_start": (12, EVEN, (changes.with_wrong_start,)),
    "matches": (25, CLOUDS | {"stems": 0, "atoms": 0}, (changes.with_putative_matches,)),
}


def augmented_recipes(rows: list[Row]) -> list[Recipe]:
    recipes, unlisted = [], chained_rows(rows)
    partners = _partners([row for row in rows if _suits(row, "strangers")])
    for name, (count, turns, steps) in PLAN.items():
        suited = [row for row in (unlisted if name == "chained" else rows) if _suits(row, name)]
        drawn = _drawn(seeded(name), suited, turns, partners if name.startswith("strangers") else None)
        for number, chosen in itertools.islice(enumerate(drawn), count):
            label = f"{name}_{number}_{chosen[0].id}"
            site = joint_site(*(row.site for row in chosen))
            make = partial(_make, label, chosen, steps)
            recipes.append(Recipe(label, f"augmented_{name}", site, "augmented", make))
    return recipes


def _suits(row: Row, name: str) -> bool:
    is_own_mirror_image = name == "mirrored" and row.site.startswith("modelnet")
    return row.case.truth is not None and row.suite not in UNSUITED and not is_own_mirror_image


def _partners(rows: list[Row]) -> dict[str, str]:
    """Strangers are made of fixed couples of sites, which share a fold. None holds most of its kind."""
    partners: dict[str, str] = {}
    for kind in STRANGERS:
        sizes = Counter(row.site for row in rows if row.kind == kind)
        sites = sorted(sizes.keys() - partners.keys(), key=lambda site: (sizes[site], site))
        for one, other in zip(sites[::2], sites[1::2], strict=False):
            if sizes[one] + sizes[other] <= 0.7 * sizes.total():
                partners |= {one: other, other: one}
    return partners


def _drawn(
    rng: Rng, rows: list[Row], turns: dict[str, int], partners: dict[str, str] | None
) -> Iterator[list[Row]]:
    """Without end: a row, and one of the same kind from its site's partner if there are `partners`."""
    kinds: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        kinds[row.kind][row.site].append(row)
    suited = {
        kind: sorted(site for site in kinds[kind] if partners is None or partners.get(site) in kinds[kind])
        for kind in turns
    }
    order = [kind for kind, count in turns.items() if suited[kind] for _ in range(count)]
    sites = {kind: itertools.cycle(rng.permutation(suited[kind])) for kind in sorted(set(order))}
    for kind in itertools.cycle(rng.permutation(order)):
        first = next(sites[kind])
        chosen = [kinds[kind][site] for site in ([first, partners[first]] if partners else [first])]
        yield [some[rng.integers(len(some))] for some in chosen]


def _make(label: str, rows: list[Row], steps: tuple[Change, ...], folder: Path) -> Case:
    rng = seeded(label)
    scene = scene_of(rng, rows[0]) if len(rows) == 1 else _strangers(rng, *rows)
    scene = either_way(rng, scene)
    if scene.freedom == "upright" and rng.random() < 0.2:
        scene = changes.levelled(rng, scene)
    if rows[0].kind == "photogrammetry" and steps in ((changes.harder,), (changes.parted,)):
        steps = (*steps, changes.with_free_scale)
    for step in steps:
        scene = step(rng, scene)
    return staged(rng, scene, folder)


def read_scan(rng: Rng, path: Path) -> Scan:
    cloud = read_cloud(path)
    if cloud.polygons is not None:
        return Cloud(cloud.points, faces={"vertex_indices": cloud.polygons})
    fields = {name: cloud.fields[name] for name in APPEARANCE if name in cloud.fields}
    scan = Cloud(cloud.points, fields) if fields else cloud.points
    return at_most(rng, part_of(scan, np.isfinite(cloud.points).all(axis=1)), MOST_POINTS)


def scene_of(rng: Rng, row: Row) -> Scene:
    case = row.case
    freedom = "planar" if row.kind in ("sweeps", "stems") else "upright" if row.site in LEVELLED else "any"
    source, target = moved_scan(read_scan(rng, case.source), case.truth), read_scan(rng, case.target)
    if freedom == "planar":
        source, target = source * [1, 1, 0], target * [1, 1, 0]
    return Scene(source, target, case.max_deg, case.max_shift, freedom)


def _strangers(rng: Rng, first: Row, second: Row) -> Scene:
    """One site's source, laid over another's target. Things with no common unit are made alike in size."""
    one, other = scene_of(rng, first), scene_of(rng, second)
    points, replaced = points_of(one.source), points_of(other.source)
    has_unit = first.kind in ("sweeps", "airborne", "rooms", "lidar", "atoms")
    factor = 1 if has_unit else size_of(replaced) / size_of(points)
    if first.kind == "stems":  # alike in density
        factor *= np.sqrt(len(points) / len(replaced))
    points = (points - np.median(points, axis=0)) * factor + np.median(replaced, axis=0)
    return replace(other, source=with_points(one.source, points), is_related=False)
