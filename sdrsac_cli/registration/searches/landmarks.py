"""The search of landmarks: sets with no surface, where distances are all there is and the SDP pairs them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdrsac_cli.geometry.transforms import move
from sdrsac_cli.registration.hypotheses.landmark_tuning import LANDMARKS
from sdrsac_cli.registration.hypotheses.pool import Pool
from sdrsac_cli.registration.hypotheses.triangles import Neighbourhoods, TriangleTable
from sdrsac_cli.registration.job import Job
from sdrsac_cli.registration.motion import MOST_TILT, up_vector
from sdrsac_cli.registration.preprocess.landmarks import LandmarkSets, is_mirrored, layout_of, spreads
from sdrsac_cli.registration.preprocess.level import derive_voxel
from sdrsac_cli.registration.refine.landmarks import grow, settle
from sdrsac_cli.registration.scoring.chance import Agreement, agreement
from sdrsac_cli.registration.sdrsac.matching import Sample
from sdrsac_cli.registration.searches.protocol import Draw, Search
from sdrsac_cli.registration.verify.landmarks import decide
from sdrsac_cli.registration.verify.verdict import Verdict


class LandmarkSearch(Search):
    """Poses take the smaller set onto the larger, in the frame of `LandmarkSets`. Some are reflections."""

    def __init__(self, job: Job, brief: bool = False) -> None:
        """A `brief` search is for clouds that are more likely surfaces."""
        self.job, self._brief, self.sets = (
            job,
            brief and job.settings.effort == 1,
            LandmarkSets(job.source, job.target),
        )
        given, gamma = job.settings, job.settings.gamma or _rounded(LANDMARKS.gamma * self.sets.spacing)
        derived = {
            "voxel": given.voxel or derive_voxel(job.source, job.target),
            "gamma": gamma,
            "epsilon": given.epsilon or _rounded(LANDMARKS.gamma * self.sets.spacing),
            "refine": "point" if given.refine == "auto" else given.refine,
        }
        self.settings, self.gamma = given.model_copy(update=derived), gamma / self.sets.unit
        self.exhausted = "exhausted" if job.init is None else "init"
        self._table = TriangleTable(self.sets)
        self._rounds = self._vote()
        self._waiting: list[Neighbourhoods] = []  # of the latest round
        self._drawn: list[Neighbourhoods] = []
        self._agreements: dict[bytes, Agreement] = {}

    def draw(self, pool: Pool) -> Draw | None:
        if self.job.init is not None:
            return None
        self._waiting = self._unexplained(pool) if pool.samples >= self.settings.min_iter else self._waiting
        self._waiting = self._waiting or next(self._rounds, [])
        return Draw(self._samples()) if self._waiting else None

    def refine(self, pool: Pool, pose: np.ndarray) -> np.ndarray:
        return grow(self.sets, self._unflipped(pose), self._drawn[-1].smaller[0])

    def score(self, pool: Pool, pose: np.ndarray) -> Pool:
        if not self._is_motion(pose) or (pool.best is not None and self._rank(pose) <= self._rank(pool.best)):
            return pool
        self.job.progress.best_consensus = len(self._agreement(pose).pairs)
        return replace(pool, best=pose)

    def confirms(self, draw: Draw, pose: np.ndarray) -> bool:
        return self._is_sure(pose)

    def stop_reason(self, pool: Pool) -> str | None:
        """A sure pose stands once the neighbourhoods that vote strongly for another have been heard."""
        assert pool.best is not None
        if not self._is_sure(pool.best):
            return None
        strongest = max(each.strength for each in self._drawn)
        heard = all(each.strength < LANDMARKS.contending * strongest for each in self._unexplained(pool))
        return "decisive" if heard or sum(map(self._is_sure, pool.fitted)) >= LANDMARKS.samples else None

    def finish(self, pool: Pool) -> np.ndarray | None:
        start = np.eye(4) if self.job.init is None else self.job.init
        given = self.sets.from_files(start)
        if self.job.init is not None:
            best = given if self.settings.refine == "none" else settle(self.sets, given, None, steps=30).pose
        elif pool.best is None:
            return None
        else:
            best = pool.best
        found, unmoved = self._agreement(best), self._agreement(given)
        if self.job.settings.epsilon is None and found.evidence >= LANDMARKS.aligned:
            self.settings = self.settings.model_copy(
                update={"epsilon": _rounded(found.tolerance * self.sets.unit)}
            )
        is_exact = len(unmoved.pairs) >= len(found.pairs) and unmoved.tolerance <= self.sets.exact
        return start if is_exact and len(unmoved.pairs) else self.sets.to_files(best)

    def verify(self, pool: Pool, transform: np.ndarray | None) -> Verdict:
        best = None if transform is None else self._agreement(self.sets.from_files(transform))
        if best and self._shares_samples(best):
            return Verdict("failed", "no_fit", 0.0, "The clouds share their samples, which are no landmarks.")
        if best and len(best.pairs) < min(self.settings.m, 4):
            best = None
        fitted = [self._agreement(pose) for pose in pool.fitted]
        mirrored = [each for each in fitted if is_mirrored(each.pose)]
        if best is None or best.evidence < LANDMARKS.aligned:  # no turn fits a mirror image with any depth
            for each in sorted(self._drawn, key=lambda each: -each.strength)[:2]:
                pose = self.sets.fit(each.likeliest_pairs(4), mirrored=True)
                mirrored.append(self._agreement(grow(self.sets, pose, each.smaller[0])))
        return decide(self.sets, self._table, best, fitted, mirrored, self._allows)

    def _vote(self) -> Iterator[list[Neighbourhoods]]:
        """Rounds of the best-voted neighbourhoods. Once every centre has voted, the next best follow."""
        count, partners = len(self.sets.smaller.points), len(self.sets.larger.points)
        centres = itertools.cycle(np.random.default_rng(self.settings.seed).permutation(count))
        rounds = LANDMARKS.rounds + (LANDMARKS.widest_round,) * min(1 + partners // 1000, 4)
        rounds, samples = (
            (rounds[:2], LANDMARKS.brief_samples) if self._brief else (rounds, LANDMARKS.samples)
        )
        votes: dict[tuple[int, int], list[Neighbourhoods]] = {}
        for size, look_alikes in rounds * self.settings.effort:
            size = count if count <= LANDMARKS.few else min(size, count)
            key = size, min(look_alikes, max(8, partners // 4))
            if size < count or key not in votes:
                votes[key] = self._table.vote(np.fromiter(centres, int, size), key[1])
            drawn = {(each.smaller[0], each.larger[0]) for each in self._drawn}
            fresh = (each for each in votes[key] if (each.smaller[0], each.larger[0]) not in drawn)
            yield list(itertools.islice(fresh, samples))

    def _unexplained(self, pool: Pool) -> list[Neighbourhoods]:
        """Those of the round whose centres no sure pose has paired."""
        waiting = self._waiting
        for pose in filter(self._is_sure, pool.fitted):
            found = self._agreement(pose)
            waiting = [each for each in waiting if not self._pairs_centres(found, each)]
        return waiting

    def _pairs_centres(self, found: Agreement, each: Neighbourhoods) -> bool:
        landed = move(self.sets.smaller.points[each.smaller[:1]], found.pose)
        return bool(np.linalg.norm(landed - self.sets.larger.points[each.larger[0]]) <= found.tolerance)

    def _samples(self) -> Iterator[Sample]:
        while self._waiting:
            self._drawn.append(each := self._waiting.pop(0))
            subsets = []
            for tree, rows, votes in (
                (self.sets.smaller, each.smaller, each.votes.max(axis=1)),
                (self.sets.larger, each.larger, each.votes.max(axis=0)),
            ):
                kept = np.argsort(-votes, kind="stable")[: self.settings.n_sample - 1]
                subsets.append(tree.points[rows[np.r_[0, kept + 1]]])
            here, there = (np.linalg.norm(points - points[0], axis=1) for points in subsets)
            allowed = np.abs(here[:, None] - there) <= self.gamma
            allowed[0, 1:] = allowed[1:, 0] = False
            yield Sample(subsets[0], subsets[1], allowed)

    def _shares_samples(self, best: Agreement) -> bool:
        """Whether thousands of points on a surface coincide because of how they were sampled.

        They do exactly if one scan was used twice, and unmoved if one scanner's pattern drew both.
        """
        sets = self.sets
        length, _, thickness = spreads(sets.smaller.points)
        is_volume = thickness > LANDMARKS.flat * length and layout_of(self.job.source) == "volume"
        if len(sets.smaller.points) <= LANDMARKS.sparse or sets.plane is not None or is_volume:
            return False
        unmoved = move(sets.smaller.points[best.pairs[:, 0]], sets.from_files(np.eye(4)))
        stays = np.linalg.norm(unmoved - sets.larger.points[best.pairs[:, 1]], axis=1) <= best.tolerance
        return bool(best.tolerance < LANDMARKS.duplicate or 2 * np.count_nonzero(stays) > len(stays))

    def _unflipped(self, pose: np.ndarray) -> np.ndarray:
        """In a plane, turning over is no motion: it is the mirror image."""
        axis = self.sets.plane
        if axis is None or pose[axis, axis] > 0:
            return pose
        return pose * np.where(np.arange(4) == axis, -1, 1)

    def _is_motion(self, pose: np.ndarray) -> bool:
        axis = self.sets.plane
        return not is_mirrored(pose) and (axis is None or pose[axis, axis] > 0.999)

    def _allows(self, pose: np.ndarray) -> bool:
        up = None if self.settings.up is None else up_vector(self.settings.up)
        return self._is_motion(pose) and (
            up is None or up @ pose[:3, :3] @ up >= math.cos(math.radians(MOST_TILT))
        )

    def _rank(self, pose: np.ndarray) -> tuple[bool, float]:
        """A pose that tilts too far is kept only for want of another, so that the verdict can say so."""
        evidence = self._agreement(pose).evidence
        return evidence >= LANDMARKS.aligned and self._allows(pose), evidence

    def _is_sure(self, pose: np.ndarray) -> bool:
        return self._agreement(pose).evidence >= LANDMARKS.aligned - math.log(9 * (1 / self.settings.p_s - 1))

    def _agreement(self, pose: np.ndarray) -> Agreement:
        if (key := pose.tobytes()) not in self._agreements:
            self._agreements[key] = agreement(self.sets, pose)
        return self._agreements[key]


def _rounded(length: float) -> float:
    return float(f"{length:.3g}")
