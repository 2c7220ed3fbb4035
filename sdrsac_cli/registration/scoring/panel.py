"""The probes by which poses are compared at the noise level, and what they have said."""

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.registration.preprocess.detail import COLUMNS
from sdrsac_cli.registration.refine.contact import DetailPair
from sdrsac_cli.registration.scoring.agreement import Testimony, agreement, testify
from sdrsac_cli.registration.scoring.duel import Duel, duels
from sdrsac_cli.registration.scoring.tuning import SCORING

Both = tuple[np.ndarray, np.ndarray]  # probes of the moving scan, and of the fixed one
NO_PROBES: Both = np.empty((0, COLUMNS)), np.empty((0, COLUMNS))


class Panel:
    """An even sample of both scans, plus probes on small features, which such a sample would all but miss."""

    def __init__(self, pair: DetailPair, resisting: Both = NO_PROBES, telling: Both = NO_PROBES) -> None:
        self.pair, self.features = pair, np.vstack([resisting[0], telling[0]])
        counts = SCORING.probes, round(SCORING.probes * min(pair.fixed.area / pair.moving.area, 3))
        self._probes = [
            np.vstack([first, second, detail.probes(count)])
            for first, second, detail, count in zip(
                resisting, telling, (pair.moving, pair.fixed), counts, strict=True
            )
        ]
        self._resisting = np.r_[: len(resisting[0]), len(self._probes[0]) + np.arange(len(resisting[1]))]
        self._heard: dict[bytes, Testimony] = {}

    def testimony(self, poses: np.ndarray) -> Testimony:
        if new := [pose for pose in poses if pose.tobytes() not in self._heard]:
            forth = testify(self.pair, self._probes[0], np.stack(new))
            back = testify(self.pair.reversed(), self._probes[1], invert(np.stack(new)))
            for k, pose in enumerate(new):
                self._heard[pose.tobytes()] = Testimony(
                    *(np.hstack([a[k], b[k]]) for a, b in zip(forth, back, strict=True))
                )
        return Testimony(*map(np.stack, zip(*(self._heard[pose.tobytes()] for pose in poses), strict=True)))

    def duels(self, poses: np.ndarray) -> list[list[Duel]]:
        return duels(self.testimony(poses), self._resisting)

    def icp_probes(self, count: int) -> np.ndarray:
        return np.vstack([self.pair.moving.probes(count), spread(self.features, count // 2)])

    def is_sharp(self, pose: np.ndarray) -> bool:
        """Whether much of the overlap agrees to the noise. If not, a scan is warped or the pose is wrong."""
        probes = self.pair.moving.probes(1000)
        contact = self.pair.touch(probes, pose[None], 0.5)
        return bool(
            agreement(self.pair, probes, pose[None], contact).sum() > SCORING.sharp * contact.over.sum() + 10
        )
