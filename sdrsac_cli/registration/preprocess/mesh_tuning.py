"""The tuned numbers of meshes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Meshes:
    samples: int = 60_000  # points on the faces
    long_edge: float = 4.0  # times the distance between those
    large: float = 6.0  # times the mean area of a face
    few_large: float = 0.03  # of the area; with less in long or large faces, the vertices are the samples
    one_shell: float = 0.99  # of the area; a shell that has this much hides nothing worth the search
    loose_points: int = 1000  # in no face; with more, and more than this share too, the file is a cloud
    loose_share: float = 0.1
    # The last ICP:
    icp_points: int = 6000
    icp_steps: int = 6
    reach: float = 0.5  # voxels
    fewest: int = 50  # points over the faces
    noise_per_gap: float = 2.6  # a normal distribution's standard deviation over the gap that 30 % stay under
    settled: float = 0.1  # of the noise: a step after which the next would be nothing


MESHES = Meshes()
