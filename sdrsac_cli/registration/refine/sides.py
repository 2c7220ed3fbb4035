"""Whether the front of each surface of a pair can be told from its back."""

from dataclasses import replace

import numpy as np

from sdrsac_cli.geometry.transforms import invert, move
from sdrsac_cli.registration.preprocess.detail import POINT
from sdrsac_cli.registration.preprocess.mesh_tuning import MESHES
from sdrsac_cli.registration.refine.contact import DetailPair


def with_sides(pair: DetailPair, pose: np.ndarray) -> DetailPair:
    """A scan's front is to its station. A mesh's is where its faces point, if that holds at a rough `pose`.

    A room is often drawn as a box that faces outward, and some files are wound at random. So faces are
    believed only if the scanner, looking at the model, would have seen their fronts.
    """
    if all(pair.team.map(lambda side: side.sight, (pair.moving, pair.fixed))):
        return replace(pair, is_sided=True)
    scan, model, pose = (
        (pair.moving, pair.fixed, pose) if pair.moving.sight else (pair.fixed, pair.moving, invert(pose))
    )
    if not (scan.sight and model.mesh):
        return pair
    station = move(scan.sight.station[None], pose)
    rays = move(scan.probes(MESHES.rays)[:, POINT], pose) - station
    faces = model.mesh.tree.first_hits(np.broadcast_to(station, rays.shape), rays)[0]
    fronts = np.einsum("ij,ij->i", rays, model.mesh.normals[faces])[faces >= 0] < 0
    return replace(pair, is_sided=bool(len(fronts) >= MESHES.fewest and fronts.mean() > MESHES.fronts))
