"""Whether one scan is a mirror image, as an export that swaps or negates an axis makes it."""

import numpy as np

from sdrsac_cli.registration.hypotheses.point_pairs import PointPairs
from sdrsac_cli.registration.hypotheses.pool import Pool
from sdrsac_cli.registration.hypotheses.ranking import Ranker
from sdrsac_cli.registration.scoring.model import score
from sdrsac_cli.registration.verify.confidence import probability
from sdrsac_cli.registration.verify.tuning import VERIFY


def unmirrored(
    ranker: Ranker, point_pairs: PointPairs, pool: Pool, pose: np.ndarray, confidence: float
) -> float:
    """The probability that neither scan is mirrored. A doubtful pair is blamed only in a plain case."""
    level = ranker.level
    mirror_images = Ranker(level).screen(point_pairs.propose_mirrored(pool), VERIFY.mirrored_poses)
    mirrored = float(score(level, mirror_images).max())
    own = float(score(level, pose[None], ranker.matches)[0])
    chance = probability(2 * (own + VERIFY.mirror_handicap - mirrored))
    plain = min(VERIFY.clear_score, max(own, VERIFY.believable - VERIFY.mirror_handicap) + VERIFY.mirror_lead)
    is_plain = mirrored >= plain and chance < 0.1
    return chance if confidence >= VERIFY.aligned or is_plain else 1.0
