"""Measures every pose of the pool the same way, whoever proposed it."""

import math
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import scale_of
from sdrsac_cli.registration.judge.evidence import (
    coarse,
    contact,
    duels,
    patterns,
    points,
    search,
    sight,
)
from sdrsac_cli.registration.judge.model import Case, Model
from sdrsac_cli.registration.pool import Candidate, Pool


class Ranking(NamedTuple):
    """The judge's view of a pool. Arrays have an entry for each of the `candidates`."""

    candidates: list[Candidate]
    case: Case
    shares: np.ndarray
    same: np.ndarray

    @property
    def confidence(self) -> np.ndarray:
        """That each is right."""
        faults = np.array([each.fault for each in self.candidates])
        return (self.same * (faults == faults[:, None])) @ self.shares

    def share_of(self, fault: str) -> float:
        return float(self.shares[[each.fault == fault for each in self.candidates]].sum())

    def against(self, index: int) -> np.ndarray:
        """The shares of the sound poses that are another answer than that one."""
        return self.shares * [not each.fault for each in self.candidates] * (self.same[index] < 0.5)

    def evidence(self, index: int) -> dict[str, float]:
        return {name: values[index] for name, values in self.case.own.items() if not np.isnan(values[index])}


class Measured(NamedTuple):
    evidence: dict[str, float]
    readings: list[contact.Reading]


class Judge:
    def __init__(self, pool: Pool, model: Model) -> None:
        self._pool, self._model = pool, model
        self._measured: dict[tuple, Measured] = {}

    def rank(self) -> Ranking:
        pool = self._pool
        candidates, poses, known = list(pool.candidates), pool.poses, self._measured
        keys = [(pose.tobytes(), pool.is_close, *map(id, pool.salient.values())) for pose in poses]
        measured = [known.get(key) or self._measure(pose) for key, pose in zip(keys, poses, strict=True)]
        self._measured = dict(zip(keys, measured, strict=True))
        rows = [
            self._circumstances(each) | self._with_search(each.pose, found.evidence)
            for each, found in zip(candidates, measured, strict=True)
        ]
        own = {
            name: np.array([row.get(name, np.nan) for row in rows], dtype=float)
            for name in set().union(*rows)
        }
        between = duels.between(pool.pair, poses, [each.readings for each in measured])
        case = Case(poses, own, between, pool.searches, tuple(each.origin.proposer for each in candidates))
        return Ranking(candidates, case, *self._model.odds(case))

    def _with_search(self, pose: np.ndarray, found: dict[str, float]) -> dict[str, float]:
        """With the evidence that grows as the search goes on: its images, and its rough poses."""
        pool, pair, key = self._pool, self._pool.pair, pose.tobytes()
        if plan := pair.plan_for(pose):
            found = found | pair.kept((plan, key), lambda: patterns.from_above(plan, pose))
            found["cell"] = plan.cell / pair.close_voxel()
        state = key, plan, pool.is_close, len(pool.polls), len(pool.heats)
        return found | pair.kept(state, lambda: search.evidence(pool, pose, found))

    def _measure(self, pose: np.ndarray) -> Measured:
        pool, pair = self._pool, self._pool.pair
        found: dict[str, float] = {}
        readings = []
        if pair.has_surface:
            readings = contact.read(pair, pose, pool.salient, pool.is_close)
            found |= contact.evidence(pair, readings)
        if pair.has_surfaces:
            found |= coarse.evidence(pair.view(pose), pose)
        if pair.has_surfaces and pool.is_close:
            found |= sight.evidence(pair, pose, readings) | patterns.on_surfaces(pair, pose)
            if closer := pair.view(pose).closer:
                found |= coarse.evidence(closer, pose, "closer")
        if pair.landmarks:
            found |= points.of_landmarks(pair, pose)
        if pair.matches is not None:
            found |= points.of_matches(pair, pose)
        return Measured(found, readings)

    def _circumstances(self, candidate: Candidate) -> dict[str, float]:
        """What kind of pair and pose it is, and how hard rivals have been sought."""
        pool, pair = self._pool, self._pool.pair
        return {
            "faulty": bool(candidate.fault),
            "mirrored": candidate.fault == "mirrored",
            "resized": abs(math.log(scale_of(candidate.pose)))
            if candidate.fault in ("scale", "heights")
            else 0.0,
            "outside": candidate.fault in ("outside", "tilt"),
            "push": candidate.role == "push",
            "flat": pair.planes is not None,
            "points": pair.fewer,
            "meshes": bool(pair.source.mesh) + bool(pair.target.mesh),
            "scaled": pair.settings.scale,
            "limited": pair.problem.is_limited,
            "searches": min(pool.searches, 3),
            "close": pool.is_close,
        }
