"""The tuned numbers of preparing a scan."""

from typing import NamedTuple


class Preprocess(NamedTuple):
    sample_points: int = 130_000  # the most that the search reads of a scan
    working_points: int = 1200  # what the derived voxel leaves of a scan
    voxel_per_noise: float = 1.2  # the finest voxel that a noisy scan allows
    heavy_noise: float = 0.3  # voxels; from here on normals mean nothing until the cloud is smoothed
    few: int = 64  # points; so few show no surface
    thinnable: float = 0.65  # voxels; points farther apart than this are picked from a resolution's own
    dense: float = 1 / 18  # of a scan's voxel: the spacing below which even its detail is thinned
    detail: float = 1 / 12  # of a scan's voxel: the cells that it is then thinned on
    surface: float = 0.35  # a neighbourhood's roughness over its width, up to which it is a surface
    query_spacing: float = 1 / 3  # of a scan's voxel
    stray: float = 12.0  # times the reach of nine tenths of the points
    thin: float = 1.6  # times the spacing of the densest parts
    blob: float = 0.4  # the roundness of a neighbourhood that is no surface
    least_clutter: float = 0.015  # of the points
    clutter_cut: float = 0.62  # of the clutter's spacing: what lies closer together is kept
    flat: float = 0.32  # the roundness of a neighbourhood that shows no noise
    nearly_flat: float = 0.36  # the roundness to which noisy neighbourhoods are widened


PREPROCESS = Preprocess()


class Station(NamedTuple):
    """Set by hand, on the projects and the LiDAR suite of docs/benchmarks.md."""

    rough: float = 0.5  # the usual roughness over width, above which a scan is foliage or noise
    uneven: float = 0.7  # the deviation of the log density that such a scan needs, to show a station
    thinning: float = 0.5  # the part of that deviation that range must explain, to show one without shadows
    # Shares of the variance of the log density that a place leaves unexplained:
    certain: float = 0.22  # only a scanner does so well
    explained: float = 0.5
    hinted: float = 0.7  # worth a search
    faint: float = 0.9
    # Shares of the surface that are occluded:
    occluded: float = 0.05  # at most, from a station
    sparse_blur: float = 0.8  # more, for each unit of roughness, in a sparse scan
    favour: float = 1.3  # times as much, from a place that the file gives
    hopeless: float = 0.15
    shadows: float = 0.03  # more, from the places around a station
    # Shares of all directions that meet the scan:
    open: float = 0.65  # ground and walls
    enclosed: float = 0.85  # a room
    shadow_points: int = 2000  # fewer show no shadows
    depth: float = 0.4  # the deviation of the log range
    level: float = 0.9  # the mean squared cosine between the normals of open ground and their axis
    relief: float = 0.2  # radii; the deviation of the depth along a camera's axis
    farthest: float = 25.0  # radii
    on_axis: float = 0.9  # the cosine between a camera's axis and the middle of its scan
    doubted: float = 0.17  # of what a candidate leaves unexplained: a place nearby that gains so much
    improved: float = 0.6  # of what a candidate leaves unexplained, the most that its replacement may
    sided: float = 0.5  # the cost by which one side of a surface must be better than the other


STATION = Station()
