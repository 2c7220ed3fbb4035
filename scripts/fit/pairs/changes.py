"""What users' files and flags do to a pair. Each takes a scene, and gives another."""

from dataclasses import replace

import numpy as np
from harness.clouds import moved, subsample
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from pairs.draws import Array, Rng, directions, how_many, motion, noisy, size_of, spacing_of, spread
from pairs.scene import Scan, Scene, at_most, is_mesh, part_of, points_of, surface_of, with_points

FOOT = 0.3048
UNIT_RATIOS = (FOOT, 0.001, 0.01, 0.1, 0.0254, 1 / 25.4)
FEWEST = 8  # points that a crop or a thinning leaves


def shared_points(scene: Scene) -> Array:
    """Those of the smaller scan that lie on the other."""
    smaller, larger = sorted((surface_of(scene.source), surface_of(scene.target)), key=size_of)
    smaller = smaller[:: 1 + len(smaller) // 5000]
    gaps = KDTree(larger).query(smaller)[0]
    reach = min(3 * spacing_of(larger), scene.max_shift)
    return smaller[gaps <= max(reach, np.sort(gaps)[:FEWEST][-1])]


def _cut(rng: Rng, scene: Scene, shared: Array, share: float) -> Scene:
    """Keeps `share` of the overlap. Below zero, that much is a gap between the scans."""
    across = directions(rng, 1, scene.freedom != "any")[0]
    first = rng.uniform(0, 1 - share) if share > 0 else 0.5 - share / 2
    low, high = np.quantile(shared @ across, [first, first + share])
    return replace(
        scene,
        source=part_of(scene.source, points_of(scene.source) @ across <= high),
        target=part_of(scene.target, points_of(scene.target) @ across >= low),
    )


def cropped(rng: Rng, scene: Scene) -> Scene:
    shared = shared_points(scene)
    return _cut(rng, scene, shared, min(1, max(rng.uniform(0.3, 0.85), FEWEST / len(shared))))


def parted(rng: Rng, scene: Scene) -> Scene:
    """Neighbouring parts of one site, with nothing in common."""
    shared = shared_points(scene)
    cuts = [_cut(rng, scene, shared, -rng.uniform(0.08, 0.3)) for _ in range(5)]
    fullest = max(cuts, key=lambda cut: min(len(points_of(cut.source)), len(points_of(cut.target))))
    return replace(fullest, is_related=False)


def windows(rng: Rng, scene: Scene) -> Scene:
    """Two parts of the target that lie well apart."""
    points = points_of(scene.target)
    along, gap = points @ directions(rng, 1, is_level=True)[0], rng.uniform(0.05, 0.2)
    low, high = np.quantile(along, [0.5 - gap, 0.5 + gap])

    def window(rows: Array) -> Scan:
        apart = np.linalg.norm(points[rows] - points[rng.choice(rows)], axis=1)
        return part_of(scene.target, rows[apart <= np.quantile(apart, rng.uniform(0.5, 1))])

    source, target = window(np.flatnonzero(along < low)), window(np.flatnonzero(along > high))
    return replace(scene, source=source, target=target, is_related=False)


def thinned(rng: Rng, scene: Scene) -> Scene:
    def thin(scan: Scan) -> Scan:
        count = len(points_of(scan))
        least = 0.8 if count < 100 else 0.5 if count < 1000 else max(0.04, 500 / count)
        return at_most(rng, scan, max(FEWEST, round(count * spread(rng, least, 1))))

    return replace(scene, source=thin(scene.source), target=thin(scene.target))


def noisier(rng: Rng, scene: Scene) -> Scene:
    most = min(scene.max_shift / 4, size_of(scene.smaller) / 100)

    def shake(scan: Scan) -> Scan:
        if is_mesh(scan):
            return scan
        noise = min(most, 2 * spacing_of(points_of(scan))) * spread(rng, 0.2, 1)
        return with_points(scan, noisy(rng, points_of(scan), noise))

    return replace(scene, source=shake(scene.source), target=shake(scene.target))


def bent(rng: Rng, scene: Scene) -> Scene:
    """Real scans differ by more than their noise: lenses distort, and trajectories drift."""
    size = size_of(scene.smaller)
    deviation = min(scene.max_shift / 4, size / 200) * spread(rng, 0.1, 1)

    def bend(scan: Scan) -> Scan:
        if is_mesh(scan):
            return scan
        points, shortest = points_of(scan), size * spread(rng, 0.08, 0.5)
        waves = directions(rng, 12).T * 2 * np.pi / (shortest * np.exp(rng.uniform(0, 1.8, 12)))
        steps = np.sin((points @ waves + rng.uniform(0, 7, 12)).astype(np.float32)) @ rng.normal(
            0, deviation / 3, (12, 3)
        )
        return with_points(scan, points + steps * [1, 1, scene.freedom != "planar"])

    return replace(scene, source=bend(scene.source), target=bend(scene.target))


def harder(rng: Rng, scene: Scene) -> Scene:
    """One or two of cropping, thinning and noise."""
    for step in np.sort(rng.choice(3, rng.integers(1, 3), replace=False, p=[0.5, 0.3, 0.2])):
        scene = (cropped, thinned, noisier)[step](rng, scene)
    return scene


def sparse_pieces(rng: Rng, scene: Scene) -> Scene:
    """Some hundreds of noisy points from each, and from a part of it only."""
    count, noise = how_many(rng, 400, 2000), size_of(scene.smaller) * spread(rng, 1e-3, 8e-3)

    def piece(scan: Scan) -> Array:
        points = surface_of(scan)
        along = points @ directions(rng, 1)[0]
        kept = points[along <= np.quantile(along, rng.uniform(0.65, 1))]
        return noisy(rng, subsample(kept, count, rng), noise)

    return _loosely(replace(scene, source=piece(scene.source), target=piece(scene.target)))


def very_noisy(rng: Rng, scene: Scene) -> Scene:
    noise = size_of(scene.smaller) * spread(rng, 0.008, 0.035)
    source, target = (subsample(surface_of(scan), 10_000, rng) for scan in (scene.source, scene.target))
    source = noisy(rng, source, noise * rng.choice([0, 0.5, 1]))
    return _loosely(replace(scene, source=source, target=noisy(rng, target, noise)))


def _loosely(scene: Scene) -> Scene:
    """With tolerances that such poor points can meet."""
    shift = max(scene.max_shift, 0.03 * size_of(scene.smaller))
    return replace(scene, max_deg=max(scene.max_deg, 5), max_shift=shift)


def onto_itself(rng: Rng, scene: Scene) -> Scene:
    """The fuller scan takes both parts. Later steps must draw other points from each."""
    fuller = max(scene.source, scene.target, key=lambda scan: len(surface_of(scan)))
    points = rng.permutation(surface_of(fuller))
    return replace(scene, source=points[::2], target=points[1::2])


def reversed_normals(rng: Rng, scene: Scene) -> Scene:
    """Some programs point them away from the scanner."""
    fields = {name: -values for name, values in scene.source.fields.items()}
    return replace(scene, source=replace(scene.source, fields=fields))


def mirrored(rng: Rng, scene: Scene) -> Scene:
    return replace(scene, distortion=np.eye(3)[[1, 0, 2]] @ scene.distortion)


def _scaled(rng: Rng, scene: Scene, factor: float) -> Scene:
    return replace(scene, distortion=factor ** rng.choice([-1, 1]) * scene.distortion)


def slightly_resized(rng: Rng, scene: Scene) -> Scene:
    """Scans with a loose tolerance are warped, and differ by a few per cent in size as they are."""
    least = max(0.021, scene.max_deg / 200)
    return _scaled(rng, scene, 1 + spread(rng, least, least + 0.08))


def clearly_resized(rng: Rng, scene: Scene) -> Scene:
    return _scaled(rng, scene, rng.uniform(1.07, 1.15))


def in_other_units(rng: Rng, scene: Scene) -> Scene:
    return _scaled(rng, scene, rng.choice(UNIT_RATIOS))


def resized(rng: Rng, scene: Scene) -> Scene:
    return (slightly_resized if rng.random() < 0.6 else in_other_units)(rng, scene)


def with_free_scale(rng: Rng, scene: Scene) -> Scene:
    scene = resized(rng, scene) if rng.random() < 0.6 else _scaled(rng, scene, spread(rng, 1, 30))
    return scene.with_settings(scale=True)


def heights_in_feet(rng: Rng, scene: Scene) -> Scene:
    return replace(scene, distortion=np.diag([1, 1, FOOT ** rng.choice([-1, -1, 1])]))


def levelled(rng: Rng, scene: Scene) -> Scene:
    return replace(scene, freedom="upright").with_settings(up="z")


def off_origin(rng: Rng, scene: Scene) -> Scene:
    """Neither file's origin or axes tell of a station, or of how the scene was built."""
    size, freedom = size_of(scene.smaller), "planar" if scene.freedom == "planar" else "upright"
    home = motion(rng, freedom, rng.uniform(0, 180), size * rng.uniform(0.2, 2), np.zeros(3))
    return replace(scene, frames=(None, home))


def tilted(rng: Rng, scene: Scene) -> Scene:
    """As a scanner that was not levelled leaves it."""
    axis = directions(rng, 1, is_level=True)[0]
    lean = Rotation.from_rotvec(axis * rng.uniform(2, 12), degrees=True).as_matrix()
    return replace(scene, distortion=lean @ scene.distortion)


def started(rng: Rng, scene: Scene, degrees: float, shift: float) -> Scene:
    centre = surface_of(scene.source).mean(axis=0)
    return replace(scene, start=motion(rng, scene.freedom, degrees, shift, centre))


def with_near_start(rng: Rng, scene: Scene) -> Scene:
    return started(rng, scene, rng.uniform(0, 3), size_of(scene.smaller) * rng.uniform(0, 0.03))


def with_wrong_start(rng: Rng, scene: Scene) -> Scene:
    return started(rng, scene, rng.uniform(0, 180), size_of(scene.smaller) * rng.uniform(0.1, 0.5))


def nearly_placed(rng: Rng, scene: Scene) -> Scene:
    scene = started(rng, scene, spread(rng, 0.02, 2), size_of(scene.smaller) * spread(rng, 3e-4, 0.02))
    return replace(scene, is_placed=True)


def with_limits(rng: Rng, scene: Scene, is_outside: bool = False) -> Scene:
    """The limits are twice what the start may be off by, unless it is well outside one or both."""
    most = np.array([rng.uniform(1, 3), size_of(scene.smaller) * rng.uniform(0.01, 0.03)])
    off = most * rng.uniform(0.1, 1, 2)
    if is_outside:
        off = np.where([(1, 0), (0, 1), (1, 1)][rng.integers(3)], 2 * most * rng.uniform(3, 10, 2), off)
    scene = started(rng, scene, *off).with_settings(within_deg=float(2 * most[0]), within=float(2 * most[1]))
    return replace(scene, is_placed=bool(rng.random() < 0.2))


def outside_limits(rng: Rng, scene: Scene) -> Scene:
    return with_limits(rng, scene, is_outside=True)


def within(rng: Rng, scene: Scene, reach: float, settles: bool = True) -> Scene:
    """Limits that shut out a symmetric scene's other poses. They cannot settle a free motion."""
    scene = started(rng, scene, rng.uniform(0, 2), reach * rng.uniform(0.1, 0.5))
    scene = scene.with_settings(within=reach, within_deg=rng.uniform(8, 20))
    return replace(scene, shape=None, twins=None) if settles else scene


def placed_within(rng: Rng, scene: Scene) -> Scene:
    """The files have the scans in place, as from GNSS or a fixture. Limits cannot settle a free motion."""
    reach = size_of(scene.smaller) * spread(rng, 0.04, 0.25)
    scene = started(rng, scene, spread(rng, 0.001, 2), reach * spread(rng, 0.001, 0.3))
    return replace(scene, is_placed=True).with_settings(within=reach, within_deg=rng.uniform(4, 20))


def with_putative_matches(rng: Rng, scene: Scene) -> Scene:
    """80 to 98 % of them are wrong."""
    source, target = surface_of(scene.source), surface_of(scene.target)
    shared = subsample(shared_points(scene), how_many(rng, 12, 100), rng)
    right = np.hstack([points[KDTree(points).query(shared)[1]] for points in (source, target)])
    count = round(len(right) * (1 / spread(rng, 0.02, 0.2) - 1))
    wrong = np.hstack([rng.choice(source, count), rng.choice(target, count)])
    return replace(scene, matches=rng.permutation(np.vstack([right, wrong])))


def with_control_points(rng: Rng, scene: Scene) -> Scene:
    """3 to 50 picks, exact or rough, and at times a blunder. They settle what the surfaces leave open."""
    size, count = size_of(scene.smaller), how_many(rng, 3, 6) if rng.random() < 0.6 else how_many(rng, 6, 50)
    draws = [subsample(points_of(scene.source), count, rng) for _ in range(5)]
    picks = max(draws, key=lambda draw: np.linalg.svd(draw - draw.mean(axis=0))[1][1])  # not on a line
    partners = noisy(rng, picks, 0 if rng.random() < 0.35 else size * spread(rng, 1e-4, 4e-3))
    if count > 3 and rng.random() < 0.35:
        partners[0] += size * spread(rng, 0.02, 0.4) * directions(rng, 1)[0]
    return replace(scene, matches=np.hstack([picks, partners]), shape=None, twins=None)


def with_wrong_control_points(rng: Rng, scene: Scene) -> Scene:
    """They agree with each other and not with the surfaces. Where those are free too, nothing is right."""
    picks = subsample(points_of(scene.source), how_many(rng, 3, 10), rng)
    shift = size_of(scene.smaller) * rng.uniform(0.08, 0.3)
    wrong = motion(
        rng, "any", rng.uniform(25, 150) * rng.integers(2), shift, points_of(scene.source).mean(axis=0)
    )
    matches = np.hstack([picks, moved(picks, wrong)])
    return replace(scene, matches=matches, is_related=not scene.is_undecidable)


def with_guesses(rng: Rng, scene: Scene) -> Scene:
    """A few right matches among many wrong ones, which settle nothing."""
    right, count = subsample(scene.source, rng.integers(3, 6), rng), how_many(rng, 30, 200)
    wrong = np.hstack([rng.choice(scene.source, count), rng.choice(scene.target, count)])
    return replace(scene, matches=rng.permutation(np.vstack([np.hstack([right, right]), wrong])))
