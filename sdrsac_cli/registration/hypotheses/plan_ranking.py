"""Ranking hypotheses on levelled scans: by their images, and then by their points where that is close."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.hypotheses.height_images import all_headings, correlate
from sdrsac_cli.registration.hypotheses.pool import Proposal, Ranked
from sdrsac_cli.registration.motion import in_plan
from sdrsac_cli.registration.preprocess.plan import Layer, Plan
from sdrsac_cli.registration.preprocess.sweep import Sweep, as_sweep
from sdrsac_cli.registration.refine.heights import lift
from sdrsac_cli.registration.refine.image_alignment import align_images
from sdrsac_cli.registration.refine.weighted_icp import WeightedIcp


@dataclass(frozen=True)
class PlanRanking:
    """Lengths are in fine cells."""

    peaks: int = 3  # at each heading
    area_per_peak: float = 8.0  # and one more for this many areas of the smaller scan in the larger
    repeats: int = 6  # peaks at the best heading, in the finest images
    poses: int = 36  # of one round are aligned, and one more for each area of the smaller scan in the larger
    fewest_kept: int = 8
    cells: tuple[int, int] = (800, 3000)  # compared on the coarser images, and on the finest
    mirror_reach: float = 5.0  # radii of the small scan, around a pose, in which its mirror image is sought
    same_pose: float = 4.0  # RMS
    rough_probes: int = 500
    slacks: tuple[float, ...] = (0.6, 0.2)
    compared_probes: int = 1500
    touching: float = 1.0  # a probe this near a point is explained
    spacings: float = 1.7  # or this many of the large scan's spacings, if that is more
    bridged_reach: float = 4.0  # and so is one this near a point
    bridged_gap: float = 0.3  # and this near its plane, as between two rings of a sweep


PLAN_RANKING = PlanRanking()


class Explained(NamedTuple):
    """For each probe of the small scan, under one pose."""

    covered: np.ndarray  # the large scan reaches there, in plan
    touches: np.ndarray

    @property
    def share(self) -> float:
        return float(self.touches[self.covered].mean()) if self.covered.any() else 0.0

    def against(self, rival: "Explained") -> tuple[int, int]:
        """How many only this pose explains, and how many only the rival. More overlap wins nothing."""
        both = self.covered & rival.covered
        return int((both & self.touches & ~rival.touches).sum()), int(
            (both & rival.touches & ~self.touches).sum()
        )


class PlanRanker:
    """Keeps what it has worked out about a pose, and no opinion."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.icp = plan, WeightedIcp(plan)
        self._placed: dict[bytes, np.ndarray] = {}
        self._explained: dict[bytes, Explained] = {}

    def search(self, layer: Layer, headings: np.ndarray | None = None) -> Proposal:
        plan, tuned = self.plan, PLAN_RANKING
        peaks = tuned.peaks + int(plan.area_ratio / tuned.area_per_peak)
        if headings is None:
            return correlate(layer, plan.radius, all_headings(layer, plan.radius), peaks, plan.team)
        return correlate(layer, plan.radius, headings, tuned.repeats, plan.team)

    def screen(self, proposal: Proposal, layers: list[Layer], first: int) -> Ranked:
        """The few best of a proposal, aligned on each of the layers from the `first`."""
        metric, tuned = self.plan.metric, PLAN_RANKING
        most, apart = (
            tuned.poses + int(self.plan.area_ratio),
            max(2 * layers[first].small.cell, tuned.same_pose),
        )
        poses = proposal.poses[metric.distinct(proposal.poses, proposal.strength, apart, most)]
        for layer in layers[first:-1]:
            poses, scores = align_images(layer, poses, 3, tuned.cells[0])
            most = max(len(poses) // 2, tuned.fewest_kept)
            poses = poses[metric.distinct(poses, scores, tuned.same_pose, most)]
        return self.joined(Ranked(), *self.scored(layers, poses, steps=3))

    def mirrored(self, near: np.ndarray | None = None) -> Ranked:
        """The best poses of the small scan's mirror image: anywhere, or about where a pose puts the scan."""
        layers = [layer.mirrored() for layer in self.plan.layers]
        searched, reach = layers[0], PLAN_RANKING.mirror_reach * self.plan.radius
        if near is not None:
            searched = searched._replace(large=searched.large.around(near[:2, 3], reach))
        return self.screen(self.search(searched), layers, 0)

    def repeats_of(self, pose: np.ndarray) -> Ranked:
        """The best shifts at the pose's heading. A plantation's rows show only in the finest images."""
        layers = self.plan.layers
        shifts = self.search(layers[-1], in_plan(pose[None])[:, 0])
        best = self.plan.metric.distinct(
            shifts.poses, shifts.strength, PLAN_RANKING.same_pose, PLAN_RANKING.repeats
        )
        return self.joined(Ranked(), *self.scored(layers, shifts.poses[best], steps=1))

    @staticmethod
    def scored(layers: list[Layer], poses: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Aligned on the finest images. Thin foliage agrees better on the next, so the best score counts."""
        cells = PLAN_RANKING.cells[1]
        poses, scores = align_images(layers[-1], poses, steps, cells)
        return poses, np.maximum(scores, align_images(layers[-2:][0], poses, 0, cells)[1])

    def joined(self, ranked: Ranked, poses: np.ndarray, scores: np.ndarray) -> Ranked:
        return ranked.joined(poses, scores, self.plan.metric, PLAN_RANKING.same_pose)

    def placed(self, hypothesis: np.ndarray) -> np.ndarray:
        """A pose in plan, raised and fitted in space."""
        if (key := hypothesis.tobytes()) not in self._placed:
            self._placed[key] = self.fit(lift(self.plan, hypothesis).pose)
        return self._placed[key]

    def fit(self, pose: np.ndarray) -> np.ndarray:
        return self.icp.run(pose, self.overlapping(pose)[: PLAN_RANKING.rough_probes], PLAN_RANKING.slacks)

    def overlapping(self, pose: np.ndarray) -> np.ndarray:
        """The probes that the pose puts where the large scan is."""
        return np.flatnonzero(self.plan.layers[-1].large.covers(move(self.icp.probes, pose)))

    def explained(self, pose: np.ndarray) -> Explained:
        if (key := pose.tobytes()) not in self._explained:
            tuned = PLAN_RANKING
            points = move(self.icp.probes[: tuned.compared_probes], pose)
            covered = (
                self._within_outline(points) if self.plan.flat else self.plan.layers[-1].large.covers(points)
            )
            contact = self.icp.contact(pose, np.flatnonzero(covered), tuned.bridged_reach)
            touching = max(tuned.touching, tuned.spacings * self.plan.large.scan.spacing / self.plan.cell)
            touches = np.zeros(len(points), dtype=bool)
            is_bridged = np.maximum(np.abs(contact.gaps), 2 * contact.thickness) < tuned.bridged_gap
            touches[contact.rows] = is_bridged | (contact.distances < touching)
            self._explained[key] = Explained(covered, touches)
        return self._explained[key]

    def conflict(self, pose: np.ndarray) -> float | None:
        """The share of the points that lie where a 2D sweep saw empty floor. None if neither scan is one."""
        small, large = self._sweeps
        own, shares = self.icp.probes[: PLAN_RANKING.compared_probes], []
        if large:
            shares.append(large.sees_through(move(own, pose)).mean())
        if small:
            others = move(self.plan.large_points, invert(pose))
            others = others[np.linalg.norm(others[:, :2] - small.station, axis=1) < small.ranges.max() + 1]
            cells = np.unique(np.floor(spread(others, 20_000)[:, :2] * 2) @ [1, 1j])  # thinned as `own` is
            others = np.column_stack([cells.real + 0.5, cells.imag + 0.5]) / 2
            shares.append(small.sees_through(others).sum() / len(own))
        return float(np.mean(shares)) if shares else None

    @functools.cached_property
    def _sweeps(self) -> list[Sweep | None]:
        plan = self.plan
        return [as_sweep(points) if plan.flat else None for points in (plan.small_points, plan.large_points)]

    def _within_outline(self, points: np.ndarray) -> np.ndarray:
        """A 2D sweep has seen the empty floor between its walls too."""
        angles = np.arange(48) * math.tau / 48
        sides = np.stack([np.cos(angles), np.sin(angles)])
        farthest = np.einsum("ki,ij->kj", self.plan.large_points[:, :2], sides).max(axis=0)
        return (np.einsum("ki,ij->kj", points[:, :2], sides) <= farthest + 2).all(axis=1)
