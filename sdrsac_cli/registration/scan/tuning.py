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
