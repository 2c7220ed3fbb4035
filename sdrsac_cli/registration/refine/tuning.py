"""The tuned numbers of refining a pose."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Refine:
    agreeing: float = 0.7  # voxels RMS; a final ICP that moves less is trusted
    astray: float = 5.0  # of score; a final ICP that loses more is undone
    rough_points: int = 600  # for most of the final ICP's steps
    final_points: int = 4000  # for its last
    unchanged: float = 0.25  # voxels RMS; a pose nearer to the user's must prove itself better
    feature_points: int = 2000  # on small features, for the last steps at the noise level
    weak_points: int = 20000  # for those steps, where little resists some motion
    gain: float = 1.03  # in consensus at the noise level, that replaces the pose of the coarse search


REFINE = Refine()
