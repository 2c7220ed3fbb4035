"""No search: the user's pose is refined, and judged against the rivals of one round of voting."""

import numpy as np

from sdrsac_cli.registration.hypotheses.pool import Pool
from sdrsac_cli.registration.searches.protocol import Draw
from sdrsac_cli.registration.searches.surfaces import SurfaceSearch


class GivenPose(SurfaceSearch):
    exhausted = "init"

    def draw(self, pool: Pool) -> Draw | None:
        return None

    def refine(self, pool: Pool, pose: np.ndarray) -> np.ndarray:
        return self.icp.run(pose, points=1500, steps=40, reach=6.0)

    def stop_reason(self, pool: Pool) -> str | None:
        return None

    def finish(self, pool: Pool) -> np.ndarray:
        start = self.job.init
        assert start is not None
        return self.unless_as_good(start, self.icp.finish(self.refine(pool, self.level.from_files(start))))
