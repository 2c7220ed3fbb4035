"""The tuned numbers of the verdict. scripts/fit/models.py defines the scale of the scores."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verify:
    aligned: float = 0.9  # the confidence from which a pair is reported as aligned
    same_peak: float = 0.6  # voxels RMS
    other_pose: float = 3.0  # voxels RMS; a nearer hypothesis is the same answer, less well refined
    chance: float = 3.0  # a score that some pose reaches by luck, whether or not the search came across it
    believable: float = 14.0  # a score that unrelated scans seldom reach
    clear_score: float = 22.0  # a higher one adds nothing: a perfect fit with a perfect rival is a coin toss
    clear_margin: float = 10.0  # a wider one adds nothing: the doubt left is whether the scans overlap at all
    beaten: float = 5.0  # of score: a rival that leads by this much is plainly better
    mirror_handicap: float = (
        4.0  # of score; a symmetric scene fits its mirror image too, and that is no fault
    )
    mirror_lead: float = 8.0  # of score, by which a mirror image that is merely believable must lead
    mirrored_poses: int = 60  # a mirror image matters only if it fits far better, and then it leads the vote
    sharing: float = 0.2  # of the points; scans with this many duplicates have their noise in common
    sliver: float = 0.075  # of the smaller scan; some edge always meets another that well, uncontradicted
    unit_ratio: float = 20.0  # of the two scans' sizes
    steep: float = (
        0.35  # a point resists a motion that runs this steeply into its surface (sine of the angle)
    )
    resisting_share: float = 0.008  # a motion that fewer of the points in contact resist is free
    push: float = 2.5  # voxels RMS, along a motion that may be free
    line_width: float = 0.02  # of the length
    # At the noise level, in probes or as multiples of those that agree:
    same_answer: float = 1.2  # voxels RMS
    far_better: float = 1.5  # the agreement of a rival that plainly fits better
    far_better_warped: float = 2.5  # the same where no pose fits to the noise, so that each fits some part
    nearby_lead: float = 1.15  # over the agreement of a rival so near that it has the same overlap
    clean: float = 0.04  # what may speak against a pose that the coarse search did not believe
    lead: float = 1.7  # over any far rival's agreement, which makes up for an unclean fit
    least_agreeing: int = 250
    surest: float = 0.99  # the confidence that detail alone can give
    least_scale: float = 0.004  # the log of a factor; scanners are calibrated no better
    # The share of the overlap that must agree at another scale:
    scaled_last: float = 0.3  # if the pair is otherwise aligned, and nothing else explains its misfit
    scaled_first: float = 0.4  # if it is aligned so far, and a changed part has not been sought yet
    scaled_alone: float = 0.65  # if it is not aligned
    better_scaled: float = 1.25  # the agreement of a pose at another scale that is clearly better


VERIFY = Verify()
