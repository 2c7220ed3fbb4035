"""What kind of pair and pose it is, how far the poses are apart, and how hard rivals have been sought."""

import math
from collections.abc import Sequence

import numpy as np

from sdrsac_cli.geometry.transforms import scale_of
from sdrsac_cli.registration.consensus import inlier_share
from sdrsac_cli.registration.derived import derived_settings
from sdrsac_cli.registration.hypotheses import Candidate, Findings, poses_of
from sdrsac_cli.registration.judge.table import Columns, of_each
from sdrsac_cli.registration.pair import ScanPair


def measure(pair: ScanPair, found: Findings, candidates: Sequence[Candidate]) -> Columns:
    poses = poses_of(candidates)
    scales = np.linalg.norm(poses[:, :3, :3], axis=(1, 2)) / np.sqrt(3)
    traces = np.einsum("aij,bij->ab", poses[:, :3, :3], poses[:, :3, :3]) / np.outer(scales, scales)
    apart = np.stack([pair.views.apart(poses, pose) for pose in poses])
    leaders = {step.leader for step in found.steps}
    return of_each(_of_pose, pair, candidates) | {
        "searches": np.full(len(poses), min(found.searches, 3.0)),
        "challenged": (apart[:, [each in leaders for each in candidates]] < 1).any(axis=1).astype(float),
        "apart": apart,
        "turn": np.degrees(np.arccos(((traces - 1) / 2).clip(-1, 1))),
        "growth": np.abs(np.log(scales / scales[:, None])),
    }


def _of_pose(pair: ScanPair, candidate: Candidate) -> dict[str, float]:
    problem, pose, fault = pair.problem, candidate.pose, candidate.fault
    found = {
        "faulty": bool(fault),
        "mirrored": fault == "mirrored",
        "resized": abs(math.log(scale_of(pose))) if fault in ("scale", "heights") else 0.0,
        "outside": fault in ("outside", "tilt", "control"),
        "perturbed": candidate.role == "perturbation",
        "flat": pair.kind.planes is not None,
        "points": pair.kind.fewer,
        "meshes": bool(pair.source.mesh) + bool(pair.target.mesh),
        "scaled": pair.settings.scale,
        "limited": problem.is_limited,
        "given": problem.is_given,
        "size_ratio": abs(math.log(pair.kind.size_ratio / scale_of(pose))),
    }
    if candidate.role in ("start", "part") and not problem.is_given:
        found["from_start"] = float(pair.views.apart(pose, problem.start))
    if pair.settings.score == "consensus":
        epsilon = pair.once(derived_settings, pair).epsilon
        assert epsilon
        found["consensus"] = inlier_share(problem.source, problem.target, pose, epsilon, pair.thread_pool)
    return found
