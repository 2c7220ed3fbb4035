"""The verdict on a model's place in a scene."""

import numpy as np

from sdrsac_cli.geometry.pose_distance import PoseMetric
from sdrsac_cli.geometry.transforms import invert, rotation_degrees
from sdrsac_cli.registration.hypotheses.pool import Ranked
from sdrsac_cli.registration.preprocess.mesh_tuning import IN_SCENE
from sdrsac_cli.registration.scoring.coverage import Evidence
from sdrsac_cli.registration.verify.tuning import VERIFY
from sdrsac_cli.registration.verify.verdict import Verdict, tied_with


def is_believable(evidence: Evidence) -> bool:
    return evidence.score > IN_SCENE.believable


def decide_on_model(
    pose: np.ndarray, evidence: Evidence, others: Ranked, mirrored: float, metric: PoseMetric, voxel: float
) -> Verdict:
    """`mirrored` is the best score of the model's mirror image at that place."""
    if mirrored > evidence.score + IN_SCENE.mirror_lead:
        return Verdict("failed", "mirrored", 0.0, "The source's mirror image fits better.")
    apart = metric.distance(others.poses, pose)
    rivals = np.flatnonzero(apart > IN_SCENE.other_pose)
    lead = evidence.score - (others.scores[rivals[0]] if len(rivals) else 0.0)
    if lead < IN_SCENE.lead:
        turn = rotation_degrees(others.poses[rivals[0]] @ invert(pose))
        return tied_with((turn, float(apart[rivals[0]]) * voxel), 0.5)
    spare = min(lead - IN_SCENE.lead, evidence.score - IN_SCENE.believable)
    confidence = min(VERIFY.aligned + spare / 2, VERIFY.surest)
    finding = f"The scan shows {evidence.share:.0%} of one side of the model, and no other pose comes close."
    return Verdict("aligned", "ok", float(confidence), finding)
