"""The tuned numbers of finding a scale. A change of scale is the logarithm of a factor."""

from dataclasses import dataclass
from typing import NamedTuple


class Pass(NamedTuple):
    reach: float  # to either side of the ratio of sizes
    voters: int  # at each scale that has not had as many
    enough: float  # the score at which a clear winner ends the sweep
    clear: float = 0.9  # the confidence that makes it clear


@dataclass(frozen=True)
class Scales:
    # The sweep
    step: float = 0.12  # a vote survives half of it, and ICP closes the rest
    band: int = 3  # steps that share one thinning of the scans
    passes: tuple[Pass, ...] = (
        Pass(0.13, 48, 25.0, 0.99),
        Pass(0.5, 48, 18.0, 0.99),
        Pass(0.85, 48, 16.0),
        Pass(1.57, 48, 0.0),
        Pass(0.5, 160, 0.0),
    )
    widest: float = 2.3  # from the ratio of sizes; a still smaller piece cannot be told from a corner
    well_fitting: float = 17.0  # of score; from here on, more voters at the same scales find nothing better
    like_sizes: float = 0.5  # from the ratio of sizes, as most overlapping scans are
    unlike_cost: float = 4.0  # of score, for each unit beyond that, since a small piece fits in many places
    poses_per_voter: int = 2  # that get any ICP
    refined: int = 2  # of a step's poses, that get ICP with the scale free
    trailing: float = 12.0  # of score; a pose that trails the best so far by more is not worth that
    icp_points: int = 640
    drift: float = 0.25  # ICP that changes the scale by more is collapsing the scan
    same_scale: float = 0.03  # a rival at the same scale is left to the rigid search

    # The last fit
    probes: int = 2500
    settled: float = 0.001  # a refit that changes the scale by more is searched again
    push: float = 0.025  # from which the scale must spring back
    free: float = 0.33  # of that, which may be left; noisy normals undo a part even of a free growth
    blocks: int = 14  # of the contact, each left out in turn
    errors: float = 2.2  # standard errors in a 95 % bound, from that many blocks
    loosest: float = 0.01  # a scale that is known less well is not `aligned`

    # Matches and landmarks
    compared: int = 1000  # matches
    trials: int = 3000  # pairs of them
    alike: float = 0.04  # two ratios of lengths
    fewest_matches: int = 8  # that agree, beyond a hundredth of all, unless they are control points
    most_landmarks: int = 20_000
    edge_work: int = 30_000_000  # comparisons of two neighbours, over all edges
    edges: int = 48  # of the smaller set
    fitted_edges: int = 10  # the best pairs of edges
    free_scale: float = 5.0  # nats of evidence that the free scale can win by chance

    # Without the `scale` setting
    unlike: float = 0.55  # sizes that differ by less suggest no other unit
    near_size: float = 0.65  # a ratio of units this near to that of the sizes is tried
    near_spacing: float = 0.25  # or this near to that of the spacings
    unit_reach: float = 1.2  # but none farther than this from that of the sizes
    unit_tries: int = 3
    unit_voters: int = 100


SCALES = Scales()
