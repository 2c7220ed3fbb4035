"""The tuned numbers of meshes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Meshes:
    samples: int = 60_000  # points on the faces
    long_edge: float = 4.0  # times the distance between those
    large: float = 6.0  # times the mean area of a face
    few_large: float = 0.03  # of the area; with less in long or large faces, the vertices are the samples
    thickest: float = 10.0  # times the distance between samples: a thicker wall is not thin
    thin: float = 0.4  # of the area; with more on thin walls, the faces are sampled however small they are
    plump: float = (
        0.15  # a scanner's usual face's area over its longest edge squared; CAD programs make slivers
    )
    bridging: float = 3.0  # times the usual longest edge: a face that is no longer small
    mostly_small: float = 0.85  # of a scanner's faces
    small_area: float = 0.05  # of its area, that those cover at least
    one_shell: float = 0.99  # of the area; a shell that has this much hides nothing worth the search
    enclosed: float = 0.1  # of the area; with more out of sight, a failed search is tried again without it
    loose_points: int = 1000  # in no face; with more, and more than this share too, the file is a cloud
    loose_share: float = 0.1
    rays: int = 300  # from a scan's station to the mesh
    fronts: float = 0.95  # of the faces that those meet, which must face the station for sides to count
    slack: float = 0.03  # the mean squared sine at which a slide runs into the faces; less hardly holds it
    little: float = 0.15  # voxels RMS, along such a slide
    past_edges: float = 1.03  # the lead in agreement over a pose that is slid farther
    sliding: float = 1.3  # a larger lead shows that the other pose has left the faces
    scene: float = 3.0  # times a model's area; in a larger scan, less agreement is not just less overlap
    spotless: float = 0.01  # of the probes that agree: how many speak against a pose that is plainly right
    # The last ICP:
    icp_points: int = 6000
    icp_steps: int = 6
    reach: float = 0.5  # voxels
    fewest: int = 50  # points over the faces
    noise_per_gap: float = 2.6  # a normal distribution's standard deviation over the gap that 30 % stay under
    settled: float = 0.1  # of the noise: a step after which the next would be nothing


@dataclass(frozen=True)
class InScene:
    """Seeking a model in a scene. Lengths are in voxels, of which a model is about 20 across."""

    blurred: float = 1.7  # a search with voxels so many times as large hardly saw the model
    widest: float = 25.0  # the scene's own voxel; a larger scene is more likely in another unit
    most_points: int = 1_000_000  # that are read of the scene
    samples: int = 20_000  # on the model's faces
    probes: int = 2000  # of those, that a pose is judged by
    views: int = 80  # directions that the model may have been seen from
    lift: float = 0.02  # where a ray starts, clear of its own face
    grazing: float = 0.3  # the cosine under which a scanner returns little
    two_sided: float = 0.1  # of what is seen of a mesh; with more from the other side too, it is no solid
    least_view: float = 0.8  # of the usual view's area
    planes: int = 8  # the most that are kept from voting
    wide: float = 2.0  # times the model's diameter squared: the area of such a plane
    one_voter_in: int = 4
    most_voters: int = 6000
    near_voters: int = 150
    # For each stage: how many poses, how many probes, and the widths of its ICP steps.
    screens: tuple[tuple[int, int, tuple[float, ...]], ...] = (
        (300, 150, (2.0, 1.5, 1.0)),
        (50, 300, (1.2, 1.0, 0.8)),
        (12, 800, (0.8, 0.6, 0.6, 0.6)),
    )
    width: float = 0.6  # the gap up to which a point lies on the model
    running_on: float = 2.0  # the weight in the score of a surface that goes on past the model
    believable: float = 0.55  # a score that clutter does not reach
    firm: float = 0.1  # the mean squared sine at which the least held slide must run into the contact
    other_pose: float = 2.0  # RMS; a nearer hypothesis is the same answer
    lead: float = 0.08  # of score, over any other pose: four times what the choice of probes makes
    least_scale: float = 0.02  # by which the model's size must be off; a depth camera is no truer
    mirror_lead: float = 0.08  # of score; a symmetric model fits its mirror image too


MESHES, IN_SCENE = Meshes(), InScene()
