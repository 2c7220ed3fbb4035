"""The tuned numbers of proposing and ranking poses."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hypotheses:
    same_pose: float = 1.5  # voxels RMS; closer poses refine to the same place
    most_poses: int = 500  # of one round, that get any ICP
    rough_tilt: float = 20.0  # degrees by which a vote's pose may exceed the tilt that `up` allows
    fewest_kept: int = 6
    contenders: int = 8  # compared again at the finer level
    trailing: float = 7.0  # of score; a pose that trails by more never wins at the finer level
    well_fitting: float = 18.0  # the score above which the finer round has next to no chance of a better pose
    most_matches: int = 6000  # compared with each other; of more, a random share is
    match_groups: int = 60
    match_weight: float = 12.0  # score for each factor of e by which satisfied matches outnumber chance


HYPOTHESES = Hypotheses()
