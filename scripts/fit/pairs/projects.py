"""Pairs of whole projects, whose scans are in their sensors' frames. Each folder is a site."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from harness.clouds import moved

from pairs import changes
from pairs.augmented import read_scan, scene_of
from pairs.case import Case, Recipe, seeded
from pairs.real import Row, read_rows, real_recipes
from pairs.scene import Scene, points_of, sensor_frames, staged

# How many pairs of each site that are not listed as overlapping, in the sensors' frames and again re-posed.
FURTHER = {"storey": 44, "orchard": 52, "hannover": 34, "hku_loop": 28, "apc_shelf": 5}
FURTHER |= {"arm_david": 3, "arm_duck": 3, "arm_gripperopen": 3, "arm_rubik": 3}
WINDOWS = {"storey": 45, "hannover": 25, "hku_loop": 10, "eth": 20, "livox": 12, "kitti": 8, "nclt": 6}
WINDOWS |= {"delft": 8, "bcts": 8, "chablais": 8}
UPRIGHT = ("storey", "orchard", "hannover", "hku_loop", *WINDOWS)


def project_recipes(projects: Path, other_rows: list[Row]) -> list[Recipe]:
    rows = read_rows(projects, is_project=True)
    made = [
        (f"{suite}_shifted", row, _shifted)
        for suite in ("overlapping", "any_two")
        for row in [row for row in rows if row.suite == suite][::2]
    ]
    for suite, make in (("further", _probed), ("further_reposed", _reposed)):
        made += [(suite, row, make) for site in FURTHER for row in _further(projects, rows, site, suite)]
    for site, count in WINDOWS.items():
        own = [row for row in rows + other_rows if row.site == site and row.kind != "city_model"]
        for number, index in enumerate(seeded(site).integers(len(own), size=count) if own else []):
            made.append(("windows", own[index]._replace(id=f"{site}_{number}"), _windows))
    return real_recipes(rows) + [
        Recipe(f"{suite}_{row.id}", suite, row.site, "real", partial(make, f"{suite}_{row.id}", row))
        for suite, row, make in made
    ]


def _further(projects: Path, rows: list[Row], site: str, suite: str) -> Iterator[Row]:
    """Pairs that no list has come first. The others are taken the other way round."""
    poses = json.loads((projects / f"{site}.json").read_text())
    own = [row for row in rows if row.site == site]
    listed = {frozenset((row.case.source.name, row.case.target.name)): row.suite for row in own}
    pairs = [
        pair for pair in itertools.combinations(poses, 2) if listed.get(frozenset(pair)) != "overlapping"
    ]
    pairs = sorted(seeded(f"{suite}_{site}").permutation(pairs), key=lambda pair: frozenset(pair) in listed)
    max_shift, folder = float(np.median([row.case.max_shift for row in own])), own[0].case.source.parent
    for source, target in pairs[: FURTHER[site]]:
        truth = np.linalg.solve(poses[target], poses[source])
        case = replace(own[0].case, source=folder / source, target=folder / target, truth=truth)
        name = f"{site}_{Path(source).stem}_to_{Path(target).stem}"
        yield own[0]._replace(id=name, case=replace(case, max_shift=max_shift))


def _probed(label: str, row: Row, folder: Path) -> Case:
    return replace(row.case, probe=np.median(points_of(read_scan(seeded(label), row.case.source)), axis=0))


def _upright(label: str, row: Row) -> Scene:
    return replace(scene_of(seeded(label), row), freedom="upright" if row.site in UPRIGHT else "any")


def _reposed(label: str, row: Row, folder: Path) -> Case:
    scene, rng = _upright(label, row), seeded(label)
    return staged(rng, changes.off_origin(rng, scene), folder)


def _windows(label: str, row: Row, folder: Path) -> Case:
    rng = seeded(label)
    scan = read_scan(rng, row.case.target)
    scene = Scene(scan, scan, row.case.max_deg, row.case.max_shift, "upright")
    return staged(rng, changes.off_origin(rng, changes.windows(rng, scene)), folder)


def _shifted(label: str, row: Row, folder: Path) -> Case:
    """As a georeferenced export."""
    rng = seeded(label)
    origins = rng.uniform((3e5, 5e6, 0), (7e5, 6e6, 900)) + rng.uniform(-1, 1, (2, 3)) * [200, 200, 10]
    away, home = (sensor_frames(rng, [np.zeros(3)])[0] for _ in origins)
    away[:3, 3], home[:3, 3] = origins
    scene = replace(_upright(label, row), frames=(away @ np.linalg.inv(row.case.truth), home))
    return replace(staged(rng, scene, folder), probe=moved(row.case.probe, away))
