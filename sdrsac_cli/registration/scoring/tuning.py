"""The tuned numbers of scoring at the noise level."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scoring:
    rough: float = 2.0  # times the usual noise; agreement on a rougher spot counts for less
    clearly: float = 6.0  # times the noise: a gap from which two surfaces differ
    least_change: float = 0.04  # voxels; a smaller gap never counts as a difference
    hovering: float = 1.0  # voxels; a surface says nothing about a point that is farther from it
    seen_through: float = 0.25  # voxels that a ray must go on past a point
    finest_noise: float = 0.048  # voxels; noisier scans show nothing that the coarse search has not seen
    probes: int = 2000  # of the smaller scan, that a pose is judged by
    sharp: float = 0.3  # of the overlap, that must agree for the noise level to decide
    impossible: float = 6.0  # agreeing probes that one impossible probe cancels, in screening
    fewest_wins: int = 12  # probes
    most_impossible: float = 0.07  # of the agreeing probes; people and furniture move, but not this much
    plain_majority: float = 3.0  # wins for each loss
    majority: float = 1.7
    sigmas: float = 3.0  # by which the wins must pass the losses
    feature_sigmas: float = 4.0  # the same for agreement on features, which ICP has fitted a little
    far_more: float = 1.4  # times the rival's agreement
    # An aligned pair is spared the search at the noise level if it passes all of these:
    glance: int = 600  # probes
    sure: float = 0.99  # its confidence
    differing: float = 0.12  # probes for each that agrees
    doubt: float = 0.015  # impossible probes for each that agrees
    gain: float = 1.1  # in agreement, from the best small motion or change of scale
    scale_gain: float = 1.025  # the same gain, from which another scale is tried


SCORING = Scoring()
