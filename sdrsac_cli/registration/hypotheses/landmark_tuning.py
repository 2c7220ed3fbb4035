"""The tuned numbers of matching landmarks and control points. Evidence is in nats: −ln of a chance."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Landmarks:
    # Which clouds may be landmarks
    few: int = 64  # points; so few show no surface
    shell: float = 0.08  # of the radius; a thinner cloud is likelier a noisy surface than a filled volume
    sparse: int = 2000  # points; so few may be landmarks even where they lie on a surface
    most: int = 100_000  # points
    unlike: float = (
        3.0  # times; sets whose spacings differ by more are a sparse and a dense scan of a surface
    )
    coinciding: float = 0.3  # of the spacing, and the share of points that must land so near to be the same
    line_like: float = 0.3  # a neighbourhood's width over its length, below which it is a curve
    volume_like: float = 0.5  # its thickness over its width, above which it is no surface
    flat: float = 0.08  # a whole set's thickness over its width

    # Proposing
    gamma: float = 0.15  # of the distance to a point's third neighbour; each sample tightens it
    unit: float = 0.03  # of the same: the difference of two lengths that costs a factor e of affinity
    whole: int = 32  # points; a set of no more is one neighbourhood
    neighbours: int = 10
    most_triangles: int = 1_500_000  # in the table
    rounds: tuple[tuple[int, int], ...] = ((24, 16), (48, 64), (96, 32))  # centres, look-alikes a triangle
    widest_round: tuple[int, int] = (32, 256)  # once, and again for each thousand points
    heaviest_vote: float = 12.0  # nats
    samples: int = 4  # of each round
    brief_samples: int = 2  # of each of two rounds, for clouds that are more likely surfaces
    contending: float = 0.5  # of the votes for the best pose: a neighbourhood with as many is sampled too

    # Judging
    crowds: tuple[int, int] = (10, 4)  # points that measure how crowded a place is; the fewer see rows
    row_like: float = 0.1  # the width over the length of those few, below which they are a row
    caution: float = 1.5  # times the chance of a coincidence, as the crowding is only an estimate
    aligned: float = 12.0  # evidence
    tolerance: float = 3.2  # times the pairs' median distance
    duplicate: float = 0.01  # units; points this close are copies, as exact as float32 keeps them
    same_pose: float = 0.5  # units RMS; as between the two partners that a target measured twice offers
    rival: float = 0.5  # of the best pose's pairs, beyond the three that any pose has
    even: float = 0.1  # of the gap to a neighbour: how near the opposite one must be to the mirrored place
    raster: float = 0.6  # of the points; with so many midway between two others, a scanner placed them
    look_alikes: int = 24  # triangles that are tried as rivals, for each of a few
    mirror_lead: float = 1.4  # times the evidence; a symmetric layout fits its mirror image too
    handed: float = 2.5  # ln of the ratio of squared misfits with and without a mirror, times √(pairs − 3)
    loosest_turn: float = 0.01  # radians; a turn that the pairs fix less well than this is free
    level: float = 10.0  # degrees; a plane this near to square with an axis has a known upper side


@dataclass(frozen=True)
class Control:
    tolerance: float = 0.06  # of the control points' RMS distance from their centre, and at most a voxel
    bare_tolerance: float = 0.01  # the same for only three, with no surface to check them
    agreeing: float = 0.7  # of the matches; if fewer fit one pose they are guesses, and not control points
    few: int = 20  # matches; so few were picked by hand
    blunder: float = 4.5  # times the RMS misfit of the other control points
    compared: int = 200  # matches, to tell which they are
    near: float = 3.0  # voxels; a surface says nothing about a point that is farther from it
    touching: float = 0.6  # voxels, along the normal
    contact: float = 0.6  # of the points near the other surface, that must touch it
    fewest_near: int = 20  # points; scans with fewer near each other do not meet
    confidence: float = 0.99  # what is left is that the user paired like with like, but the wrong ones
    slack: float = 20.0  # variances of a coordinate, that ICP may add to the control points' squared misfit


LANDMARKS = Landmarks()
CONTROL = Control()
