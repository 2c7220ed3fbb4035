"""The tuned numbers of merging. Support is minus the logarithm of the chance to be wrong."""

from typing import NamedTuple


class Multiway(NamedTuple):
    # Thinned scans
    queries: int = 800
    reach: float = 2.5  # voxels; a surface says nothing about a point that is farther from it
    touch: float = 0.6  # voxels
    parallel: float = 0.75  # the cosine between two normals of one surface
    same_side: float = 0.1  # below this cosine, two normals may be those of a thin part's front and back
    detail_spacing: float = 1 / 6  # voxels, between the points kept for the noise level
    detail_points: int = 40_000
    detail_queries: int = 1500

    # Pair selection
    all_pairs_up_to: int = 30  # scans
    pairs_per_scan: int = 15  # the bound on the whole run, which all pairs of 30 scans just meet
    most_tries: int = 48  # pairs, by any one scan in search of a way out of its component
    most_rounds: int = 10
    first_tries: int = 4  # pairs for each scan
    shortlist: int = 10  # a scan's likeliest partners
    overlap_neighbours: int = 20  # the scans whose overlap with a placed one is measured
    worth_trying: float = 0.25  # the share of a scan that lies near another
    long_loop: int = 4  # edges between two scans, from which a pair of them is worth trying
    patches: int = 300  # of each scan, that its shape is described by
    patch_radius: float = 7.0  # voxels
    patch_rings: int = 4
    patch_tilts: int = 4
    patch_dimensions: int = 16
    patch_matches: int = 6

    # Edges
    overlap_points: int = 48  # that stand for an edge's overlap
    fewest_touching: int = 12  # queries
    fewest_landmarks: int = 3
    landmark_epsilon: float = 0.5  # of the spacing; a pair that needs a wider epsilon is one of surfaces
    coinciding: float = 0.25  # of the points that lie within a spacing of the other scan
    landmark_voxel: float = 0.1  # of the spacing; landmarks have no surface to take a voxel from
    landmark_area: float = 10.0  # square voxels that each counts for
    tolerance: float = 1.5  # voxels RMS; poses that part by less over an edge's overlap are the same answer
    grip: float = 0.05  # how firmly a point holds along its surface, against 1 across it

    # Joins and the spanning tree
    surest: float = 0.97  # some edges are wrong whatever their confidence
    confirmation: float = 0.7  # the support that independent agreement adds to an edge's own
    repeat: float = 0.5  # the share of its support that an aligned edge keeps where it touches nothing new
    doubtful_repeat: float = 0.25  # the same, of a doubtful edge
    few_partners: int = 4  # between these two, the support that a join needs rises
    many_partners: int = 8
    most_partners: int = 30  # up to here, so does the confidence that a lone edge needs
    most_proposals: int = 12  # motions tried for one join
    most_counted: int = 10  # edges of one join
    triangle_bonus: float = 1.5  # support; it orders the joins, and never decides whether one is made

    # The pose graph
    most_passes: int = 12  # of choosing edges and optimising
    most_steps: int = 20
    plain_steps: int = 2  # before any edge is faded out, so that one that closes a long loop gets to pull
    settled: float = 2e-3  # voxels
    least_outlier: float = 0.05  # voxels; the robust weights never call a smaller residual an outlier
    full_area: float = 600.0  # square voxels of overlap; an edge with less weighs less
    least_trust: float = 0.2  # of a doubtful edge, once others have confirmed it
    closing_trust: float = 0.5  # the least, of an edge that closes a loop
    strain: float = 10.0  # usual residuals; a loop that closes with this much is let in
    least_strain: float = 0.3  # voxels; and so is one that closes with this much, however exact the rest
    most_drift: float = 45.0  # degrees, along one loop
    near_turn: float = 18.0  # degrees; the most drift that a doubtful edge may close
    near_shift: float = 8.0  # voxels RMS; the same

    # Verification
    margin: float = 1.0  # the support by which a join must beat one that contradicts it
    confirmed: float = 7.0  # support: two sure edges on separate surfaces, which no collision outweighs
    most_echoes: int = 6  # edges that miss a join by no more than drift; each adds `confirmation` to that
    beyond_doubt: float = 8.0  # support that further pairs need not add to
    sight_neighbours: int = 4  # the scans whose views each is tested against
    most_impossible: float = 0.07  # of the agreeing queries; people and furniture move, but not this much
    sharp: float = 0.3  # of the overlap, that must agree for the noise level to count
    stray_sightings: int = 45  # queries of two scans; a station's own error misjudges a few, at edges
    seam_edges: int = 3  # of a join, whose scans are tested for collisions
    side_scans: int = 6  # and as many of those nearest to it
    collision_neighbours: int = 16  # the scans that each is tested against
    benefit: int = 150  # queries counted as fitting, so that a handful that hover decide nothing
    hovering: float = 0.06  # the share of queries that may hover
    hovering_per_support: float = 0.035  # and this much more for each unit of the aligned edges' support

    # The final fit
    warped: float = 0.05  # voxels; a usual residual above this shows scans that no rigid poses fit
    refit_widths: tuple[float, ...] = (0.2, 0.1, 0.05, 0.0, 0.0)  # voxels, of the kernel at each step
    refit_gain: float = 1.05  # in agreement, for a refitted pose to take the place of the pair's own
    fewest_agreeing: int = 50  # queries
    coarse_noise: float = 0.1  # voxels; what an edge counts as that the noise level cannot measure
    finest_noise: float = 0.005  # voxels; no edge counts as more exact
    fine_grip: float = 0.005


MULTIWAY = Multiway()
