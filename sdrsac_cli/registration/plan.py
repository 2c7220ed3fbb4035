"""Every proposer, and the cheap test of whether it suits the pair."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from sdrsac_cli.geometry.transforms import scale_of
from sdrsac_cli.registration.judge.evidence.coarse import evidence
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.pool import Pool, Proposal
from sdrsac_cli.registration.proposers import matches, start, uniform
from sdrsac_cli.registration.proposers.landmarks.neighbourhoods import Triangles
from sdrsac_cli.registration.proposers.landmarks.rivals import (
    heights_in_feet,
    resized_layout,
    rival_layouts,
    turns_about_line,
    with_more_pairs,
)
from sdrsac_cli.registration.proposers.levelled import images
from sdrsac_cli.registration.proposers.levelled.images import Images
from sdrsac_cli.registration.proposers.scale.similar_points import similar_landmarks, similar_matches
from sdrsac_cli.registration.proposers.scale.sweep import SWEEPING, Scales, other_units
from sdrsac_cli.registration.proposers.surfaces import point_pairs
from sdrsac_cli.registration.proposers.surfaces.in_scene import in_scene
from sdrsac_cli.registration.proposers.surfaces.open_space import through_open_space
from sdrsac_cli.registration.proposers.surfaces.point_pairs import FIRST, SECOND, further_rounds
from sdrsac_cli.registration.proposers.surfaces.screening import closer_look
from sdrsac_cli.registration.proposers.surfaces.symmetries import symmetries
from sdrsac_cli.registration.proposers.variants import changes
from sdrsac_cli.registration.proposers.variants.paint import along_paint
from sdrsac_cli.registration.proposers.variants.perturbations import pushes
from sdrsac_cli.registration.proposers.variants.shortlist import leading
from sdrsac_cli.registration.proposers.variants.slides import slides
from sdrsac_cli.registration.scan.contact import SHARP
from sdrsac_cli.registration.scan.tuning import PREPROCESS
from sdrsac_cli.registration.scan.vertical import thinness

Test = Callable[[ScanPair, Pool], object]


class Row(NamedTuple):
    propose: Callable[[ScanPair, Pool], Iterable[Proposal]]
    when: str = ""  # keys of WHEN, all of which must hold

    @property
    def name(self) -> str:
        is_function = hasattr(self.propose, "__name__")
        return (
            f"{self.propose.__module__.rpartition('.')[2]}.{self.propose.__name__}"
            if is_function
            else repr(self.propose)
        )

    def suits(self, pool: Pool) -> bool:
        return all(WHEN[name](pool.pair, pool) for name in self.when.split(", ") if name)


WHEN: dict[str, Test] = {
    "surfaces": lambda pair, _: pair.has_surfaces,
    "landmarks": lambda pair, _: pair.are_landmarks,
    "maybe landmarks": lambda pair, _: pair.landmarks,
    "few or unlike": lambda pair, pool: pair.more <= PREPROCESS.few or WHEN["unlike"](pair, pool),
    "matches": lambda pair, _: pair.matches is not None,
    "shaded": lambda pair, _: pair.source.intensity is not None and pair.target.intensity is not None,
    "limits": lambda pair, _: pair.problem.is_limited,
    "search": lambda pair, _: (
        not pair.problem.is_given and (pair.settings.sampler == "guided" or pair.problem.matches)
    ),
    "uniform": lambda pair, _: (
        pair.settings.sampler == "uniform" and pair.problem.init is None and not pair.problem.matches
    ),
    "rigid": lambda pair, _: not pair.settings.scale,
    "scale": lambda pair, _: pair.settings.scale,
    "one unit": lambda pair, _: (
        not pair.settings.scale or abs(math.log(pair.size_ratio)) < SWEEPING.widest / 2
    ),
    "unlike": lambda pair, _: abs(math.log(pair.size_ratio)) > SWEEPING.unlike,
    "dwarfed": lambda pair, _: pair.is_dwarfed(),
    # Surfaces would mislead in 2D, on smooth land, among trees, or with one scan a speck in the other.
    "from above": lambda pair, _: pair.verticals and (pair.is_thin or pair.is_wooded or pair.is_dwarfed()),
    "levelled": lambda pair, _: pair.verticals,
    "land": lambda pair, _: pair.is_wooded or min(thinness(pair.source), thinness(pair.target)) < 0.15,
    "rough": lambda pair, _: min(pair.source.detail.smooth_share, pair.target.detail.smooth_share) < 0.6,
    "sheets": lambda pair, _: pair.is_thin and not pair.settings.up,  # of which either side may be up
    "flat": lambda pair, _: pair.planes,
    "not flat": lambda pair, _: pair.planes is None,
    "built": lambda pair, _: pair.planes is None and not pair.is_level_wood and not pair.is_dwarfed(),
    "no fit": lambda pair, pool: (
        not pool.leader
        or evidence(pair.view(pool.leader.pose), pool.leader.pose)["coarse_score"] < WELL_FITTING
    ),
    # Of the leader:
    "imaged": lambda pair, pool: pool.leader and pair.plan_for(pool.leader.pose),
    "cropped": lambda pair, pool: (
        pool.leader and pair.view(pool.leader.pose) is not pair.whole(scale_of(pool.leader.pose))
    ),
    "sharp": lambda pair, pool: pool.leader and (way := leading(pool)[0]).noise < SHARP * way.voxel,
    "stations": lambda _, pool: pool.leader and all(leading(pool)[0].sights),
    "doubted": lambda _, pool: pool.is_close,
}
WELL_FITTING = 18.0  # a coarse score; once a pose has it, finer votes have next to no chance of a better one

# Poses that need no search, all of which are tried.
STARTS = [
    Row(start.from_copy, "search"),
    Row(start.from_start),
]

# In this order, for as long as the judge is unsure. A proposer runs once, in the first row that suits.
SEARCHES = [
    Row(uniform.uniform_subsets, "uniform"),
    Row(similar_matches, "matches, scale"),
    Row(matches.from_matches, "matches, rigid"),
    Row(start.around_start, "limits, surfaces"),
    Row(similar_landmarks, "scale, landmarks"),
    Row(Triangles(24, 16), "landmarks, rigid"),
    Row(Triangles(48, 64), "landmarks, rigid, search"),
    Row(Scales(0.13, 48), "scale, surfaces"),
    Row(Scales(0.5, 48), "scale, surfaces, search"),
    Row(Images(0), "surfaces, from above, rigid"),
    Row(Images(0, is_flipped=True), "surfaces, sheets, shaded, not flat, rigid, search"),
    Row(Images(1), "surfaces, flat, rigid, search"),
    Row(FIRST, "surfaces, rigid"),
    Row(SECOND, "surfaces, rigid, built, search"),
    Row(through_open_space, "surfaces, rigid, search, stations"),
    Row(Triangles(24, 16), "maybe landmarks, rigid, search"),
    Row(Scales(0.85, 48), "scale, surfaces, search"),
    Row(Images(0), "surfaces, levelled, one unit"),
    Row(in_scene, "surfaces, rigid, not flat, dwarfed, search"),
    Row(Images(1), "surfaces, levelled, land, one unit, search, no fit"),
    Row(Scales(1.57, 48), "scale, surfaces, search"),
    Row(closer_look, "surfaces, rigid, built, search"),
    Row(point_pairs.by_fine_detail, "surfaces, rigid, built, sharp, search, no fit"),
    Row(Images(0), "surfaces, rigid, rough, search"),
    Row(SECOND, "surfaces, rigid, search, no fit"),
    Row(Triangles(32, 256), "landmarks, rigid, search"),
    Row(images.mirror_images, "surfaces, from above, not flat, rigid, search"),
    Row(similar_matches, "matches"),
    Row(similar_landmarks, "maybe landmarks, scale, search"),
    Row(similar_landmarks, "landmarks, few or unlike, search"),
    Row(other_units, "surfaces, rigid, unlike, search"),
]

# Variants of each new leader. It is not believed before it has met them.
CHALLENGES = [
    Row(images.by_relief, "imaged"),
    Row(images.start_by_relief, "imaged, doubted, search"),
    Row(changes.changed_parts, "surfaces, not flat, sharp"),
    Row(slides, "surfaces, not flat, sharp"),
    Row(changes.second_body, "surfaces, not flat, sharp"),
    Row(point_pairs.other_ways_to_lie, "surfaces, cropped"),
    Row(symmetries, "surfaces, not flat"),
    Row(pushes, "surfaces"),
    Row(along_paint, "surfaces, shaded, doubted"),
    Row(point_pairs.mirror_images, "surfaces, not flat"),
    Row(images.mirror_images, "flat, imaged"),
    Row(images.by_quarters, "imaged, not flat"),
    Row(changes.another_size, "surfaces, rigid"),
    Row(images.heights_in_feet, "imaged, not flat, doubted"),
    Row(rival_layouts, "maybe landmarks"),
    Row(with_more_pairs, "landmarks"),
    Row(resized_layout, "landmarks, rigid"),
    Row(heights_in_feet, "landmarks, not flat, rigid"),
    Row(turns_about_line, "landmarks"),
]


def searches(effort: int) -> list[Row]:
    """More `effort` adds rounds at the end."""
    more = range(1, effort)
    return [
        *SEARCHES,
        *(Row(each, "surfaces, rigid, not flat, search") for each in further_rounds(effort)),
        *(Row(Scales(1.57, 100 * (1 + each)), "scale, surfaces, search") for each in more),
        *(Row(Triangles(96 + each, 256), "maybe landmarks, rigid, search") for each in more),
    ]
