"""Every proposer that suits a pair, by name. The judge says which of them are worth their time."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from sdrsac_cli.geometry.transforms import scale_of
from sdrsac_cli.registration import published
from sdrsac_cli.registration.hypotheses import Candidate, Findings, Proposal
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.proposers import matches, start
from sdrsac_cli.registration.proposers.landmarks import rivals
from sdrsac_cli.registration.proposers.landmarks.neighbourhoods import Triangles
from sdrsac_cli.registration.proposers.levelled import images
from sdrsac_cli.registration.proposers.levelled.images import Images
from sdrsac_cli.registration.proposers.scale.similar_points import similar_landmarks, similar_matches
from sdrsac_cli.registration.proposers.scale.sweep import SWEEPING, Scales, other_units
from sdrsac_cli.registration.proposers.surfaces import point_pairs
from sdrsac_cli.registration.proposers.surfaces.in_scene import in_scene
from sdrsac_cli.registration.proposers.surfaces.open_space import through_open_space
from sdrsac_cli.registration.proposers.surfaces.symmetries import symmetries
from sdrsac_cli.registration.proposers.variants import changes
from sdrsac_cli.registration.proposers.variants.paint import along_paint
from sdrsac_cli.registration.proposers.variants.perturbations import perturbations
from sdrsac_cli.registration.proposers.variants.slides import slides
from sdrsac_cli.registration.scan.contact import SHARP
from sdrsac_cli.registration.scan.vertical import thinness

Proposer = Callable[[ScanPair, Findings], Iterable[Proposal]]
Rows = Iterator[tuple[str, Proposer]]


def searches(pair: ScanPair) -> Rows:
    """In their order, each once. A given pose, or the published search, meets only the first as its check."""
    problem, named = pair.problem, set()
    yield "starts", start.starts
    if problem.is_published:
        yield "published", published.sdrsac
    for name, proposer in _at_any_scale(pair) if pair.settings.scale else _at_one_scale(pair):
        if name not in named:
            named.add(name)
            yield name, proposer
        if problem.is_given or problem.is_published:
            return


def _at_one_scale(pair: ScanPair) -> Rows:
    kind, effort = pair.kind, max(pair.settings.effort, (pair.settings.min_iter + 1) // 2)
    is_unlike = abs(math.log(kind.size_ratio)) > SWEEPING.unlike
    if pair.matches is not None:
        yield "matches", matches.from_matches
    if pair.problem.is_limited and kind.has_surfaces:
        yield "around_start", start.around_start
    if kind.are_landmarks:
        yield "triangles", Triangles(0, 24, 16)
        yield "more_triangles", Triangles(1, 48, 64)
    if kind.has_surfaces:
        yield from _on_surfaces(pair)
    if kind.landmarks:
        yield "triangles", Triangles(0, 24, 16)
    if kind.are_landmarks:
        yield "most_triangles", Triangles(2, 32, 256)
    # Last, what would show another unit.
    if pair.matches is not None:
        yield "similar_matches", similar_matches
    if kind.are_landmarks and (is_unlike or not kind.has_surfaces):
        yield "similar_landmarks", similar_landmarks
    if kind.has_surfaces and is_unlike:
        yield "other_units", other_units
    if kind.has_surfaces and not kind.planes:
        yield from ((f"votes_{k}", each) for k, each in enumerate(point_pairs.further_rounds(effort)))
    if kind.landmarks:
        yield from ((f"triangles_{k}", Triangles(2 + k, 96, 256)) for k in range(1, effort))


def _on_surfaces(pair: ScanPair) -> Rows:
    kind, is_dwarfed = pair.kind, pair.views.is_dwarfed()
    # Votes would mislead in 2D, on smooth land, among trees, or with one scan a speck in the other.
    is_from_above = bool(kind.verticals) and (kind.is_thin or kind.is_wooded or is_dwarfed)
    is_built = not (kind.planes or kind.is_level_wood or is_dwarfed)
    if is_from_above:
        yield "images", Images(0)
    if kind.is_loose_sheet and kind.has_intensity:
        yield "flipped_images", Images(0, is_flipped=True)
    if kind.planes:
        yield "finer_images", Images(1)
    yield "votes", point_pairs.FIRST
    if is_built:
        yield "more_votes", point_pairs.SECOND
    if kind.landmarks:
        yield "triangles", Triangles(0, 24, 16)
    if kind.verticals:
        yield "images", Images(0)
    if is_built and pair.source.is_seen_from_within and pair.target.is_seen_from_within:
        yield "open_space", through_open_space
    if is_dwarfed and not kind.planes:
        yield "in_scene", in_scene
    if kind.verticals and (kind.is_wooded or min(thinness(pair.source), thinness(pair.target)) < 0.15):
        yield "finer_images", Images(1)
    if is_built:
        yield "closer_look", point_pairs.closer_look
    if is_built and (way := pair.views.whole().ways[0]).noise < SHARP * way.voxel:
        yield "fine_detail", point_pairs.by_fine_detail
    if min(pair.source.detail.smooth_share, pair.target.detail.smooth_share) < 0.6:
        yield "images", Images(0)
    yield "more_votes", point_pairs.SECOND
    if is_from_above and not kind.planes:
        yield "mirrored_images", images.mirror_images


def _at_any_scale(pair: ScanPair) -> Rows:
    kind = pair.kind
    if pair.matches is not None:
        yield "similar_matches", similar_matches
    if pair.problem.is_limited and kind.has_surfaces:
        yield "around_start", start.around_start
    if kind.are_landmarks:
        yield "similar_landmarks", similar_landmarks
    if kind.has_surfaces:
        yield "near_scales", Scales(0, 0.13)
        yield "more_scales", Scales(0.13, 0.5)
        yield "wide_scales", Scales(0.5, 0.85)
        if kind.verticals and abs(math.log(kind.size_ratio)) < SWEEPING.widest / 2:
            yield "images", Images(0)
        yield "widest_scales", Scales(0.85, 1.57)
    if kind.landmarks:
        yield "similar_landmarks", similar_landmarks
    if kind.has_surfaces:
        yield from ((f"scales_{k}", Scales(0, 1.57, 100 * (1 + k))) for k in range(1, pair.settings.effort))


def variants(pair: ScanPair, found: Findings, leader: Candidate) -> dict[str, Proposer]:
    """What could be wrong with a pose that looks good. Each that it has not met competes with it."""
    kind, pose = pair.kind, leader.pose
    rows: dict[str, Proposer] = {}
    is_rigid, is_solid = not pair.settings.scale, kind.has_surfaces and not kind.planes
    is_imaged = bool(pair.views.top_at(pose, found.top_views))
    is_sharp = is_solid and (way := pair.views.at(pose).ways[0]).noise < SHARP * way.voxel
    is_cropped = kind.has_surfaces and pair.views.at(pose) is not pair.views.whole(scale_of(pose))
    for name, variant, suits in (
        ("by_relief", images.by_relief, is_imaged),
        ("start_by_relief", images.start_by_relief, is_imaged and not pair.problem.is_given),
        ("changed_parts", changes.changed_parts, is_sharp),
        ("slides", slides, is_sharp),
        ("second_body", changes.second_body, is_sharp),
        ("other_ways_to_lie", point_pairs.other_ways_to_lie, is_cropped),
        ("symmetries", symmetries, is_solid),
        ("perturbations", perturbations, kind.has_surfaces),
        ("along_paint", along_paint, kind.has_surfaces and kind.has_intensity),
        ("mirrored", point_pairs.mirror_images, is_solid),
        ("mirrored_outlines", images.mirror_images, is_imaged and kind.planes),
        ("by_quarters", images.by_quarters, is_imaged and is_solid),
        ("another_size", changes.another_size, kind.has_surfaces and is_rigid),
        ("images_in_feet", images.heights_in_feet, is_imaged and is_solid),
        ("rival_layouts", rivals.rival_layouts, kind.landmarks),
        ("resized_layout", rivals.resized_layout, kind.are_landmarks and is_rigid),
        ("layout_in_feet", rivals.heights_in_feet, kind.are_landmarks and is_rigid and not kind.planes),
        ("turns_about_line", rivals.turns_about_line, kind.are_landmarks),
    ):
        met = [step.leader.pose for step in found.steps if step.name == name and step.leader]
        if suits and all(pair.views.apart(each, pose) > 0.3 * len(met) ** 2 for each in met):
            rows[name] = partial(variant, leader=pose)
    return rows
