"""The last ICP, against a mesh's own triangles."""

import numpy as np

from sdrsac_cli.geometry.subsets import spread
from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.job import Finding, Job
from sdrsac_cli.registration.motion import is_upright
from sdrsac_cli.registration.preprocess.mesh_tuning import MESHES
from sdrsac_cli.registration.refine.fine_icp import robust_steps


def onto_faces(job: Job, found: Finding) -> Finding:
    """The finding with its pose settled on the faces. It moves too little to need another verdict."""
    voxel, transform = found.settings.voxel, found.transform
    if (
        transform is None
        or not voxel
        or found.verdict.status != "aligned"
        or found.settings.refine != "plane"
    ):
        return found
    # Of two meshes, the smaller moves, since more of it overlaps.
    is_backward = job.source.mesh and (job.target.mesh is None or job.target.voxel < job.source.voxel)
    moving, fixed = (job.target, job.source) if is_backward else (job.source, job.target)
    assert fixed.mesh
    pose = start = invert(transform) if is_backward else transform
    places = move(moving.sample, invert(moving.local_from_file))
    places = spread(places, int(MESHES.icp_points * max(1, moving.voxel / fixed.voxel) ** 2))
    for _ in range(MESHES.icp_steps):
        points = move(places, pose)
        feet = fixed.mesh.nearest(points, MESHES.reach * voxel + 3 * moving.noise, job.team)
        places, points, normals, distances = (
            part[feet.faces >= 0] for part in (places, points, feet.normals, feet.distances)
        )
        gaps = np.einsum("ij,ij->i", feet.points[feet.faces >= 0] - points, normals)
        is_over = np.abs(gaps) >= 0.9 * np.abs(distances)  # not past an edge
        if is_over.sum() < MESHES.fewest:
            return found
        # From the smaller gaps, so that a table, or a part that is out of true, does not widen the kernel.
        noise = max(MESHES.noise_per_gap * float(np.quantile(np.abs(gaps[is_over]), 0.3)), 1e-9 * voxel)
        weights, noises = is_over[None].astype(float), np.full((1, len(gaps)), noise)
        step = robust_steps(points[None], normals[None], gaps[None], weights, noises, [0.0] * 3)[0]
        pose = step @ pose
        if _apart(points, step) < MESHES.settled * noise:
            break
    moved, pose = _apart(move(places, start), pose @ invert(start)), invert(pose) if is_backward else pose
    is_users_own = np.array_equal(transform, np.eye(4) if job.init is None else job.init)
    if moved > MESHES.reach * voxel or (is_users_own and moved < noise):
        return found
    return found._replace(transform=pose) if is_upright(pose[None], job.settings.up)[0] else found


def _apart(points: np.ndarray, step: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.sum((move(points, step) - points) ** 2, axis=1))))
