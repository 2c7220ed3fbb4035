"""Rivals that nothing contradicts only because a model has no surroundings, and a scan no hidden sides."""

import numpy as np

from sdrsac_cli.registration.preprocess.mesh_tuning import MESHES
from sdrsac_cli.registration.refine.contact import DetailPair
from sdrsac_cli.registration.scoring.agreement import agreement
from sdrsac_cli.registration.scoring.duel import Duel
from sdrsac_cli.registration.verify.tuning import VERIFY


def is_idle(pair: DetailPair, own: np.ndarray, other: np.ndarray, duel: Duel) -> bool:
    """Whether the `other` pose explains nothing of its own, and is no second answer."""
    if duel.other.wins > 0.02 * duel.own.agreeing:
        return False
    lead, apart = duel.own.agreeing / max(duel.other.agreeing, 1), pair.apart(other, own)
    if (pair.moving.mesh or pair.fixed.mesh) and apart < VERIFY.same_answer:
        # Slid along the faces, as walls are up or down: by very little, or some way past their edges.
        is_along = lead < MESHES.sliding and _holds(pair, own)[0] < MESHES.slack
        return bool(is_along and (apart < MESHES.little or lead > MESHES.past_edges))
    # A model's flat sides also fit other things on a bench, with the rest of it hidden inside those.
    is_worse = lead > VERIFY.nearby_lead and duel.own.against <= MESHES.spotless * duel.own.agreeing
    is_in_scene = pair.fixed.area > MESHES.scene * pair.moving.area
    return bool(is_worse and is_in_scene and _holds(pair, own)[0] > MESHES.slack)


def _holds(pair: DetailPair, pose: np.ndarray) -> np.ndarray:
    """The mean squared sines at which three slides run into what agrees, the loosest first."""
    probes = pair.moving.probes(600)
    contact = pair.touch(probes, pose[None], 0.5)
    normals = contact.normals[agreement(pair, probes, pose[None], contact) > 0.3]
    return np.linalg.eigvalsh(normals.T @ normals) / max(len(normals), 1)
