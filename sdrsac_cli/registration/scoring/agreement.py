"""Consensus at the noise level, and what contradicts a pose."""

from typing import NamedTuple

import numpy as np

from sdrsac_cli.geometry.transforms import invert
from sdrsac_cli.registration.preprocess.detail import NORMAL, POINT, ROUGHNESS, is_flat
from sdrsac_cli.registration.refine.contact import Contact, DetailPair
from sdrsac_cli.registration.refine.fine_icp import NOISE_WIDTHS, PARALLEL
from sdrsac_cli.registration.scoring.tuning import SCORING


class Testimony(NamedTuple):
    """What each probe says of each pose, as arrays of poses × probes; or of one pose."""

    agreeing: np.ndarray  # 0 to 1: on the other surface, within the noise
    differing: np.ndarray  # clearly off it, where each scan lacks what the other has
    impossible: np.ndarray  # where the other scanner saw through, or on a surface that it saw from behind

    @property
    def against(self) -> np.ndarray:
        return self.differing | self.impossible

    @property
    def is_possible(self) -> np.ndarray:
        return self.impossible.sum(axis=-1) <= SCORING.most_impossible * self.agreeing.sum(axis=-1)


def agreement(pair: DetailPair, probes: np.ndarray, poses: np.ndarray, contact: Contact) -> np.ndarray:
    """From 0 to 1 for each pose and probe. Rough spots agree with anything, so they count for less."""
    noise = pair.tolerance(contact.noise)
    closeness = np.maximum(1 - (contact.gaps / (NOISE_WIDTHS * noise)) ** 2, 0) ** 2
    telling = np.minimum(SCORING.rough * pair.noise / noise, 1)
    return closeness * telling * contact.over * (pair.facing(probes, poses, contact) > PARALLEL)


def testify(pair: DetailPair, probes: np.ndarray, poses: np.ndarray) -> Testimony:
    contact = pair.touch(probes, poses, SCORING.hovering)
    facing, is_over = pair.facing(probes, poses, contact), (contact.over > 0.5) & is_flat(probes)
    is_off = clearly_off(pair, contact)
    differing = is_over & is_off & (facing >= 0)
    differing[differing] = ~is_own_surface(pair, poses, contact, differing)
    impossible = np.zeros_like(differing)
    if pair.is_sided:
        is_plane = probes[:, ROUGHNESS] < SCORING.rough * pair.noise  # across an edge, a normal means nothing
        impossible = is_over & is_plane & ~is_off & (facing < -0.9)
        impossible[impossible] = _are_in_view(pair, probes, contact, impossible)
    if pair.is_sided and pair.moving.sight and pair.fixed.sight:  # a model may show what was never built
        pose, probe = np.nonzero(((contact.over == 0) | is_off) & is_plane & is_flat(probes))
        normals = np.einsum("kij,kj->ki", poses[pose, :3, :3], probes[probe, NORMAL])
        impossible[pose, probe] = pair.fixed.sight.sees_through(
            contact.points[pose, probe], normals, _margin(pair), pair.voxel
        )
    return Testimony(agreement(pair, probes, poses, contact), differing, impossible)


def _margin(pair: DetailPair) -> float:
    return max(SCORING.clearly * pair.noise, SCORING.seen_through * pair.voxel)


def _are_in_view(pair: DetailPair, probes: np.ndarray, contact: Contact, chosen: np.ndarray) -> np.ndarray:
    """Whether each station has a clear view of the chosen spots. If not, it tells nothing of their sides."""
    own, is_clear = probes[np.nonzero(chosen)[1]], np.ones(chosen.sum(), dtype=bool)
    if pair.moving.sight:
        is_clear &= ~pair.moving.sight.hides(own[:, POINT], own[:, NORMAL], _margin(pair))
    if pair.fixed.sight:
        is_clear &= ~pair.fixed.sight.hides(contact.points[chosen], contact.normals[chosen], _margin(pair))
    return is_clear


def clearly_off(pair: DetailPair, contact: Contact) -> np.ndarray:
    limit = np.maximum(SCORING.clearly * pair.tolerance(contact.noise), SCORING.least_change * pair.voxel)
    return np.abs(contact.gaps) > limit


def is_own_surface(pair: DetailPair, poses: np.ndarray, contact: Contact, chosen: np.ndarray) -> np.ndarray:
    """Whether the moving scan has the surface beneath each chosen probe too, as with a thin part."""
    pose, probe = np.nonzero(chosen)
    gaps, back = contact.gaps[pose, probe], invert(poses)[pose]
    feet = pair.fixed.planes(contact.found[pose, probe])[contact.found[pose, probe], POINT]
    feet = np.einsum("kij,kj->ki", back[:, :3, :3], feet) + back[:, :3, 3]
    return pair.moving.tree.nearest(feet, SCORING.hovering * pair.voxel)[1] < 0.7 * np.abs(gaps)
