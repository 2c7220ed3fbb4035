"""The rough poses that a quick score passed over. It favours overlap, where the judge knows better."""

from collections.abc import Iterator

import numpy as np

from sdrsac_cli.registration.pair import Pair
from sdrsac_cli.registration.pool import Hypothesis, Pool
from sdrsac_cli.registration.proposers.levelled.images import raised
from sdrsac_cli.registration.proposers.surfaces.screening import SCREENING
from sdrsac_cli.registration.scan.plan import Plan

HEARD = 4, 14  # of each kind of heat; in 2D, where poses are cheap to judge and the scores say less


def passed_over(pair: Pair, pool: Pool) -> Iterator[Hypothesis]:
    most = HEARD[pair.planes is not None]
    for is_imaged in (True, False):
        heats = [heat for heat in pool.heats if isinstance(heat.ground, Plan) == is_imaged]
        entries = [
            (score, heat, pose) for heat in heats for score, pose in zip(heat.scores, heat.poses, strict=True)
        ]
        left = most
        for score, heat, pose in sorted(entries, key=lambda each: -each[0])[: 8 * most]:
            if isinstance(heat.ground, Plan):
                rough = raised(pair, heat.ground, pose)
            elif np.linalg.det(pose) > 0 and (score > SCREENING.chance or pair.planes is not None):
                rough = Hypothesis(pose, 0.2)
            else:
                continue
            if (
                pair.apart(np.reshape(pool.heard, (-1, 4, 4)), rough.pose).min(initial=np.inf)
                > SCREENING.same_pose
            ):
                yield rough
                if not (left := left - 1):
                    break
