"""What the search itself shows: how many points named a pose, and how far it leads those passed over.

The same contact is proof in a scene of varied shapes, and nothing in one of bare corners, where any
pose reaches it. So each pose is held against what chance gave for this very pair.
"""

import math
from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.transforms import residuals, scale_of
from sdrsac_cli.registration.hypotheses import Candidate, Findings, ScoredFromAbove, ScoredOnSurfaces, Votes
from sdrsac_cli.registration.judge.evidence import coarse, contact, top_view
from sdrsac_cli.registration.judge.table import Columns, stacked
from sdrsac_cli.registration.pair import ScanPair
from sdrsac_cli.registration.upright import in_plan, planar_poses

MISS, TURN = 1.5, 30.0  # by which a vote may be off: in the spacing of the voters, and in degrees
LIKE_SIZE = 0.13  # the logarithm of two scales
ELSEWHERE = 4.0  # voxels RMS, or cells of an image
CROWD = 5  # the rank of a passed-over pose that is no second answer, but mere chance


def of_votes(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    rounds = [note for note in found.notes if isinstance(note, Votes)]
    return stacked([_voted(pair, rounds, each) for each in candidates]) if rounds else {}


def of_field(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    if not pair.kind.has_surfaces:
        return {}
    return stacked([_on_surfaces(pair, found, each) | _from_above(pair, found, each) for each in candidates])


def _voted(pair: ScanPair, rounds: list[Votes], candidate: Candidate) -> dict[str, float]:
    voxel = pair.views.at(candidate.pose).voxel
    counts = [pair.once(_count, votes, candidate) for votes in rounds if votes.voxel == voxel]
    voters, named, first = map(sum, zip(*counts, (0, 0, 0), strict=True))
    if not voters:
        return {}
    return {
        "voted": named / voters,
        "voted_first": first / voters,
        "voted_count": named,
        "voted_of_contact": named / (voters * pair.once(contact.read, pair, candidate)[0].is_on.mean() + 3),
    }


def _count(votes: Votes, candidate: Candidate) -> tuple[int, int, int]:
    """The voters that could have named the pose, those that did, and those that named it first."""
    pose, voted_at = candidate.pose, votes.turns[0]
    growth = np.linalg.det(pose[:3, :3]) / np.linalg.det(voted_at)
    if growth <= 0 or abs(math.log(growth)) > 3 * LIKE_SIZE:
        return 0, 0, 0
    traces = np.einsum("kij,ij->k", votes.turns, pose[:3, :3]) / (scale_of(pose) * scale_of(voted_at))
    is_for = traces > 1 + 2 * math.cos(math.radians(TURN))
    is_for &= residuals(votes.pairs, pose) < MISS * votes.reach
    is_first = np.diff(votes.voter, prepend=-1) > 0
    return votes.voters, len(set(votes.voter[is_for].tolist())), int(np.count_nonzero(is_for & is_first))


def _on_surfaces(pair: ScanPair, found: Findings, candidate: Candidate) -> dict[str, float]:
    voxel = pair.views.at(candidate.pose).voxel
    notes = [note for note in found.notes if isinstance(note, ScoredOnSurfaces) and note.voxel == voxel]
    if not notes:
        return {}
    parts = zip(*(pair.once(_elsewhere, pair, note, candidate) for note in notes), strict=True)
    others, mirrored = (np.sort(np.concatenate(each)) for each in parts)
    rivals = {"field_lead": others[-1:], "crowd_lead": others[-CROWD:], "over_mirror": mirrored[-1:]}
    own = pair.once(coarse.of_pose, pair, candidate)["coarse_score"]
    return {name: own - each[0] for name, each in rivals.items() if len(each)}


def _elsewhere(pair: ScanPair, note: ScoredOnSurfaces, candidate: Candidate) -> tuple[np.ndarray, np.ndarray]:
    """The scores of the other poses: those of the same hand, and the mirror images."""
    if np.linalg.det(note.poses[0] @ candidate.pose) < 0:
        return note.scores[:0], note.scores
    return note.scores[pair.views.apart(note.poses, candidate.pose) > ELSEWHERE], note.scores[:0]


def _from_above(pair: ScanPair, found: Findings, candidate: Candidate) -> dict[str, float]:
    if not (top := pair.views.top_at(candidate.pose, found.top_views)):
        return {}
    notes = [
        note
        for note in found.notes
        if isinstance(note, ScoredFromAbove) and note.is_flipped == top.is_flipped
    ]
    level = planar_poses(in_plan(top.from_files(candidate.pose)[None]))[0]
    scores = [note.scores[top.metric.distance(note.poses, level) > 2 * ELSEWHERE] for note in notes]
    others, images = np.sort(np.concatenate(scores))[-CROWD:], pair.once(top_view.of_pose, top, candidate)
    own = max(images["fine_image_sigmas"], images["coarse_image_sigmas"])
    rivals = {"image_field_ratio": others[-1:], "image_crowd_ratio": others[:1]}
    return {name: math.log((own + 1) / (each[0] + 1)) for name, each in rivals.items() if len(each)}
