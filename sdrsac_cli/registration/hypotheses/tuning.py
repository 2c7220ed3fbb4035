"""The tuned numbers of proposing and ranking poses."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hypotheses:
    same_pose: float = 1.5  # voxels RMS; closer poses refine to the same place
    common_pairs: float = 0.2  # for each point; a key with more pairs says too little for its cost
    most_poses: int = 500  # of one round, that get any ICP
    rough_tilt: float = 20.0  # degrees by which a vote's pose may exceed the tilt that `up` allows
    fewest_kept: int = 6
    contenders: int = 8  # compared again at the finer level
    trailing: float = 7.0  # of score; a pose that trails by more never wins at the finer level
    most_matches: int = 6000  # compared with each other; of more, a random share is
    match_groups: int = 60
    match_weight: float = 12.0  # score for each factor of e by which satisfied matches outnumber chance
    # At the noise level:
    subsets: int = 96  # of the contact, each fitted alone
    parts: int = 4  # the best of those, which are refined
    patches: int = 24
    patch: float = 3.0  # voxels, in radius
    layers: tuple[float, ...] = (0.25, 0.55)  # voxels to another face of a thin part
    salient: float = (
        0.3  # a probe resists a motion that runs this steeply into its surface (sine of the angle)
    )
    slack: float = 0.06  # a motion that fewer of the probes in contact resist is searched along
    salient_probes: int = 600
    bases: int = 6  # orientations that are slid
    slide_trials: int = 3000  # pairs of salient probes
    slide_reach: float = 0.4  # voxels by which such a pair may miss
    slides: int = 120  # of each base, that are scored
    push: float = 2.0  # voxels RMS
    heard: int = 6  # of each round, that are judged on all probes
    least_share: float = 0.15  # of the largest agreement, that a pose needs to be kept
    kept: int = 12


HYPOTHESES = Hypotheses()
